import { unzipSync } from "fflate";
import { functionZip } from "../../constructs/job-runtime";
import { pipelines } from "../../pipelines";
import { config, EVERYTHING, only, platform, resources } from "../support/synth";

const onSpark = pipelines.filter(({ job }) => job.engine === "spark");
const SERVERLESS = { serverless: true, composer: undefined };
const stack = platform("prod", { ...EVERYTHING, ...SERVERLESS }, onSpark);
const kindsIn = (of) => new Set(resources(of).map(({ kind }) => kind));

test("a function does not need Composer, and is told of every pipeline", () => {
  expect(kindsIn(stack)).not.toContain("google_composer_environment");
  const { service_config } = only(stack, "cloudfunctions2_function");
  expect(service_config.environment_variables.LAKEFORM_MANIFESTS.split(" ")).toEqual(
    onSpark.map(({ name }) => expect.stringMatching(`/codigos/${name}/\\w+/manifest.json$`)),
  );
  expect(Object.keys(unzipSync(functionZip()))).toEqual(["lakeform.zip", "main.py", "requirements.txt"]);
});

test("only the scheduler's account may call it, from inside Google's network", () => {
  const caller = expect.stringContaining("lakeform-scheduler@");
  expect(only(stack, "cloudfunctions2_function").service_config.ingress_settings).toBe("ALLOW_INTERNAL_ONLY");
  expect(only(stack, "cloud_run_service_iam_member")).toMatchObject({ role: "roles/run.invoker", member: caller });
  expect(only(stack, "cloud_scheduler_job").http_target.oidc_token.service_account_email).toEqual(caller);
});

test("a tick that fails without a word is told too", () => {
  const { filter } = resources(stack, "monitoring_alert_policy")[0].conditions[0].condition_matched_log;
  expect(filter).toContain(`job_id = "${only(stack, "cloud_scheduler_job").name}"`);
});

test("every function's first build waits a minute after the builder's grants", () => {
  const withOwn = platform("prod", SERVERLESS);
  const [[name, pause]] = Object.entries(config(withOwn).resource.terraform_data);
  expect(pause.provisioner).toEqual([{ "local-exec": { command: "sleep 60" } }]);
  expect(pause.depends_on.filter((address) => address.includes("iam_member"))).toHaveLength(3);
  const waiting = resources(withOwn, "cloudfunctions2_function").map((each) =>
    each.depends_on.includes(`terraform_data.${name}`),
  );
  expect(waiting).toEqual([true, true]);
});

test("composer: false alone still means that nothing starts a batch", () => {
  const off = platform("homolog", { composer: false });
  expect([...kindsIn(off)].filter((kind) => /composer|function|scheduler/.test(kind))).toEqual([]);
  expect(config(off).output.airflow.value).toMatch(/nothing starts a batch/);
});

test("Composer beside it is refused, with the reason", () => {
  expect(() => platform("homolog", { serverless: true }, onSpark)).toThrow(/does not need Composer/);
});

test.each(["99 * * * *", "0 24 * * *", "0 0 0 * *", "0 0 * 13 *", "0 0 * * monday", "*/0 * * * *"])(
  "the schedule %s is refused",
  (schedule) => expect(() => platform("homolog", {}, [{ ...onSpark[0], schedule }])).toThrow(`"${schedule}" has`),
);

test.each(["*/90 0-23 L JAN,dec 5#3", "59 23 31 12 mon-fri", "@daily"])("the schedule %s is taken", (schedule) => {
  expect(() => platform("homolog", {}, [{ ...onSpark[0], schedule }])).not.toThrow();
});
