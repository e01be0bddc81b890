import { Testing } from "cdktf";
import { csv, integer, jsonLinesExport, parquetExport, spark } from "../../constructs";
import { pipelines } from "../../pipelines";
import { addStacks, BootstrapStack } from "../../stacks";
import { fixtures } from "../fixtures/pipelines";
import { config, EVERYTHING, environment, only, platform, resources } from "../support/synth";

const holdsData = (resource) =>
  (resource.schema || resource.versioning) && resource.labels.content !== "scratch" && !/airflow/.test(resource.name);
const nameOf = (resource) => resource.name ?? `${resource.dataset_id}.${resource.table_id}`;
const unguarded = (stack) =>
  resources(stack)
    .filter(
      (each) =>
        holdsData(each) &&
        !(each.lifecycle?.prevent_destroy && (each.deletion_protection || each.force_destroy === false)),
    )
    .map(nameOf);

test("prod guards all data, until it is lifted by name", () => {
  expect(unguarded(platform("prod"))).toEqual([]);
  expect(unguarded(platform("prod", { unprotected: ["billing.contas", "analytics"] }))).toEqual([
    "billing.contas",
    "my-lakeform-prod-analytics",
  ]);
  expect(() => platform("prod", { unprotected: ["billing.conta"] })).toThrow(/"billing.conta" is unknown/);
});

test("nothing stands in the way of destroying dev", () => {
  const blocking = (each) =>
    each.lifecycle?.prevent_destroy || each.deletion_protection || each.force_destroy === false;
  expect(resources(platform("dev")).filter(blocking)).toEqual([]);
});

test("only dev has a standing cluster and seeds, and Composer can be left out", () => {
  const seeds = (stack) => resources(stack, "storage_bucket_object").filter(({ name }) => name.startsWith("sementes/"));
  const [dev, homolog] = [platform("dev"), platform("homolog", { composer: false })];
  expect([dev, homolog].map((stack) => [resources(stack, "dataproc_cluster").length, seeds(stack).length])).toEqual([
    [1, 1],
    [0, 0],
  ]);
  expect(resources(homolog).filter(({ address }) => /composer/.test(address))).toEqual([]);
});

test("adding a pipeline or a group, or reordering them, moves no address", () => {
  const addresses = (...args) => resources(platform("prod", ...args)).map(({ address }) => address);
  const readers = ["a@example.org", "b@example.org"];
  expect(addresses({ readers }, [...fixtures, ...pipelines].reverse())).toEqual(
    expect.arrayContaining(addresses({ readers: readers.slice(1) })),
  );
});

test("an environment can change a schedule", () => {
  const manifest = resources(platform("prod", { schedules: { tubes: null } })).find(({ name }) =>
    /^codigos\/tubes\/.*json$/.test(name),
  );
  expect(JSON.parse(manifest.content).schedule).toBeNull();
  expect(() => platform("prod", { schedules: { tube: null } })).toThrow(/"tube" is unknown/);
});

test("environments share a project only with different prefixes, and then share no name", () => {
  const both = (prefix) =>
    addStacks(
      Testing.app(),
      [environment("dev"), environment("homolog", { project: "my-lakeform-dev", prefix })],
      pipelines,
    );
  expect(() => both(undefined)).toThrow(/project my-lakeform-dev with no prefix is already used by environment dev/);
  const names = (stack) =>
    resources(stack).flatMap((each) =>
      each.bucket || each.role || each.service || each.taxonomy
        ? []
        : `${each.kind} ${each.account_id ?? each.display_name ?? nameOf(each)}`,
    );
  const [dev, homolog] = both("hml").map(names);
  expect(dev.filter((name) => homolog.includes(name))).toEqual([]);
});

test.each([
  [{ name: "tubes" }, /two pipelines are named "tubes"/],
  [{ dataset: "tubes_staging" }, /the dataset my-lakeform-dev.tubes_staging is already used/],
  [{ inbox: "input_file/tubes/more" }, /is inside the inbox of tubes/],
])("pipelines may not clash: %j", (changes, message) => {
  expect(() => platform("dev", {}, [...pipelines, { ...fixtures[0], ...changes }])).toThrow(message);
});

test("a pipeline that was imported by a wrong name is pointed out", () => {
  expect(() => platform("dev", {}, [pipelines[0], undefined])).toThrow("pipeline 2 of the list is undefined");
});

const columns = { id: integer() };
const small = (name, jobName?, exported = []) => ({
  name,
  locale: "en-US",
  job: spark(undefined, { name: jobName }),
  inputs: { files: csv("*.csv", columns) },
  tables: Object.fromEntries(
    [undefined, ...exported].map((each, at) => [`t${at}`, { columns, write: "overwrite", export: each }]),
  ),
});

test.each([
  [
    "load",
    "load",
    /pipeline b \(job "load"\): the job name "load" .* already used by .*pipeline a .*Rename one of the jobs/,
  ],
  [undefined, "a-job", /the job name "a-job"/],
  ["Daily_Load", "daily-load", /the job name "daily-load" .*\(job "Daily_Load"\)/],
  ["load", "load-replay", /\(replay job "load-replay"\)/],
])("two jobs may not be named %s and %s", (first, second, message) => {
  expect(() => platform("dev", {}, [small("a", first), small("b", second)])).toThrow(message);
});

test("long job names may not be cut to one replay name", () => {
  const long = ["a", "b"].map((name) => small(name, `${"x".repeat(39)}${name}`));
  expect(() => platform("dev", {}, long)).not.toThrow();
  expect(() => platform("dev", { prefix: "hml" }, long)).toThrow(/the job name "hml-x{39}-replay"/);
});

test("job names clash between environments only in one project", () => {
  const both = (project) =>
    addStacks(
      Testing.app(),
      [environment("dev"), environment("homolog", { project, prefix: "hml" })],
      [small("a", "load"), small("b", "hml-load")],
    );
  expect(() => both("my-lakeform-dev")).toThrow(/environment homolog, pipeline a.*used by environment dev, pipeline b/);
  expect(() => both("another-project")).not.toThrow();
});

test.each([
  [parquetExport("out/a"), /"out\/a" is also the export path of pipeline \w, table t\d. Give each/],
  [jsonLinesExport("out/a/all.json"), /"out\/a\/all.json" is inside "out\/a"/],
  [parquetExport("out"), /"out\/a" is inside "out"/],
])("exports may not overlap, in one pipeline or in two: %j", (second, message) => {
  const first = parquetExport("out/a");
  expect(() => platform("dev", {}, [small("a", undefined, [first, second])])).toThrow(message);
  expect(() => platform("dev", {}, [small("a", undefined, [first]), small("b", undefined, [second])])).toThrow(message);
});

test("exports may share a folder, and the start of a name", () => {
  const exported = [parquetExport("out/a"), parquetExport("out/ab"), jsonLinesExport("out/a.json")];
  expect(() => platform("dev", {}, [small("a", undefined, exported)])).not.toThrow();
});

test("a pipeline's SQL may read an earlier pipeline", () => {
  const reader = { ...fixtures[0], notices: { n: "SELECT 1 FROM {{ tubes.price_quote }}" } };
  expect(JSON.stringify(config(platform("dev", {}, [...pipelines, reader])))).toContain(
    "SELECT 1 FROM `my-lakeform-dev.tubes.price_quote`",
  );
});

test("alerts, the budget, labels and outputs", () => {
  const stack = platform("prod", EVERYTHING);
  const conditions = resources(stack, "monitoring_alert_policy").flatMap(({ conditions }) => conditions);
  expect(conditions.map((each) => (each.condition_matched_log ?? each.condition_threshold).filter)).toEqual([
    expect.stringContaining('!~ "LAKEFORM_ALERT prod (billing|'),
    expect.stringContaining('state = "failed"'),
    ...pipelines
      .map(({ name }) => name)
      .sort()
      .map((name) => expect.stringContaining(`=~ "LAKEFORM_ALERT prod ${name} (`)),
  ]);
  expect(only(stack, "billing_budget")).toMatchObject({
    provider: "google.budget",
    amount: { specified_amount: { units: "500" } },
  });
  const billed = resources(stack).filter(({ kind }) =>
    /_(bucket|dataset|table|template|environment|crypto_key)$/.test(kind),
  );
  expect(
    billed.filter(
      ({ labels, address }) => labels.environment !== "prod" || (address.includes(".pipeline-") && !labels.pipeline),
    ),
  ).toEqual([]);
  expect(config(stack).output.inboxes.value.billing).toBe("gs://my-lakeform-prod-datalake/input_file/billing/");
});

test("the bootstrap makes the state bucket that the platform names, and trusts one repository", () => {
  const stack = new BootstrapStack(Testing.app(), "bootstrap", { environment: environment("prod", EVERYTHING) });
  const { terraform, data } = config(platform("prod", EVERYTHING));
  expect(only(stack, "storage_bucket")).toMatchObject({
    name: terraform.backend.gcs.bucket,
    project: "example-state",
    versioning: { enabled: true },
  });
  expect(data.terraform_remote_state).toBeUndefined();
  expect(only(stack, "iam_workload_identity_pool_provider").attribute_condition).toBe(
    'assertion.repository == "example/data"',
  );
  const assumers = resources(stack, "service_account_iam_member").map((grant) => [
    /planner|deployer/.exec(grant.address)[0],
    grant.member.split("}/")[1],
  ]);
  expect(assumers).toEqual([
    ["deployer", "attribute.environment/prod"],
    ["planner", "attribute.repository/example/data"],
  ]);
});

test("providerVersion pins both stacks, and a range is refused", () => {
  const versionsWith = (changes) =>
    platform("dev", changes, []).node.root.node.children.map(
      (stack) => config(stack).terraform.required_providers.google,
    );
  expect(versionsWith({})).toEqual(Array(2).fill({ source: "google", version: "6.50.0" }));
  expect(versionsWith({ providerVersion: "7.33.0" })).toEqual(Array(2).fill({ source: "google", version: "7.33.0" }));
  for (const providerVersion of ["~> 7.0", "7", "8.0.0"])
    expect(() => versionsWith({ providerVersion })).toThrow("exact");
});

test("selfTest adds a pipeline, and another for each engine in use, which protection does not cover", () => {
  const added = (declared) => platform("prod", { selfTest: true }, declared).pipelines.slice(declared.length);
  const names = (declared) => added(declared).map(({ pipelineName }) => pipelineName);
  expect(names([])).toEqual(["lakeform_selftest"]);
  expect(names(pipelines)).toEqual(["lakeform_selftest", "lakeform_selftest_spark", "lakeform_selftest_beam"]);
  const tables = resources(platform("prod", { selfTest: true }, []), "bigquery_table");
  expect(new Set(tables.map((table) => table.deletion_protection))).toEqual(new Set([false]));
});
