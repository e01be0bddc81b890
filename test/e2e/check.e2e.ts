/** `lakeform check`, and what `run` and `test` do with its findings. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { awkwardFolder, Checkout } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages().resetForEachTest();
const at = (path) => join(project.folder, "pipelines/shop", path);

function shop(tables, files, more = "") {
  const columns = "{ id: integer(), sold: date(), amount: numeric(10, 2) }";
  project.declare({
    shop: `inputs: { sales: csv("sales*.csv", ${columns}) },
      tables: { sales: table({ columns: ${columns}, write: "append",
        checks: { paid: "amount > 0" } }), ${tables} }, ${more}`,
  });
  const all = { "sample/sales.csv": "id,sold,amount\n1,2024-01-05,1.25\n2,2024-01-20,2.50\n", ...files };
  project.write(
    Object.fromEntries(Object.entries<string>(all).map(([path, text]) => [`pipelines/shop/${path}`, text])),
  );
}

test("every error is told at its place in the user's files, and stops a run", async () => {
  shop(
    `lacking: table({ query: "SELECT id FROM {{ sales }}", columns: { id: integer(), gone: date() }, write: "overwrite" }),
    unfit: table({ query: "SELECT sold AS id FROM {{ sales }}", columns: { id: integer() }, write: "overwrite" })`,
    {
      "big.sql": "-- Large sales\nSELECT * FROM {{sales}} WHERE id = '7'",
      "on_big.sql": "SELECT id FROM {{ big }}",
      "odd.sql": "SELECT nope FROM {{ sales }}",
    },
    'views: { big: "big.sql", on_big: "on_big.sql" }, notices: { odd: "odd.sql" }',
  );
  project.edit("pipelines/shop/pipeline.ts", "amount > 0", "0 < amont");
  const { status, stderr } = await project.lakeform("check");
  expect([status, stderr.match(/^\S.*/gm).filter((line) => /^pipelines/.test(line))]).toEqual([
    1,
    [
      "pipelines/shop/pipeline.ts:6:30: Unrecognized name: amont; Did you mean amount?",
      expect.stringMatching(
        /^pipelines.shop.pipeline.ts:6:\d+: shop.lacking declares gone, which the query does not select$/,
      ),
      expect.stringMatching(/does not fit its declared type in shop.unfit: Invalid cast from DATE to NUMERIC$/),
      expect.stringMatching(/^pipelines.shop.big.sql:2:31: No matching signature for operator =/),
      "pipelines/shop/odd.sql:1:8: Unrecognized name: nope",
    ],
  ]);
  expect(await project.lakeform("run")).toMatchObject({ status: 1, stderr: expect.stringContaining("big.sql:2:31") });
});

test("columns are inferred through a chain of tables, and a stale file fails check and test but not run", async () => {
  shop(
    `monthly: table({ sql: "sql/monthly.sql", write: "replacePartitions", partitionBy: month("first"), key: ["first"] }),
    best: table({ query: "SELECT * FROM {{ monthly }} ORDER BY total DESC LIMIT 1", write: "overwrite" }),
    ids: table({ query: "SELECT id, sold FROM {{ sales }}", columns: { id: integer() }, write: "overwrite" })`,
    {
      "sql/monthly.sql":
        "SELECT DATE_TRUNC(sold, MONTH) AS first, SUM(amount) / 7 AS total FROM {{ sales }} GROUP BY 1",
    },
  );
  const isStale = { status: 1, stderr: expect.stringMatching(/monthly.columns.json\n.*best.columns.json\n.*--update/) };
  expect(await project.lakeform("check")).toMatchObject(isStale);
  expect(await project.lakeform("check", "--update")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^note .*shop.ids does not declare sold.*\nNo errors in 4 SQL statements.\n$/),
  });
  expect(JSON.parse(readFileSync(at("best.columns.json"), "utf8"))).toEqual([
    { name: "first", type: "DATE" },
    { name: "total", type: "NUMERIC" },
  ]);

  project.edit("pipelines/shop/sql/monthly.sql", " FROM", ", ARRAY_AGG(STRUCT(id AS `end`) ORDER BY id) AS sales FROM");
  expect(await project.lakeform("test")).toMatchObject(isStale);
  expect(await project.lakeform("run")).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("Wrote the inferred"),
  });
  expect(await project.query("SELECT * FROM shop.best")).toEqual([
    { first: "2024-01-01", total: 0.535714286, sales: [{ end: 1 }, { end: 2 }] },
  ]);
});

test("what cannot run here is skipped with its dependants, and the rest is published and tested", async () => {
  const built = (query) => `table({ query: "${query}", columns: { id: integer() }, write: "overwrite" })`;
  shop(
    `mine: ${built("SELECT LENGTH(SESSION_USER()) AS id FROM {{ sales }}")},
    after: ${built("SELECT id FROM {{ through }}")},
    foreign: ${built("SELECT id FROM `other-project.a.b`")},
    fine: ${built("SELECT id FROM {{ sales }}")}`,
    { "through.sql": "SELECT * FROM {{ mine }}", "expected/fine.csv": "id\n1\n2\n", "expected/after.csv": "id\n9\n" },
    'views: { through: "through.sql" }, notices: { odd: "SELECT * FROM {{ after }}" }',
  );
  project.edit("pipelines/shop/pipeline.ts", "amount > 0", "SEARCH(id, 'a')");
  const { status, stdout, stderr } = await project.lakeform("test");
  expect([
    status,
    stdout.match(/^(passed|skipped|untested) +shop\.\w+/gm).map((line) => line.split(/ +/).join(" ")),
  ]).toEqual([
    0,
    [
      "passed shop.fine",
      "skipped shop.after",
      "skipped shop.foreign",
      "skipped shop.mine",
      "untested shop.sales",
      "skipped shop.through",
    ],
  ]);
  expect(stderr).toMatch(/the check "paid" of shop.sales: The function SEARCH cannot run locally/);
  expect(stderr).toMatch(/shop.foreign: other-project.a.b is not declared in the pipeline's externals/);
  expect(stderr).toMatch(/the notice "odd" of shop: it needs shop.after/);

  await project.lakeform("run");
  expect(await project.query("SELECT * FROM shop.after")).toContain("The function SESSION_USER cannot run locally");
});

test("a sample stands in for an external table, which each run reads anew", async () => {
  project.declare({
    web: `externals: { events: external("other-project.ga.events_*", { page: string(), _TABLE_SUFFIX: string() }) },
      tables: { pages: table({ query: "SELECT * FROM {{ events }} WHERE _TABLE_SUFFIX > '1'", write: "overwrite" }) }`,
  });
  for (const page of ["/home", "/shop"]) {
    project.write({ "pipelines/web/sample/events.csv": `page,_TABLE_SUFFIX\n/old,1\n${page},2\n` });
    expect(await project.lakeform("run")).toMatchObject({ status: 0 });
    expect(await project.query("SELECT * FROM web.pages")).toEqual([{ page }]);
  }
  await project.lakeform("report");
  expect(readFileSync(join(project.folder, ".lakeform/report.html"), "utf8")).toContain(
    "other-project.ga.events_*</text>",
  );
  expect(existsSync(join(project.folder, "pipelines/web/pages.columns.json"))).toBe(true);
});

test("the mark of a personal column follows SQL, through views and inferred tables", async () => {
  const built = (name, query, columns = "") => `${name}: table({ query: "${query}", ${columns} write: "overwrite" })`;
  const tables = (mark) =>
    [
      built("inferred", "SELECT twice, COUNT(twice) AS n FROM {{ doubled }} GROUP BY twice"),
      built(
        "declared",
        "SELECT twice + 1 AS x, n FROM {{ inferred }}",
        `columns: { x: numeric()${mark}, n: integer() },`,
      ),
    ].join(", ");
  const declare = (mark, charted) => {
    const more = `views: { doubled: "doubled.sql" }, charts: { c: { type: "bar", sql: "SELECT ${charted} FROM {{ inferred }}" } }`;
    shop(tables(mark), { "doubled.sql": "SELECT amount * 2 AS twice FROM {{ sales }}" }, more);
    project.edit("pipelines/shop/pipeline.ts", "numeric(10, 2) }, write", "numeric(10, 2).personal() }, write");
  };
  declare("", "twice, n");
  const { status, stderr } = await project.lakeform("check", "--update");
  expect([status, stderr.match(/shop.declared.\w+ is .*?\. |the chart would show \w+/g)]).toEqual([
    1,
    ["shop.declared.x is computed from the personal column shop.inferred.twice. ", "the chart would show twice"],
  ]);
  expect(JSON.parse(readFileSync(at("inferred.columns.json"), "utf8")).map(({ personal }) => personal)).toEqual([
    true,
    undefined,
  ]);
  declare(".anonymous()", "n, n AS m");
  expect(await project.lakeform("check")).toMatchObject({ status: 0 });
});
