/** Each check of `lakeform doctor`, passing and failing, with Google's client against a loopback server. */
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { App } from "cdktf";
import { nodeVerdict } from "../../cli/doctor/machine";
import { ofType, readStacks } from "../../cli/stack";
import { pipelines } from "../../pipelines";
import { addStacks } from "../../stacks";
import { sourceFixtures } from "../fixtures/sources";
import { awkwardFolder, ROOT, start } from "../support/project";
import { EVERYTHING, environment } from "../support/synth";

const project = awkwardFolder();
const app = new App({ outdir: join(project, "synthesized") });
const lean = { ...EVERYTHING, project: "acme-lean", name: "lean", serverless: true, composer: undefined };
const declared = [...pipelines, ...sourceFixtures].filter(({ name }) => ["tubes", "generated"].includes(name));
addStacks(
  app,
  [environment("prod", lean), environment("dev", { project: "acme-dev" }), environment("homolog")],
  declared,
);
app.synth();
writeFileSync(join(project, "cdktf.json"), JSON.stringify({ app: '/bin/cp -R synthesized/. "$CDKTF_OUTDIR"' }));

const minutesAgo = (minutes) => new Date(Date.now() - minutes * 60_000).toISOString();

function uploadsOf(name) {
  const { resources, folder } = readStacks(app.outdir).find((stack) => stack.name === name);
  return ofType(resources, "google_storage_bucket_object").map(({ values }) => ({
    name: values.name,
    timeCreated: minutesAgo(60),
    md5Hash: createHash("md5")
      .update(values.content ?? readFileSync(join(folder, values.source)))
      .digest("base64"),
  }));
}

const cpus = (limit, more = []) => ({ quotas: [{ metric: "CPUS", limit, usage: 2 }, ...more] });
const policies = (set) => (body) => set[body.constraint.replace("constraints/iam.", "")] ?? {};
const domains = (...allowedValues) => policies({ allowedPolicyMemberDomains: { listPolicy: { allowedValues } } });

/** By a part of the path, in order: a body, a status, or a function of the request's body. */
const NEW_PROJECT = {
  testIamPermissions: (body) => body,
  getEffectiveOrgPolicy: {},
  billingInfo: { billingEnabled: true },
  "/regions/": cpus(24),
  "compute/v1": { quotas: [{ metric: "CPUS_ALL_REGIONS", limit: 32 }] },
  "/organizations/1": { name: "organizations/1", displayName: "example.org", owner: { directoryCustomerId: "C1" } },
  "cloudresourcemanager/": { lifecycleState: "ACTIVE", parent: { type: "organization", id: "1" } },
  "/b?project": {},
};
const deployed = (name = "lean") => ({
  "/o?prefix": { items: uploadsOf(name) },
  "/jobs/": { state: "ENABLED", lastAttemptTime: minutesAgo(3), status: {} },
  "/versions/latest": { state: "ENABLED" },
  "/dagRuns": { dag_runs: [{ state: "success", start_date: minutesAgo(4) }] },
  "/environments/": () => ({ state: "RUNNING", config: { airflowUri: address() } }),
});

let answers = {};
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray()).toString();
  const found = Object.entries(answers).find(([part]) => request.url.includes(part))?.[1] ?? 404;
  const given = request.headers.authorization === "Bearer token" ? found : 401;
  const answer = typeof given === "function" ? given(body && JSON.parse(body)) : given;
  const error = typeof answer === "number" ? { code: answer, message: "Refused." } : answer.error;
  response.writeHead(error?.code ?? 200, { "content-type": "application/json" });
  response.end(JSON.stringify(error ? { error } : answer));
});
const address = () => `http://127.0.0.1:${server.address().port}`;
beforeAll(() => new Promise((resolve) => server.listen(0, "127.0.0.1", resolve)));
afterAll(() => server.close());

async function doctor(args, env = {}) {
  const local = { GOOGLE_APIS_EMULATOR_HOST: address(), GOOGLE_OAUTH_ACCESS_TOKEN: "token", NO_PROXY: "127.0.0.1" };
  const done = await start(process.execPath, [join(ROOT, "bin/lakeform.js"), "doctor", ...args], project, {
    ...local,
    ...env,
  });
  return { ...done, troubles: done.stdout.match(/^(FAILED|could not check) .*(\n .*)?/gm) ?? [] };
}

function ask(changes, name = "lean", env = {}) {
  answers = { ...changes, ...Object.fromEntries(Object.entries(NEW_PROJECT).filter(([part]) => !(part in changes))) };
  return doctor(["--env", name], env);
}

/** The one line that is not ok, with its remedy. */
async function expectOnly(asking, pattern) {
  const { status, troubles } = await asking;
  expect(troubles).toEqual([expect.stringMatching(pattern)]);
  expect(status).toBe(troubles[0].startsWith("FAILED") ? 1 : 0);
}

describe("with no --env", () => {
  const tools = join(project, "tools");
  const withTools = (scripts) => {
    mkdirSync(tools, { recursive: true });
    for (const [name, line] of Object.entries(scripts))
      writeFileSync(join(tools, name), `#!/bin/sh\n${line}`, { mode: 0o755 });
    return doctor([], { PATH: tools, JAVA_HOME: "", LAKEFORM_PYTHON: "python" });
  };

  test("tools that will do leave only the placeholder", async () => {
    const tools = {
      python: "echo Python 3.11.9",
      java: `echo 'version "17.0.1"' >&2`,
      terraform: "echo Terraform v1.11.4",
    };
    await expectOnly(
      withTools(tools),
      /^FAILED +Project of homolog: my-lakeform-homolog is a placeholder\n.*environments.ts/,
    );
  });

  test("each tool that will not do is named, with a remedy", async () => {
    const { troubles } = await withTools({
      python: "echo Python 3.9.1",
      java: "exit 127",
      terraform: "echo Terraform v1.3.0",
    });
    const expected = [/Python.*\n.*Install/, /1.3.0 is too old\n.*Install/, /Java.*\n.*Install/, /placeholder/];
    expect(troubles).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
    expect(["20.9.0", "20.12.0", "22.1.0"].map((each) => nodeVerdict(each).state)).toEqual(["FAILED", "ok", "ok"]);
  });
});

describe("before the first deploy", () => {
  test("a new project passes", async () => {
    const { status, stdout, troubles } = await ask({});
    expect([status, troubles]).toEqual([0, []]);
    expect(stdout).toContain("CPUS has 22 free, and a batch needs 20");
  });

  test("credentials that are missing or refused", async () => {
    const none = {
      GOOGLE_OAUTH_ACCESS_TOKEN: "",
      GOOGLE_CREDENTIALS: "",
      GOOGLE_APPLICATION_CREDENTIALS: "",
      HOME: project,
    };
    await expectOnly(ask({}, "lean", none), /^FAILED +Credentials.*\n.*gcloud auth/);
    await expectOnly(
      ask({}, "lean", { GOOGLE_OAUTH_ACCESS_TOKEN: "old" }),
      /^FAILED.*does not accept.*\n.*gcloud auth/,
    );
  });

  const apiIsOff = {
    code: 403,
    details: [{ reason: "SERVICE_DISABLED", metadata: { service: "compute.googleapis.com" } }],
  };
  const overLimit = { code: 403, message: "Slow down.", errors: [{ reason: "rateLimitExceeded" }] };
  test.each([
    [{ "cloudresourcemanager/": 403 }, /^FAILED.*does not exist, or you have no role/],
    [{ "cloudresourcemanager/": { lifecycleState: "DELETE_REQUESTED" } }, /^FAILED.*\n.*undelete/],
    [{ "cloudresourcemanager/": 500 }, /^FAILED +Project: Refused, so nothing more was checked/],
    [{ "cloudresourcemanager/": { error: overLimit } }, /^FAILED +Project: Slow down, so nothing more/],
    [{ "/o?prefix": 403 }, /^FAILED +Deployed code: you lack a permission. Refused, so nothing more/],
    [{ "/regions/": 400 }, /^FAILED +CPU quota: there is no region/],
    [{ billingInfo: {} }, /^FAILED +Billing: is off\n.*link acme-lean/],
    [{ billingInfo: 403 }, /^could not check +Billing: you lack a permission/],
    [
      {
        testIamPermissions: (body) => ({ permissions: body.permissions.filter((each) => each !== "iam.roles.create") }),
      },
      /^FAILED +Permissions: you lack iam.roles.create\n/,
    ],
    [{ "/regions/": cpus(21) }, /^FAILED +CPU quota: CPUS has 19 free, and a batch needs 20\n/],
    [
      { "/regions/": cpus(14, [{ metric: "PREEMPTIBLE_CPUS", limit: 4 }]) },
      /quota: PREEMPTIBLE_CPUS has 4 free, and a batch needs 8\n/,
    ],
    [
      { "/regions/": cpus(24), "compute/v1": { quotas: [{ metric: "CPUS_ALL_REGIONS", limit: 12 }] } },
      /^FAILED.*ALL_REGIONS has 12/,
    ],
    [{ "/regions/": { error: apiIsOff } }, /^could not check +CPU quota.*\n.*enable compute/],
    [{ "/b/acme-lean-temp": 403 }, /^FAILED +Bucket names: another project already has acme-lean-temp\n.*prefix/],
    [{ "/b/acme-lean-temp": 403, "/b?project": 403 }, /^could not check +Bucket names/],
    [{ getEffectiveOrgPolicy: domains("C2") }, /^FAILED.*refuses a grant to .*readers@example.org/],
    [
      { getEffectiveOrgPolicy: domains("C1"), "/organizations/1": 403 },
      /^could not check.*allows only some organizations/,
    ],
    [
      { getEffectiveOrgPolicy: policies({ disableServiceAccountCreation: { booleanPolicy: { enforced: true } } }) },
      /^FAILED.*forbids/,
    ],
    [
      { getEffectiveOrgPolicy: policies({ workloadIdentityPoolProviders: { listPolicy: { allValues: "DENY" } } }) },
      /^FAILED.*GitHub/,
    ],
  ])("%#: %j", (changes, pattern) => expectOnly(ask(changes), pattern));

  test("the project's own bucket, and a group of an allowed domain, pass", async () => {
    const own = { "/b/acme-lean-temp": 403, "/b?project": { items: [{ name: "acme-lean-temp" }] } };
    expect((await ask({ ...own, getEffectiveOrgPolicy: domains("C1") })).troubles).toEqual([]);
  });
});

describe("after a deploy", () => {
  test.each(["lean", "dev"])("%s passes", async (name) => {
    const { stdout, troubles } = await ask(deployed(name), name);
    expect(troubles).toEqual([]);
    expect(stdout).toMatch(
      /files match this checkout[\s\S]*last looked for work [34] minutes ago[\s\S]*Secret till: has a value/,
    );
  });

  const manifest = uploadsOf("lean").find(({ name }) => /tubes.*manifest/.test(name));
  const withUpload = (upload) => ({
    "/o?prefix": { items: [...uploadsOf("lean"), { ...upload, timeCreated: minutesAgo(1) }] },
  });
  const job = (fields) => ({
    "/jobs/lakeform-driver": { state: "ENABLED", userUpdateTime: minutesAgo(99), ...fields },
  });
  test.each([
    [
      withUpload({ name: "codigos/tubes/0123456789abcdef/manifest.json" }),
      /^FAILED.*differs from this checkout in tubes\n/,
    ],
    [withUpload({ ...manifest, md5Hash: "other" }), /^FAILED.*manifest.json was changed after it was deployed/],
    [job({ lastAttemptTime: minutesAgo(90) }), /^FAILED.*9\d minutes ago\n.*logs read/],
    [job({ lastAttemptTime: minutesAgo(1), status: { code: 7 } }), /^FAILED.*failed with code 7/],
    [job({ state: "PAUSED" }), /^FAILED.*\n.*jobs resume/],
    [job({}), /^FAILED.*has never looked/],
    [job({ userUpdateTime: minutesAgo(1) }), /^could not check.*not looked for work yet/],
    [{ "/jobs/lakeform-driver": 403 }, /^could not check/],
    [{ "/versions/latest": 404 }, /^FAILED +Secret till: is empty\n.*versions add projects.acme-lean.secrets.till/],
  ])("%#", (changes, pattern) => expectOnly(ask({ ...changes, ...deployed(), ...changes }), pattern));

  test.each([
    [{ start_date: minutesAgo(90) }, /^FAILED.*DAG tubes: last looked.*\n.*not paused/],
    [{ state: "failed", start_date: minutesAgo(1) }, /^FAILED.*its last run failed/],
    [{ state: "running", start_date: minutesAgo(3000) }, /^FAILED.*in progress for 50 hours/],
    [{ state: "queued", start_date: null, run_after: minutesAgo(90) }, /^FAILED.*9\d minutes ago/],
  ])("a DAG that has stopped: %j", (run, pattern) =>
    expectOnly(ask({ "/tubes/dagRuns": { dag_runs: [run] }, ...deployed("dev") }, "dev"), pattern),
  );
});
