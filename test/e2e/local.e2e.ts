/** The command line on a state folder, from the first run to a changed declaration. */
import { existsSync, readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { awkwardFolder, Checkout, ROOT, start } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages().resetForEachTest();
const DECLARATION = "pipelines/stock/pipeline.ts";
const STATE = ".lakeform/state.json";

project.declare({
  stock: `inputs: { counts: csv("*.csv", { item: string(), units: integer() }) },
    tables: { counts: table({ columns: { item: string(), units: integer() }, write: "append", checks: { "in stock": "units > 0" } }) },
    views: {},`,
});
project.write({ "monday.csv": "item,units\nink,007\npens,2\n", "bad.csv": "item,units\nink,<img src=x>\n" });

const deliver = (file = "monday.csv") => project.lakeform("run", "--input", file);
const published = async () => expect(await deliver()).toMatchObject({ status: 0 });
const units = async () => (await project.query("SELECT units FROM stock.counts ORDER BY item")).map((row) => row.units);

function editColumns(from, to) {
  const text = readFileSync(join(project.folder, DECLARATION), "utf8");
  project.write({ [DECLARATION]: text.replaceAll(from, to) });
}

test.each([
  [["rn"], /Did you mean run\?/],
  [["run", "--mode", "merge"], /Use append or overwrite/],
  [["run", "--input", "nowhere"], /nowhere is not a file or a folder/],
  [["run", "stok"], /Did you mean stock\?/],
  [["review", "--before", "x"], /go together/],
  [["new", "My Orders"], /is not a valid pipeline name/],
])("wrong usage: %j", async (args, message) => {
  expect(await project.lakeform(...args)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});

test("help has examples, and a missing tool gets a line on how to install it", async () => {
  expect(await project.lakeform("run", "--help")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Examples:"),
  });
  const without = (env) => start("node", [join(ROOT, "bin/lakeform.js"), "run"], project.folder, env);
  const noPython = { LAKEFORM_PYTHON: "/nowhere", LAKEFORM_CACHE: join(project.folder, "cache") };
  expect(await without(noPython)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/needs Python 3.11.*Install it with/),
  });
});

test("of two runs started together one waits, and a refusal is exit 1 with no stack trace", async () => {
  const [bad, good] = await Promise.all([deliver("bad.csv"), deliver()]);
  expect([bad.status, good.status]).toEqual([1, 0]);
  expect(bad.stderr + good.stderr).toContain("Waiting for another command");
  expect(bad.stderr).toContain('bad.csv, record 1 (line 2), column units, value "<img src=x>": is not a');
  expect(bad.stderr).not.toMatch(/Traceback|\n\s+at /);
});

test("a run that is killed leaves nothing running, and the next one ends with every row once", async () => {
  for (const [words, signal] of [
    ["reading 1 file", "SIGINT"],
    ["loading and publishing", "SIGKILL"],
  ]) {
    const run = deliver();
    await run.said(words);
    run.child.kill(signal);
    expect((await run).status).not.toBe(0);
    expect(await project.survivors()).toEqual([]);
  }
  await published();
  expect(await units()).toEqual([7, 2]);
});

test("a new column, a new view and a real project id are applied to the state, and its rows stay", async () => {
  await published();
  editColumns("item: string(),", 'shelf: string().mayBeAbsent(), item: string().describe("It\'s ${x}"),');
  project.edit(DECLARATION, "views: {", 'views: { every: "every.sql"');
  project.write({ "pipelines/stock/every.sql": "SELECT *, TIMESTAMP '2024-01-02 03:04:05.5' AS t FROM {{ counts }}" });
  project.edit("stacks/environments.ts", "my-lakeform-dev", "real-project");
  expect(await project.lakeform("run", "--no-samples")).toMatchObject({ status: 0 });
  expect(await project.query("SELECT * FROM stock.every WHERE units = 7")).toEqual([
    { shelf: null, item: "ink", units: 7, t: "2024-01-02T03:04:05.5Z" },
  ]);
});

test("a change that would lose local rows is refused", async () => {
  await published();
  editColumns("item: string(),", "");
  expect(await deliver()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("stock.counts, with 2 rows: column `item` is dropped"),
  });
  expect(await units()).toEqual([7, 2]);
});

test("a run names the pipelines that read it, and a removed pipeline's tables go by the command that is shown", async () => {
  const index = readFileSync(join(project.folder, "pipelines/index.ts"), "utf8");
  project.declare({
    marts: `tables: { total: table({ query: "SELECT SUM(units) AS n FROM {{ stock.counts }}", columns: { n: integer() }, write: "overwrite" }) },`,
  });
  project.write({
    "pipelines/index.ts": `import { marts } from "./marts/pipeline";\n${index.replace("[stock]", "[stock, marts]")}`,
  });
  const first = await project.lakeform("run", "stock", "--input", "monday.csv");
  expect(first.stderr).toContain("run: lakeform run marts --no-samples");
  expect((await project.lakeform("run", "marts", "--no-samples")).stderr).not.toContain("--no-samples");
  expect(await project.query("SELECT n FROM marts.total")).toEqual([{ n: 9 }]);

  project.write({ "pipelines/index.ts": index });
  const [, drops] = /run: lakeform query "(.*)"/.exec((await deliver()).stderr);
  expect(await project.lakeform("query", drops)).toMatchObject({ status: 0 });
  await published();
  expect(await units()).toEqual([7, 2]);
});

test("a replay applies a new type, and one that is refused or killed leaves the old rows", async () => {
  const replay = (...args) => project.lakeform("replay", "stock", ...args);
  await published();
  editColumns("units: integer()", "units: string()");
  project.edit(DECLARATION, "units > 0", "units <> '2'");
  expect(await replay()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/monday.csv, record 2.*"in stock"/),
  });

  project.edit(DECLARATION, "units <> '2'", "units <> '0'");
  const killed = replay();
  await killed.said("reading 1 file");
  killed.child.kill("SIGKILL");
  await killed;
  expect([await project.survivors(), await units()]).toEqual([[], [7, 2]]);
  expect(await project.lakeform("status")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/REPLAY +counts: .*lakeform replay stock/),
  });

  expect(await replay()).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("stock.counts: 2 rows before, 2 rows after"),
  });
  expect(await units()).toEqual(["007", "2"]);
  expect(await replay("--without", "tuesday.csv")).toMatchObject({ status: 2 });
});

test("a state of format 2 whose rows wait in a copy gets them back, and one from a newer release is left alone", async () => {
  await published();
  await project.query("ALTER TABLE stock.counts RENAME TO lakeform_copy_of_counts");
  project.edit(STATE, '"formatVersion":3', '"formatVersion":2,"rebuilding":["stock.counts"]');
  expect(await units()).toEqual([7, 2]);

  project.edit(STATE, '"formatVersion":3', '"formatVersion":99');
  expect(await project.query("SELECT 1")).toContain("has format 99");
  expect(existsSync(join(project.folder, ".lakeform/warehouse/warehouse.duckdb"))).toBe(true);
});

test("a lost state.json loses no row, a damaged warehouse is named, and old Parquet expires", async () => {
  await published();
  const at = (path) => join(project.folder, ".lakeform", path);
  const parquet = () =>
    readdirSync(at("buckets"), { recursive: true, encoding: "utf8" }).filter((path) => /part-\d+.parquet$/.test(path));
  const old = parquet();
  for (const path of old) utimesSync(at(`buckets/${path}`), 0, Date.now() / 1000 - 31 * 86_400);

  rmSync(at("state.json"));
  editColumns(", units: integer()", ", units: string()");
  project.edit(DECLARATION, "units > 0", "TRUE");
  expect(await deliver()).toMatchObject({ status: 1, stderr: expect.stringContaining("would lose local data") });
  expect([await units(), old.length, parquet()]).toEqual([[7, 2], 1, []]);

  project.write({ ".lakeform/warehouse/warehouse.duckdb": "damaged" });
  expect(await project.query("SELECT 1")).toMatch(/warehouse.duckdb cannot be opened.*Restore it from a backup/s);
});
