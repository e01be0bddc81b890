/** `lakeform diff`, and the columns of `provenance`. */
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { awkwardFolder, Checkout } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages();
const git = (...args) =>
  execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.org", ...args], { cwd: project.folder });
const columns = "{ id: integer(), email: string().personal(), amount: numeric(8, 2) }";

function declare({ totals, lines, noisy, more = "" }) {
  const built = (query, rest = "") => `table({ query: ${JSON.stringify(query)}, write: "overwrite", ${rest} })`;
  project.declare({
    shop: `inputs: { rows: csv("*.csv", ${columns}) }, tables: {
      rows: table({ columns: ${columns}, write: "history", key: ["id"], provenance: true }),
      totals: ${built(totals, 'key: ["id"]')}, noisy: ${built(noisy)}, ${more} }, views: { lines: "lines.sql" }`,
    marts: `tables: { top: ${built("SELECT MAX(total) AS most FROM {{ shop.totals }}")} }`,
    other: `tables: { one: ${built("SELECT 1 AS n")} }`,
  });
  project.write({ "pipelines/shop/lines.sql": lines });
}

const BASE = {
  totals:
    "SELECT id, MAX(email) AS email, SUM(amount) AS total, 'a' AS gone, 1 AS retyped FROM {{ rows }} WHERE id < 3 GROUP BY id",
  lines: "SELECT 'x' AS tag, email, amount FROM {{ rows }}, UNNEST([1, 2])",
  noisy: "SELECT id * 0.3 AS f, STRUCT(0.0 AS zero) AS r, CURRENT_TIMESTAMP() AS moment FROM {{ rows }}",
};
const CHANGED = {
  totals:
    "SELECT id, MAX(email) AS email, SUM(amount * 2) AS total, 'b' AS come, '1' AS retyped FROM {{ rows }} WHERE id > 1 GROUP BY id",
  lines: "SELECT IF(id = 1 AND n = 1, '```@all', 'x') AS tag, email, amount FROM {{ rows }}, UNNEST([1, 2]) AS n",
  noisy: "SELECT id * (0.1 + 0.2) AS f, STRUCT(1e-15 AS zero) AS r, CURRENT_TIMESTAMP() AS moment FROM {{ rows }}",
};

beforeAll(async () => {
  declare(BASE);
  project.write({
    "pipelines/shop/sample/a.csv": "id,email,amount\n1,secret@x.org,10\n2,secret@y.org,20\n",
    "b.csv": "id,email,amount\n2,secret@y.org,20\n4,,100\n",
  });
  expect(await project.lakeform("run", "shop", "marts", "other", "--input", "b.csv")).toMatchObject({ status: 0 });
  git("init", "-q");
  git("add", "-A");
  git("commit", "-qm", "base");
  declare(CHANGED);
  project.write({
    "pipelines/shop/sample/a.csv": "id,email,amount\n1,secret@x.org,10\n2,secret@y.org,20\n3,secret@z.org,40\n",
  });
  expect(await project.lakeform("check", "--update")).toMatchObject({ status: 0 });
});

const diff = (...args) => project.lakeform("diff", "--base", "HEAD", ...args);

test("both sides get today's samples, and only real differences of changed pipelines and their readers are told", async () => {
  const { status, stdout } = await diff("--format", "json");
  const { tables, equal } = JSON.parse(stdout);
  expect([status, equal, tables.map(({ table }) => table)]).toEqual([0, 2, ["marts.top", "shop.lines", "shop.totals"]]);
  expect(tables[1]).toMatchObject({ added: 1, removed: 1, changed: 0, rowsAfter: 6 });
  expect(tables[1].changedValues).toEqual({ tag: 1 });
  expect(tables[2]).toMatchObject({
    ...{ added: 1, removed: 1, changed: 1, addedColumns: ["come"], removedColumns: ["gone"] },
    retypedColumns: [{ column: "retyped", before: "INTEGER", after: "STRING" }],
    totals: expect.arrayContaining([{ column: "total", before: "30", after: "120", percent: 300 }]),
  });
  expect(tables[2].changedValues).toEqual({ total: 1 });
  expect(stdout).not.toContain("secret");
});

test("--state replays its archive on both sides, and leaves it as it was", async () => {
  const sums = () =>
    execFileSync("sh", ["-c", "find . -type f -exec cksum {} + | sort"], { cwd: join(project.folder, ".lakeform") });
  const before = sums();
  const { status, stdout } = await diff("shop", "--state", ".lakeform", "--format", "markdown");
  expect([status, sums().equals(before)]).toEqual([0, true]);
  expect(stdout).toContain("total 20 → 240 (+1100.0%)");
  expect(stdout).not.toContain("marts");
});

test("the source_record that provenance adds gets no total, and a declared column of that name gets one", async () => {
  declare({
    ...CHANGED,
    more: `traced: table({ from: "rows", columns: ${columns}, write: "append", provenance: true }),
      own: table({ query: "SELECT 7 AS source_record", columns: { source_record: integer() }, write: "overwrite" })`,
  });
  const { tables } = JSON.parse((await diff("shop", "--format", "json")).stdout);
  const totalled = (name) => tables.find(({ table }) => table === name).totals.map(({ column }) => column);
  expect([totalled("shop.traced"), totalled("shop.own")]).toEqual([["id", "amount"], ["source_record"]]);
});

test("a side that is refused is named", async () => {
  declare({
    ...CHANGED,
    more: 'bad: table({ query: "SELECT 1 AS n", columns: { n: integer() }, write: "overwrite", checks: { never: "n > 1" } })',
  });
  expect(await diff()).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/never[\s\S]*The working tree failed/),
  });
});

test("a time of the run that moves or becomes null is a difference", async () => {
  for (const [moment, changed] of [
    ["TIMESTAMP_ADD(CURRENT_TIMESTAMP(), INTERVAL 30 DAY)", 3],
    ["IF(id = 1, NULL, CURRENT_TIMESTAMP())", 1],
  ]) {
    declare({ ...CHANGED, noisy: BASE.noisy.replace("CURRENT_TIMESTAMP()", String(moment)) });
    const { tables } = JSON.parse((await diff("shop", "--format", "json")).stdout);
    expect(tables.find(({ table }) => table === "shop.noisy").changedValues).toEqual({ moment: changed });
  }
});

test("a view's error does not quote a personal value", async () => {
  declare({ ...CHANGED, lines: "SELECT CAST(email AS INT64) AS n FROM {{ rows }}" });
  const { status, stderr } = await diff("shop");
  expect([status, stderr.includes("shop.lines: fails on these rows"), stderr.includes("secret")]).toEqual([
    1,
    true,
    false,
  ]);
});
