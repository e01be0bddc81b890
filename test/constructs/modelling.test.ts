import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { catalogOf } from "../../cli/report/catalog";
import { lineage } from "../../cli/report/lineage";
import { ofType, pipelinesOf, readStack } from "../../cli/stack";
import { csv, date, day, external, integer, month, parquetExport, pipeline, spark, string } from "../../constructs";
import { asSubquery } from "../../constructs/sql";
import { config, platform } from "../support/synth";

const folder = mkdtempSync(join(tmpdir(), "modelling-"));
let files = 0;

function saved(text, ending = "sql") {
  writeFileSync(join(folder, `${++files}.${ending}`), text);
  return `${files}.${ending}`;
}

const columns = { id: integer(), sold: date().required() };
const orders = { columns, write: "append", partitionBy: month("sold") };
const inputs = { orders: csv("*.csv", { ...columns, op: string() }) };
const from = (sql, more = {}) => ({ sql: saved(sql), columns, write: "overwrite", ...more });
const shop = (tables = {}, more = {}) =>
  pipeline({ name: "shop", locale: "en-US", folder, inputs, tables: { orders, ...tables }, ...more });
const marts = (tables, more = {}) => pipeline({ name: "marts", folder, tables, ...more });
const synth = (...declared) =>
  readStack(join(folder, saved(JSON.stringify(config(platform("homolog", {}, declared))), "json")));
const manifestOf = (stack, name) => pipelinesOf(stack).find(({ manifest }) => manifest.name === name).manifest;

const ALL = "SELECT * FROM {{ orders }}";
const TOUCHED = "SELECT * FROM {{ touched.orders }}";
const monthly = { write: "replacePartitions", partitionBy: month("sold") };
const merged = { ...orders, write: "merge", key: ["id"] };

test.each([
  [{ copy: from(ALL, { write: "append" }) }, /may be rebuilt/],
  [{ copy: from(ALL, { write: "merge", key: ["id"] }) }, /may be rebuilt/],
  [{ copy: from(ALL, { from: "orders" }) }, /from is for a table that is loaded from an input/],
  [{ copy: from(ALL, { export: parquetExport("copy") }) }, /Use jsonLinesExport/],
  [{ copy: from(`${ALL}; DROP TABLE x`) }, /is not one query/],
  [
    { copy: from("SELECT * FROM `shop`.orders") },
    /sql: the SQL names shop.orders plainly, without braces. Write {{ shop.orders }}/,
  ],
  [{ copy: from("-- nothing") }, /is not one query/],
  [{ copy: from(ALL, { query: ALL }) }, /both sql and query/],
  [{ copy: { query: "DELETE FROM x", columns, write: "overwrite" } }, /its query is not one query/],
  [
    { copy: from("SELECT '{%' AS a\nFROM {{ ref('orders') }}") },
    /sql:2:6: {{ ref\(.orders.\) }} is Jinja.* Write {{ orders }}/,
  ],
  [{ copy: from(`{% set a = 1 %} ${ALL}`) }, /sql:1:1: {% set a = 1 %} is Jinja.* in TypeScript/],
  [{ copy: from(ALL, { columns: undefined }) }, /columns.json is missing. Run lakeform check --update/],
  [{ copy: from("SELECT * FROM {{ order }}") }, /sql:1:15: the reference "order" is unknown. Did you mean orders/],
  [{ copy: from("SELECT * FROM {{ crm.people }}") }, /"crm.people" is unknown/],
  [{ copy: from("SELECT * FROM {{ copy }}") }, /copy > copy/],
  [{ a: from("SELECT * FROM {{ b }}"), b: from("SELECT * FROM {{ shop.a }}") }, /a > b > a/],
  [{ copy: from(TOUCHED) }, /other partitions would be erased/],
  [{ copy: from(TOUCHED, { ...monthly, partitionBy: day("sold") }) }, /Partition this table by month/],
  [{ copy: from(TOUCHED, monthly), orders: { ...merged, deleteMissing: true } }, /can touch all/],
  [{ copy: from(TOUCHED, monthly), orders: { columns, write: "append" } }, /Give that table a partitionBy/],
  [{ orders: from("SELECT 1") }, /every table has sql/],
  [{ orders: { ...orders, write: "history" } }, /"history" with no key/],
  [
    { orders: { ...merged, write: "history", columns: { ...columns, valid_to: date() } } },
    /adds the column "valid_to"/,
  ],
  [{ orders: { ...orders, deleteWhen: "id = 0" } }, /delete by key/],
  [{ orders: { ...merged, deleteWhen: "op = 'D'" } }, /needs "op", which is a column of an input but not of the table/],
  [{ orders: { ...merged, deleteMising: true } }, /"deleteMising" is unknown. Did you mean deleteMissing/],
  [{ orders: { ...merged, iceberg: { order: [] } } }, /iceberg: the option "order" is unknown. Use one of: sortBy/],
  [{ orders: { ...orders, latestBy: "sold" } }, /latestBy picks one row for each key/],
  [{ orders: { ...merged, latestBy: "id" } }, /the same in all rows of a key/],
  [
    { orders: { ...merged, latestBy: "sold", deleteMissing: true, iceberg: {} } },
    /latestBy together with deleteMissing/,
  ],
  [{ orders: { ...merged, maxDeletedShare: 0.9 } }, /limits deleteMissing/],
  [{ orders: { ...merged, deleteMissing: true, maxDeletedShare: 90 } }, /from 0 to 1/],
  [{ orders: { ...orders, references: { id: "crm.people.id" } } }, /the pipeline "crm" is unknown/],
])("mistake %# is refused with %s", (tables, message) => {
  expect(() => synth(shop(tables))).toThrow(message);
});

test("a circle through a view or through pipelines is refused, and so is a job with no inputs", () => {
  const views = { seen: saved("SELECT * FROM {{ copy }}") };
  expect(() => synth(shop({ copy: from("SELECT * FROM {{ seen }}") }, { views }))).toThrow("copy > seen > copy");
  const copy = from("SELECT * FROM {{ shop.orders }}");
  const referring = shop({ orders: { ...orders, references: { id: "marts.copy.id" } } });
  expect(() => synth(referring, marts({ copy }))).toThrow("pipelines read each other: shop > marts > shop");
  expect(() => synth(shop(), marts({ copy }, { job: spark("job.py") }))).toThrow("Remove its job");
});

test("inferred columns come from the file beside the SQL, and a damaged file is refused", () => {
  const copy = from(ALL, { ...monthly, columns: undefined });
  const file = join(folder, copy.sql.replace("sql", "columns.json"));
  const inferred = [
    { name: "sold", type: "DATE" },
    { name: "lines", type: "RECORD", mode: "REPEATED", fields: [{ name: "end", type: "STRING" }] },
  ];
  writeFileSync(file, JSON.stringify(inferred));
  const { values } = synth(shop({ copy })).resources.find(({ values }) => values.table_id === "copy");
  expect(JSON.parse(values.schema)).toMatchObject([{ ...inferred[0], mode: "REQUIRED" }, inferred[1]]);
  writeFileSync(file, "<<<<<<< HEAD");
  expect(() => synth(shop({ copy }))).toThrow("is not a valid list of columns");
});

test("an external table is read where it is, and nothing is made or granted for it", () => {
  const web = (id) =>
    marts({ copy: from("SELECT * FROM {{ events }}") }, { externals: { events: external(id, columns) } });
  const mentions = synth(web("their-project.ga.events")).resources.filter(({ values }) =>
    JSON.stringify(values).includes("their-project"),
  );
  expect(new Set(mentions.map(({ type }) => type))).toEqual(
    new Set(["google_bigquery_routine", "google_storage_bucket_object"]),
  );
  expect(() => synth(web("ga.events"))).toThrow('"project.dataset.table"');
});

test("a query may end in semicolons and comments, which strings may hold too", () => {
  expect(asSubquery("SELECT ';' AS a, '-- b' # c\n; /* ; */ -- d")).toBe("(SELECT ';' AS a, '-- b')");
});

describe("a pipeline that reads another through a view", () => {
  const seen = (sql) => shop({}, { views: { seen: saved(sql) } });
  const reader = marts({ last: from("SELECT * FROM {{ first }}"), first: from("SELECT * FROM {{ shop.seen }}") });
  const stack = synth(reader, seen(ALL));
  const manifest = manifestOf(stack, "marts");

  test("follows the table behind it, and is rebuilt when the view changes", () => {
    expect(manifest.sqlTables.map(({ name, reads }) => [name, reads])).toEqual([
      ["first", ["shop.orders"]],
      ["last", ["first"]],
    ]);
    const versionWith = (sql) => manifestOf(synth(reader, seen(sql)), "marts").sqlTables[0].version;
    expect(versionWith(ALL)).toBe(manifest.sqlTables[0].version);
    expect(versionWith(`${ALL} WHERE id > 0`)).not.toBe(manifest.sqlTables[0].version);
  });

  test("has the grant, waits for the view, and has no workflow", () => {
    const grants = ofType(stack.resources, "google_bigquery_dataset_iam_member").map(({ values }) => values);
    expect(grants.filter(({ role }) => /Viewer/.test(role)).map(({ dataset_id }) => dataset_id)).toEqual(["shop"]);
    const publish = stack.resources.find(
      ({ values }) => values.dataset_id === "marts_staging" && /publish/.test(values.routine_id),
    );
    expect(publish.values.depends_on).toContainEqual(expect.stringMatching(/pipeline-shop.*_seen_/));
    expect(ofType(stack.resources, "google_dataproc_workflow_template").map(({ values }) => values.name)).toEqual([
      "shop-job-replay",
      "shop-job",
    ]);
  });

  test("shows both in the graph, and no job for the reader", () => {
    const drawn = JSON.stringify(lineage(catalogOf(stack, [])));
    expect([...drawn.matchAll(/>([^<>]+)<\/text>/g)].map(([, label]) => label).sort()).toEqual([
      "*.csv",
      "marts.first",
      "marts.last",
      "shop (load)",
      "shop.orders",
      "shop.seen",
    ]);
    expect(drawn.match(/<path/g)).toHaveLength(5);
  });
});

test("a name that every JavaScript object has is not taken for a declared one", () => {
  expect(() => synth(shop({ copy: from("SELECT * FROM {{ constructor }}") }))).toThrow(/"constructor" is unknown/);
  const teams = { ...orders, columns: { ...columns, constructor: string() } };
  expect(() => synth(shop({ teams }))).toThrow(/has no column "constructor"/);
});

test.each([
  [{ snapshot: true }, /"snapshot" is unknown. Did you mean snapshots/],
  [{ repeats: true }, /Use one of: skip, load/],
  [{ minRowShare: 50 }, /above 0 and up to 1/],
])("the input's options %j are refused", (options, message) => {
  expect(() => synth(shop({}, { inputs: { orders: { ...inputs.orders, ...options } } }))).toThrow(message);
});

test("a misspelt option of a pipeline or an environment is refused", () => {
  expect(() => synth(shop({}, { shedule: null }))).toThrow("Did you mean schedule?");
  expect(() => platform("prod", { protected: false })).toThrow("Did you mean protect?");
  expect(() => platform("prod", { cluster: { worker: 2 } })).toThrow("Did you mean workers?");
});

test("a key that is not a list, and a method that is not called, are named as such", () => {
  const merged = { columns, write: "merge", key: "id" };
  expect(() => synth(shop({ orders: merged }))).toThrow('key must be a list. Write ["id"].');
  const uncalled = { ...orders, columns: { ...columns, id: integer().required } };
  expect(() => synth(shop({ orders: uncalled }))).toThrow('the column "id" lacks parentheses');
});
