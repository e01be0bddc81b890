import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compareStacks, readPlan } from "../../cli/review/compare";
import { pullChanges } from "../../cli/review/sources";
import { STORY_FORMATS, storyOf } from "../../cli/review/story";
import { manifestIn, readStack } from "../../cli/stack";
import { csv, date, day, integer, jsonLinesExport, month, spark, string } from "../../constructs";
import { config, platform } from "../support/synth";

const folder = mkdtempSync(join(tmpdir(), "review-"));
writeFileSync(join(folder, "job.py"), "");
writeFileSync(join(folder, "all.sql"), "SELECT * FROM {{ orders }}");
writeFileSync(join(folder, "some.sql"), "SELECT * FROM {{ orders }} WHERE line = 1");
writeFileSync(join(folder, "seed.csv"), "id\n1\n");

function saved(value) {
  writeFileSync(join(folder, "file.json"), JSON.stringify(value));
  return join(folder, "file.json");
}

const columns = { id: integer().required(), line: integer(), sold: date().required(), paid: date().required() };
const wider = { ...columns, shop: string() };
const input = (pattern) => csv(pattern, wider);

/** A real stack with one pipeline, whose table `orders` is declared as given. */
function shop(orders, pipeline = {}, environment = {}) {
  const tables = { orders: { columns, ...orders } };
  const declaration = { name: "shop", locale: "en-US", folder, inputs: { files: input("*.csv") }, tables, ...pipeline };
  return readStack(saved(config(platform("dev", { composer: false, ...environment }, [declaration]))));
}

function told(changes) {
  const story = storyOf([changes]);
  const text = STORY_FORMATS.text(story);
  const keys = [...text.matchAll(/acceptedLosses: "(.*)": "why"/g)].map(([, key]) => key);
  const listed = story.lines.filter(({ level }) => level !== "quiet").map((line) => line.text);
  return { ...story, text, keys, listed };
}

const review = (before, after) => told(compareStacks(before, after));

const editing = (stack, edit) => ({
  ...stack,
  resources: stack.resources.map((resource) => {
    const manifest = manifestIn(resource);
    if (!manifest) return resource;
    edit(manifest);
    return { ...resource, values: { ...resource.values, content: JSON.stringify(manifest) } };
  }),
});

function toFormat2(manifest) {
  const { launch, ...job } = manifest.job;
  manifest.formatVersion = 2;
  manifest.job = { ...job, engine: "spark", entry: launch.entry, replayName: launch.replayTemplate, options: {} };
}

/** The same stack as the first format described it, with nothing for replays. */
function inFormat1(stack) {
  const resources = stack.resources.filter(
    ({ values }) => values.routine_id !== "lakeform_fold" && !/-replay$/.test(values.name),
  );
  return editing({ ...stack, resources }, (manifest) => {
    toFormat2(manifest);
    manifest.formatVersion = 1;
    for (const field of ["readyMarker", "lateAfterHours"]) delete manifest[field];
    delete manifest.job.replayName;
    for (const table of Object.values(manifest.tables)) {
      for (const field of ["partitionBy", "unique", "references", "checks"]) delete table[field];
    }
  });
}

const partitionBy = month("sold");
const append = { partitionBy, write: "append" };
const overwrite = { partitionBy, write: "overwrite" };
const partitions = { partitionBy, write: "replacePartitions" };
const merge = (...key) => ({ partitionBy, write: "merge", key });
const BY_MONTH = "replace partitions by month of sold";

test.each([
  ["append to overwrite", append, overwrite, "write by overwrite"],
  ["append to merge", append, merge("id"), null],
  ["append to partitions", append, partitions, BY_MONTH],
  ["overwrite to append", overwrite, append, "write by append"],
  ["overwrite to merge", overwrite, merge("id"), null],
  ["overwrite to partitions", overwrite, partitions, null],
  ["merge to append", merge("id"), append, "write by append"],
  ["merge to overwrite", merge("id"), overwrite, "write by overwrite"],
  ["merge to partitions", merge("id"), partitions, BY_MONTH],
  ["partitions to append", partitions, append, "write by append"],
  ["partitions to overwrite", partitions, overwrite, "write by overwrite"],
  ["partitions to merge", partitions, merge("id"), null],
  ["merge to an append whose key refuses twins", merge("id"), { ...append, key: ["id"] }, null],
  ["merge to an append with a wider key", merge("id"), { ...append, key: ["id", "line"] }, "write by append"],
  ["append to a merge by a new column", append, { ...merge("shop"), columns: wider }, "merge by shop"],
  ["append to a merge by a narrower key", { ...append, key: ["id", "line"] }, merge("id"), "merge by id"],
  ["append to a merge by a wider key", { ...append, key: ["id"] }, merge("id", "line"), null],
  ["a narrower key", merge("id", "line"), merge("id"), "merge by id"],
  ["a wider key", merge("id"), merge("line", "id"), "merge by id, line"],
  ["another key", merge("id"), merge("line"), "merge by line"],
  ["a key in another order", merge("id", "line"), merge("line", "id"), null],
  ["a narrower key that was unique", { ...merge("id", "line"), unique: [["id"]] }, merge("id"), null],
  [
    "a key that was unique but for nulls",
    { ...merge("id"), unique: [["line"]] },
    { ...merge("line"), unique: [["id"]] },
    "merge by line",
  ],
  ["a wider key, with the old one unique", merge("id"), { ...merge("id", "line"), unique: [["id"]] }, null],
  ["an appended table's key", { ...append, key: ["id"] }, { ...append, key: ["line"] }, null],
  ["coarser partitions", { ...partitions, partitionBy: day("sold") }, partitions, BY_MONTH],
  ["finer partitions", partitions, { ...partitions, partitionBy: day("sold") }, "replace partitions by day of sold"],
  ["another partition column, which is one loss", partitions, { ...partitions, partitionBy: month("paid") }, "replace"],
  ["an appended table's partitions", append, { ...append, partitionBy: day("sold") }, null],
  ["filesAddUp", partitions, { ...partitions, filesAddUp: true }, null],
  ["filesAddUp no more", { ...partitions, filesAddUp: true }, partitions, null],
])("%s", (_, before, after, key) => {
  const { keys, fails, changes } = review(shop(before), shop(after));
  expect(keys).toEqual(key ? [`shop.orders: ${key}`] : []);
  expect([fails, changes.some((change) => change.losesData)]).toEqual([Boolean(key), Boolean(key)]);
});

test("such a loss offers a replay, and is accepted once", () => {
  const accepting = { acceptedLosses: { "shop.orders: write by overwrite": "snapshots" } };
  expect(review(shop(append), shop(overwrite)).text).toMatch(/Add a new table.*`lakeform replay shop`.*drop the old/);
  expect(review(shop(append), shop(overwrite, {}, accepting)).text).toContain("Every loss of data is accepted");
  expect(review(shop(append, {}, accepting), shop(overwrite, {}, accepting)).fails).toBe(true);
});

test("a plan shows it too, and gains no change that Terraform does not make", () => {
  const [before, after] = [shop(append), shop(overwrite)];
  const resource_changes = after.resources.map(({ address, type, values }) => {
    const old = before.resources.find((resource) => resource.address === address).values;
    const actions = JSON.stringify(old) === JSON.stringify(values) ? ["no-op"] : ["delete", "create"];
    return { address, type, change: { actions, before: old, after: values } };
  });
  const { keys, changes } = told(readPlan(saved({ format_version: "1.2", resource_changes })));
  expect(keys).toEqual(["shop.orders: write by overwrite"]);
  expect(changes.filter((change) => change.losesData)).toMatchObject([
    { address: expect.stringContaining("manifest"), reason: expect.stringMatching(/^shop.orders is now written by/) },
  ]);
});

test("a job's files and packages are told by name", () => {
  const withJob = (files, packages) => {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text as string);
    return shop(append, { job: spark("grown.py", { packages }) });
  };
  const before = withJob({ "grown.py": "import money", "money.py": "import old", "old.py": "", "rates.py": "" }, []);
  expect(review(before, withJob({ "money.py": "import rates" }, ["unidecode==1.3.8"])).listed).toEqual(
    expect.arrayContaining([
      "shop: the job's files change: money.py, old.py (removed), rates.py (new)",
      "shop: the job's packages change from none to unidecode==1.3.8",
    ]),
  );
});

describe("a table's input", () => {
  const inputs = { web: input("web*.csv"), till: input("till*.csv") };
  const job = spark("job.py");

  test.each([
    [append, {}, true],
    [append, { job }, true],
    [overwrite, {}, true],
    [overwrite, { job }, false],
  ])("becomes another: case %#", (table, more, loses) => {
    const [before, after] = ["web", "till"].map((from) => shop({ ...table, from }, { inputs, ...more }));
    expect(review(before, after).keys).toEqual(loses ? ["shop.orders: take rows from till"] : []);
  });

  test.each([
    [{}, { deliveries: input("*.csv") }],
    [{ from: "files" }, { files: input("*.csv"), more: input("*.txt") }],
  ])("is renamed, or only named: case %#", (from, inputs) => {
    expect(review(shop(append), shop({ ...append, ...from }, { inputs })).listed).toEqual([
      "shop: the declaration changes its inputs",
    ]);
  });
});

describe("a renamed pipeline", () => {
  const renamed = (table, more = {}, isMoved = (_: string) => true) => {
    const [before, after] = [shop(table, more), shop(table, { ...more, name: "store", dataset: "shop" })];
    const moved = [...review(before, after).text.matchAll(/moved: "(.*)": "(.*)"/g)]
      .map(([, from, to]) => ({ from, to }))
      .filter(({ from }) => isMoved(from));
    return review(before, { ...after, moved });
  };

  test("that moves its dataset loses nothing, but leaves its archive behind", () => {
    expect(renamed(append)).toMatchObject({ fails: false, text: expect.stringContaining("stay under the old name") });
  });

  test("forgets its files without its ledger", () => {
    expect(renamed(append, {}, (from) => !from.includes("ledger")).keys).toEqual(["shop.orders: forget loaded files"]);
  });

  test("loads its seeds again, which an appended table skips", () => {
    const seeds = ["seed.csv"];
    expect(renamed(overwrite, { seeds }).keys).toEqual(["shop.orders: load seeds again"]);
    expect(renamed(append, { seeds }).keys).toEqual([]);
  });

  test.each([{ name: "store" }, { dataset: "store" }])("or dataset is told that its ledger goes: %j", (names) => {
    const { fails, text } = review(shop(append), shop(append, names));
    expect([fails, /ledger is deleted too/.test(text), /replay/.test(text)]).toEqual([true, true, false]);
  });
});

test("a new table is empty until a replay, which is also the way to a new type or name", () => {
  const table = { columns, ...append };
  const added = review(shop(append), shop(append, { tables: { orders: table, copy: { columns, ...overwrite } } }));
  expect(added.fails).toBe(false);
  expect(added.text).toContain("shop.copy is new, and gets only the rows of later batches. Run `lakeform replay shop`");
  expect(review(undefined, shop(append)).text).not.toContain("replay");
  expect(review(shop(append), shop(append, { tables: { sales: table } })).text).toContain(
    "To rename it to shop.sales, declare both tables, run `lakeform replay shop`, and drop the old table",
  );
  expect(review(shop(append), shop({ ...append, columns: { ...columns, line: string() } })).text).toMatch(
    /is replaced.*\n +Add a new table.*`lakeform replay shop`/,
  );
});

const RULES = {
  key: ["id"],
  unique: [["line"]],
  references: { line: "orders.id" },
  checks: { positive: "id > 0" },
  export: jsonLinesExport("shop/orders.json"),
};

test("rules, exports, the inbox and the marker are listed", () => {
  const after = editing(shop({ ...append, ...RULES }, { inbox: "input_file/till" }), (manifest) => {
    manifest.readyMarker = "_SUCCESS";
  });
  expect(review(shop(append), after)).toMatchObject({
    fails: false,
    listed: [
      'shop: the inbox changes from "input_file/shop" to "input_file/till"',
      'shop: the readyMarker changes from none to "_SUCCESS"',
      "shop.orders: its key changes from none to (id)",
      "shop.orders: its unique sets change",
      "shop.orders: its references change",
      "shop.orders: its checks change",
      "shop.orders: its export changes from none to jsonLines at shop/orders.json",
    ],
  });
});

test.each([[undefined], [spark("job.py")]])("an upgrade from format 2 lists nothing: %j", (job) => {
  const now = shop({ ...partitions, ...RULES }, { job });
  expect(review(editing(now, toFormat2), now).listed).toEqual([]);
});

test("an upgrade from format 1 lists nothing, and hides no loss", () => {
  const now = shop({ ...partitions, ...RULES });
  const generated = (type, values) => ({ address: `${type}.generated`, type, values });
  const resources = [
    ...now.resources,
    generated("google_bigquery_routine", { dataset_id: "shop_staging", routine_id: "lakeform_fold" }),
    generated("google_dataproc_workflow_template", { name: "shop-job-replay" }),
  ];
  const upgraded = editing({ ...now, resources }, (manifest) => {
    manifest.inputs.files.newOption = null;
  });
  expect(review(inFormat1(now), upgraded).listed).toEqual([]);
  expect(review(inFormat1(shop({ ...partitions, partitionBy: day("sold") })), now).keys).toEqual([
    `shop.orders: ${BY_MONTH}`,
  ]);
});

test("deleteMissing is a loss to accept, and a history and deleteWhen are told", () => {
  const before = shop(merge("id"));
  expect(review(before, shop({ ...merge("id"), deleteMissing: true })).keys).toEqual([
    "shop.orders: delete missing keys",
  ]);
  const { keys, text } = review(before, shop({ ...merge("id"), write: "history", deleteWhen: "line = 0" }));
  expect(keys).toEqual([]);
  expect(text).toMatch(
    /now written by history.*deletes each key whose last row in a batch meets line = 0.*no valid_from/s,
  );
});

test("a table from SQL is told with what it reads, and one that held files' rows loses them", () => {
  const withCopy = (copy) =>
    shop(append, { tables: { orders: { columns, ...append }, copy: { columns, write: "overwrite", ...copy } } });
  const all = withCopy({ sql: "all.sql" });
  expect(review(shop(append), all).listed).toContain("shop.copy is built from orders");
  expect(review(all, withCopy({ sql: "some.sql" })).listed).toEqual([
    "shop.copy: its definition changes, so the next run rebuilds it from orders",
  ]);
  expect(review(withCopy({}), all).keys).toEqual(["shop.copy: build from SQL"]);
});

test.each([
  [{ source: { kind: "postgres", secret: "db", table: "b" } }, "the source"],
  [{ cursor: "id" }, "the cursor"],
  [{ columns: [{ name: "at" }, { name: "new" }] }, "the list of columns"],
  [{ columns: [{ name: "at" }], overlapMinutes: 5 }, undefined],
])("a change of an input that makes its next pull full is told: %j", (change, reason) => {
  const rows = {
    source: { kind: "postgres", secret: "db", table: "a" },
    cursor: "at",
    columns: [{ name: "at" }, { name: "id" }],
  };
  const [old, next] = [rows, { ...rows, ...change }].map((each) => ({ inputs: { rows: each } }) as never);
  expect(pullChanges(old, next)).toEqual(
    reason ? [`${reason} of the input rows changes, so its next pull reads every row`] : [],
  );
});
