import {
  beam,
  Cluster,
  csv,
  date,
  excel,
  integer,
  Lake,
  month,
  Pipeline,
  parquetExport,
  record,
  spark,
  string,
  time,
} from "../../constructs";
import { faultsSql } from "../../constructs/pipeline/checks-sql";
import { shadowedInputs } from "../../constructs/pipeline/inputs";
import { fixtures } from "../fixtures/pipelines";
import { machinesIn, plainStack, platform, resources } from "../support/synth";

const columns = { id: integer().required(), day: date(), note: string() };

function pipeline(changes = {}, table = {}, props = {}) {
  const stack = plainStack();
  const declaration = {
    name: "orders",
    locale: "en-GB",
    folder: "test/fixtures",
    inputs: { orders: csv("*.csv", columns) },
    tables: { orders: { columns, write: "append", ...table } },
    ...changes,
  };
  const lake = new Lake(stack, "lake", { namePrefix: "acme" });
  new Pipeline(stack, "orders", {
    declaration,
    lake,
    cluster: new Cluster(stack, "cluster", machinesIn(stack)),
    ...props,
  });
  return stack;
}

const manifestOf = (stack) =>
  JSON.parse(resources(stack, "storage_bucket_object").find(({ name }) => name.endsWith("manifest.json")).content);

const named = (stack, type, name) => resources(stack, type).find((each) => (each.routine_id ?? each.name) === name);

test("one declaration, alone in a plain stack, gives its tables, procedures, workflows and manifest", () => {
  const stack = pipeline();
  expect(
    resources(stack, "bigquery_table")
      .map((table) => `${table.dataset_id}.${table.table_id}`)
      .sort(),
  ).toEqual([
    "orders.lakeform_ledger",
    "orders.orders",
    "orders_staging.lakeform_faults",
    "orders_staging.lakeform_ledger",
    "orders_staging.orders",
  ]);
  expect(resources(stack, "bigquery_routine").map(({ routine_id }) => routine_id)).toEqual([
    "lakeform_fold",
    "lakeform_publish",
  ]);
  expect(resources(stack, "dataproc_workflow_template").map(({ name, dag_timeout }) => [name, dag_timeout])).toEqual([
    ["orders-job-replay", "43200s"],
    ["orders-job", "7200s"],
  ]);
  expect(manifestOf(stack)).toMatchObject({
    formatVersion: 3,
    schedule: "*/15 * * * *",
    locale: { decimalMark: ".", dayFirst: true },
  });
});

test("the job's name, the inbox, the temp bucket and the dataset can be set", () => {
  const stack = pipeline(
    { dataset: "shop", inbox: "drop/shop", job: spark(undefined, { name: "load", tempBucket: "own" }) },
    {},
    { prefix: "x" },
  );
  expect(manifestOf(stack)).toMatchObject({
    folders: { inbox: "gs://acme-datalake/drop/shop" },
    tables: { orders: { id: "some-project.x_shop.orders" } },
  });
  for (const name of ["x-load", "x-load-replay"]) {
    expect(named(stack, "dataproc_workflow_template", name).placement.managed_cluster.config.temp_bucket).toBe(
      "acme-own",
    );
  }
});

test.each([
  [{ type: "bigquery" }, { "spark.sql.catalog.lake.gcp_location": "europe-west1" }, 3],
  [
    { type: "rest", uri: "https://catalog.example.org", properties: { prefix: "main" } },
    { "spark.sql.catalog.lake.type": "rest", "spark.sql.catalog.lake.prefix": "main" },
    2,
  ],
])("the Iceberg catalog %j", (icebergCatalog, properties, datasets) => {
  const stack = pipeline({}, { write: "merge", key: ["id"], iceberg: {} }, { icebergCatalog });
  expect(
    resources(stack, "dataproc_workflow_template").map(({ jobs }) => jobs[0].pyspark_job.properties),
  ).toMatchObject([properties, properties]);
  expect(resources(stack, "bigquery_dataset")).toHaveLength(datasets);
});

test.each([
  [["a"], false],
  [["b", "plain"], false],
  [["a", "b"], true],
])("where %j may be destroyed, whether the namespace of the Iceberg tables a and b may is %s", (names, may) => {
  const plain = { columns, write: "append" };
  const tables = { a: { ...plain, iceberg: {} }, b: { ...plain, iceberg: {} }, plain };
  const stack = pipeline({ tables }, {}, { mayDestroy: (name) => names.includes(name.replace("orders.", "")) });
  const namespace = resources(stack, "bigquery_dataset").find(({ dataset_id }) => dataset_id === "orders_iceberg");
  expect(namespace.delete_contents_on_destroy).toBe(may);
});

const twoInputs = { inputs: { a: csv("a", columns), b: csv("b", columns) } };

test.each([
  [{ name: "Orders" }, {}, /the name "Orders" is not valid/],
  [{ locale: "brazil" }, {}, /the locale "brazil" is unknown/],
  [{ schedule: "daily" }, {}, /the schedule "daily" is not valid/],
  [{ inbox: "processados/x" }, {}, /a folder that Lakeform writes/],
  [{ job: spark("gone.py") }, {}, /there is no file test\/fixtures\/gone.py/],
  [{ job: beam("beam_job.py") }, {}, /beam job has nowhere to run. Pass a Dataflow construct/],
  [{ inputs: { orders: csv("a", { r: record(columns) }) } }, {}, /"r" is nested, which csv cannot hold/],
  [{ views: { merged: "awkward.sql" } }, {}, /views read each other: merged > merged/],
  [twoInputs, {}, /could come from any of a, b. Set from to the name of one input/],
  [{}, { write: "merge" }, /"merge" with no key/],
  [{}, { write: "replacePartitions", partitionBy: month("day") }, /partitionBy column "day" could be null/],
  [{}, { references: { id: "orders.note" } }, /INTEGER column "orders.note" is unknown. Use one of: orders.id/],
  [{}, { export: parquetExport("x") }, /not the whole of a table with write: "append"/],
  [
    { job: spark("beam_job.py") },
    { columns: { ...columns, shift: record({ starts: time() }) }, write: "merge", key: ["id"], iceberg: {} },
    /"shift.starts" is a time\(\), which Spark cannot write to Iceberg/,
  ],
  [{}, { write: "history", key: ["id"], iceberg: {} }, /iceberg does not support write: "history"/],
  [{}, { write: "merge", key: ["id"], deleteWhen: "id < 0", iceberg: {} }, /which Spark cannot apply to Iceberg/],
  [
    {},
    { columns: { day: date().required() }, write: "replacePartitions", partitionBy: month("day"), iceberg: {} },
    /BigQuery works out which partitions/,
  ],
  [{}, { columns: { other: string() } }, /has no column "other"/],
])("refusal %#", (changes, table, message) => {
  expect(() => pipeline(changes, table)).toThrow(message);
});

test.each(["lakeform_publish", "lakeform_fold"])("%s for the four ways of writing", (name) => {
  expect(
    named(platform("dev", {}, fixtures.slice(0, 1)), "bigquery_routine", name).definition_body.replaceAll(
      "my-lakeform-dev.",
      "",
    ),
  ).toMatchSnapshot();
});

test.each([
  ["append", ["id", "day"], true],
  ["overwrite", ["note"], false],
  ["merge", ["note", "id", "day"], false],
  ["merge", ["id"], true],
  ["replacePartitions", ["note", "day"], false],
  ["replacePartitions", ["id"], true],
])("with %s, whether a check that %j is unique reads the stored rows is %s", (write, unique, reads) => {
  const rows = { ...fixtures[0].tables.replaced, write, key: ["id", "day"], unique: [unique] };
  expect(faultsSql({ ...fixtures[0], tables: { rows } } as never).includes("{{ rows }}")).toBe(reads);
});

test.each([
  [csv("*.csv", columns), csv("late/orders*.csv", columns), ["second"]],
  [csv("orders*.csv", columns), csv("*.csv", columns), []],
  [csv("a?.csv", columns), csv("a*.csv", columns), []],
  [csv("*.csv", columns), csv(["*.csv", "*.tsv"], columns), []],
  [excel("*.xlsx", columns), excel("*.xlsx", columns), []],
  [excel("*.xlsx", columns), excel("book.xlsx", columns), ["second"]],
])("an input that can never get a file is found: %#", (first, second, expected) => {
  expect(shadowedInputs({ first, second }).map(([name]) => name)).toEqual(expected);
});
