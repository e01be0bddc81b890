/**
 * `npm test`, `test:quick`, `test:judges` and `lint`: installs what each check needs, runs them a few at a time, and adds up the results.
 *
 * `npm test -- NAME ARGS` runs one check, and hands ARGS to its pytest or jest.
 */

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { execute } from "../cli/processes";
import { compiledAnalyzer } from "../cli/toolchain/analyzer";
import { cached } from "../cli/toolchain/cache";
import { cachedJars, icebergJars } from "../cli/toolchain/jars";
import { checkJava } from "../cli/toolchain/java";
import { pythonWith } from "../cli/toolchain/python";
import { installed, QUICK_GO_BUILD } from "./support/tools";

interface Outcome {
  ok: boolean;
  output: string;
  passed?: number;
  failed?: number;
  skipped?: string[];
}

const [kind, only, ...extra] = process.argv.slice(2);
const reports = mkdtempSync(join(tmpdir(), "lakeform-tests-"));

async function command(program: string, args: string[], env = {}): Promise<Outcome> {
  // The packages are installed uncompiled, so without the bytecode cache each Python would start slowly.
  const all = { ...process.env, PYTHONDONTWRITEBYTECODE: "", ...env };
  const { ok, stdout, stderr } = await execute(program, args, { env: all });
  return { ok, output: stdout + stderr };
}

async function jest(name: string, ...args: string[]): Promise<Outcome> {
  const file = join(reports, `${name}.json`);
  const done = await command("node_modules/.bin/jest", [
    "--ci",
    "--runInBand",
    "--json",
    `--outputFile=${file}`,
    ...args,
    ...extra,
  ]);
  const { numPassedTests, numFailedTests, testResults } = JSON.parse(readFileSync(file, "utf8"));
  const skipped = testResults.flatMap((suite) => suite.assertionResults).filter(({ status }) => status === "pending");
  return { ...done, passed: numPassedTests, failed: numFailedTests, skipped: skipped.map(({ fullName }) => fullName) };
}

const TEST_LAYERS = ["spark", "beam", "test"];
const ENVIRONMENTS = {
  test: () => pythonWith("local", ...TEST_LAYERS),
  oldest: () => pythonWith("local", ...TEST_LAYERS, "oldest"),
  newest: () => pythonWith("local", ...TEST_LAYERS, "newest"),
  airflow: () => pythonWith("airflow"),
};

async function pytest(environment: keyof typeof ENVIRONMENTS, ...args: string[]): Promise<Outcome> {
  const file = join(mkdtempSync(join(reports, environment)), "report.xml");
  // The DAG tests must find the runtime where Composer does, and nowhere else.
  const env = { PYTHONPATH: args.includes("test/airflow") ? "" : "runtime" };
  const done = await command(
    await ENVIRONMENTS[environment](),
    ["-m", "pytest", "-q", "--tb=short", `--junitxml=${file}`, ...args, ...extra],
    env,
  );
  const cases = readFileSync(file, "utf8").split("<testcase ").slice(1);
  const skipped = cases.filter((each) => each.includes("<skipped")).map((each) => / name="([^"]*)"/.exec(each)[1]);
  const failed = cases.filter((each) => /<(failure|error)/.test(each)).length;
  return { ...done, passed: cases.length - failed - skipped.length, failed, skipped };
}

const FAKE_GCS_SERVER = "github.com/fsouza/fake-gcs-server@v1.56.1";

/** Without Go, the tests that need Cloud Storage are skipped. */
async function buildFakeGcsServer(): Promise<void> {
  if (!installed("go", "version")) return;
  const folder = await cached("fake-gcs-server", FAKE_GCS_SERVER, async (GOBIN) => {
    const { ok, output } = await command("go", ["install", ...QUICK_GO_BUILD, FAKE_GCS_SERVER], { GOBIN });
    if (!ok) throw new Error(`Go could not build ${FAKE_GCS_SERVER}:\n${output}`);
  });
  process.env.FAKE_GCS_SERVER = join(folder, "fake-gcs-server");
}

const REST_SERVER = {
  coordinates: "org.apache.iceberg:iceberg-open-api:1.10.1:jar",
  bytes: 211_884_914,
  sha256: "09e6aef58984eaa58bf1e1bc5193ad023e929c6bfd38c82db7b83ffe825af724",
};

const python = async (...args: string[]) => command(await ENVIRONMENTS.test(), ["-m", ...args]);
const e2e = (name: string) => () => jest(name, "--config=test/e2e/jest.config.js", `e2e/${name}`);

const e2es = (...names: string[]) => Object.fromEntries(names.map((name) => [name, e2e(name)]));

type Checks = Record<string, () => Promise<Outcome>>;

const lint: Checks = {
  biome: () => command("node_modules/.bin/biome", ["ci", "--error-on-warnings"]),
  tsc: () => command("node_modules/.bin/tsc", []),
  ruff: () => python("ruff", "check"),
  "ruff format": () => python("ruff", "format", "--check"),
  mypy: () => python("mypy"),
};

/** These need no emulator and no engine. */
const quick: Checks = {
  reader: () => pytest("test", "test/reader"),
  jest: () => jest("unit"),
};

const MODEL = "test/runtime/test_model.py";
const AGAINST_THE_EVALUATOR = ["test/sql/test_functions.py", "test/sql/test_queries.py"];
const DRIVER = ["test/runtime", "test/pipelines", `--ignore=${MODEL}`];

// In these two the longest come first, so that all lanes end at about the same time.
const tests: Checks = {
  runtime: () => pytest("test", ...DRIVER, "-m", "not judge"),
  ...e2es("diff", "local", "check", "review", "no-engine", "watch", "expected", "erase"),
  sources: () => pytest("test", "test/sources", "-m", "not judge"),
  ...quick,
  sql: () => pytest("test", "test/sql", ...AGAINST_THE_EVALUATOR.map((file) => `--ignore=${file}`)),
};

/** The slow checks: other people's programs, which take long to fetch or to start, and the driver's random stories. */
const judges: Checks = {
  engines: () => pytest("test", ...DRIVER, "-m", "judge"),
  airflow: () => buildFakeGcsServer().then(() => pytest("airflow", "test/airflow")),
  ...e2es("package"),
  model: () => pytest("test", MODEL),
  cloud: async () => {
    await buildFakeGcsServer();
    process.env.FUNCTION_PYTHON = await pythonWith("function");
    return pytest("test", "test/cloud");
  },
  functions: async () => {
    await buildFakeGcsServer();
    const pythons = { function: await pythonWith("function") };
    for (const lock of ["databases", "function-beam"]) pythons[lock] = await pythonWith("function", lock);
    process.env.FUNCTION_PYTHONS = JSON.stringify(pythons);
    return pytest("test", "test/sources", "-m", "judge");
  },
  trino: () => pytest("test", "test/trino"),
  ...e2es("infrastructure", "pipelines", "jobs", "pulls", "doctor"),
  evaluator: () => pytest("test", ...AGAINST_THE_EVALUATOR),
  catalog: async () => {
    [process.env.REST_CATALOG_JAR] = await cachedJars("Iceberg's REST server", [REST_SERVER]);
    return pytest("test", "test/catalog");
  },
  // The two ends of the ranges in requirements/runtime.in.
  "reader-oldest": () => pytest("oldest", "test/reader"),
  "reader-newest": () => pytest("newest", "test/reader"),
};

async function main() {
  const checks = only && kind !== "lint" ? { ...tests, ...judges } : { lint, quick, tests, judges }[kind];
  const waiting = Object.entries(checks).filter(([name]) => !only || name === only);
  if (waiting.length === 0) throw new Error(`There is no ${only}. There are: ${Object.keys(checks).join(", ")}`);
  const isWhole = kind === "tests" || kind === "judges";
  await Promise.all([
    ENVIRONMENTS.test(),
    command("node", ["bin/build.js"]),
    isWhole && checkJava().then(icebergJars),
    isWhole && compiledAnalyzer().then((file) => Object.assign(process.env, { COMPILED_ZETASQL: file })),
  ]);

  const total = { passed: 0, failed: 0, skipped: [] };
  const lane = async () => {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const [name, check] = next;
      const started = Date.now();
      console.error(`Running ${name}`);
      const outcome: Outcome = await check().catch((error) => ({ ok: false, output: String(error) }));
      if (!outcome.ok) console.log(outcome.output.slice(-30_000));
      console.log(`${outcome.ok ? "ok  " : "FAIL"} ${name} (${Math.round((Date.now() - started) / 1000)} s)`);
      total.passed += outcome.passed ?? Number(outcome.ok);
      total.failed += outcome.failed || Number(!outcome.ok);
      total.skipped.push(...(outcome.skipped ?? []));
    }
  };
  // A lane more than there are cores, since a check spends some of its time waiting.
  await Promise.all(Array.from({ length: Math.min(4, availableParallelism() + 1) }, lane));
  for (const name of total.skipped) console.log(`skipped: ${name}`);
  console.log(
    `${total.passed} passed, ${total.failed} failed${total.skipped.length > 0 ? `, ${total.skipped.length} skipped` : ""}`,
  );
  process.exitCode = total.failed > 0 ? 1 : 0;
}

main()
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => rmSync(reports, { recursive: true }));
