import {
  Dataset,
  date,
  day,
  EncryptionKey,
  float,
  integer,
  numeric,
  Procedure,
  record,
  string,
  Table,
  View,
} from "../../constructs";
import { only, plainStack, resources } from "../support/synth";

const columns = { id: integer().required().describe("${x}"), day: date(), weight: float() };

function table(props = {}, datasetProps = (_stack) => ({})) {
  const stack = plainStack();
  const dataset = new Dataset(stack, "shop", { name: "shop", ...datasetProps(stack) });
  return { stack, dataset, table: new Table(stack, "orders", { dataset, columns, ...props }) };
}

test("a table has nested columns, partitions, clustering and expiry, and is protected", () => {
  const nested = { ...columns, lines: record({ price: numeric(12, 2) }).repeated() };
  const made = only(
    table({ columns: nested, partitionBy: day("day"), clusterBy: ["id"], expireAfterDays: 2 }).stack,
    "bigquery_table",
  );
  expect(made).toMatchObject({
    time_partitioning: { type: "DAY", field: "day", expiration_ms: 172_800_000 },
    clustering: ["id"],
    deletion_protection: true,
    lifecycle: { prevent_destroy: true },
  });
  expect(JSON.parse(made.schema)).toMatchObject([
    { name: "id", type: "INTEGER", mode: "REQUIRED", description: "$${x}" },
    { type: "DATE" },
    { type: "FLOAT" },
    { type: "RECORD", mode: "REPEATED", fields: [{ name: "price", type: "NUMERIC", precision: "12", scale: "2" }] },
  ]);
});

test("a table names its dataset's key itself", () => {
  const { stack } = table({}, (scope) => ({ key: new EncryptionKey(scope, "key", { name: "k" }) }));
  expect(only(stack, "bigquery_table").encryption_configuration).toEqual(
    only(stack, "bigquery_dataset").default_encryption_configuration,
  );
});

test.each([
  [{ partitionBy: day("dya") }, /"dya" is unknown. Use one of: id, day, weight/],
  [{ partitionBy: day("id") }, /partitionBy names "id", a REQUIRED INTEGER/],
  [{ clusterBy: ["weight"] }, /clusterBy names "weight"/],
  [{ expireAfterDays: 3 }, /Set partitionBy too/],
  [{ columns: { "a b": string() } }, /column name "a b" is not valid/],
  [{ columns: { a: string(), A: string() } }, /two columns are named "A"/],
  [{ columns: {} }, /no columns/],
])("a table refuses %j", (props, message) => {
  expect(() => table(props)).toThrow(message);
});

test("NUMERIC has BigQuery's limits", () => {
  expect(() => numeric(38, 2)).toThrow(/precision is 38. Use a whole number from 2 to 31/);
});

test("a view is standard SQL, waits for its tables, and leaves strings and comments alone", () => {
  const { stack, dataset, table: orders } = table();
  const sql = "SELECT '{{ a }} \\' ${b}' FROM {{orders}} -- it's {{ c }}";
  new View(stack, "view", { dataset, sql, references: { orders } });
  const [made, view] = resources(stack, "bigquery_table");
  expect(view.view).toEqual({
    query: "SELECT '{{ a }} \\' $${b}' FROM `some-project.shop.orders` -- it's {{ c }}",
    use_legacy_sql: false,
  });
  expect(view.depends_on).toContain(made.address);
  expect(() => new View(stack, "typo", { dataset, sql: "{{ order }}", references: { orders } })).toThrow(
    /"order" is unknown. Use one of: orders/,
  );
});

test("a procedure takes a body, typed arguments and references", () => {
  const { stack, dataset, table: orders } = table();
  new Procedure(stack, "clean", {
    dataset,
    sql: "BEGIN DELETE {{ orders }} WHERE id = n; END",
    arguments: { n: "INT64" },
    references: { orders },
  });
  expect(only(stack, "bigquery_routine")).toMatchObject({
    arguments: [{ name: "n", data_type: '{"typeKind":"INT64"}' }],
    depends_on: expect.arrayContaining([only(stack, "bigquery_table").address]),
  });
  expect(() => new Procedure(stack, "whole", { dataset, sql: "CREATE PROCEDURE p() BEGIN END" })).toThrow(
    /Give only the body/,
  );
});
