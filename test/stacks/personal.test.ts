/** Policy tags, who is granted them, and what the review says of a change to either. */
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compareStacks } from "../../cli/review/compare";
import { STORY_FORMATS, storyOf } from "../../cli/review/story";
import { leavesOf, manifestsOf, ofType, personalPaths, readStack, sqlName } from "../../cli/stack";
import {
  Dataset,
  date,
  float,
  integer,
  json,
  jsonLinesExport,
  pipeline,
  postgres,
  python,
  record,
  string,
  Table,
} from "../../constructs";
import { config, plainStack, platform } from "../support/synth";

const folder = mkdtempSync(join(tmpdir(), "personal-"));
const FILES = {
  "job.py": "",
  "emails.sql": "SELECT email FROM {{ people }}",
  "ids.sql": "SELECT id FROM {{ people }}",
  "of_crm.sql": "SELECT id FROM {{ crm.ids }}",
  "of_marts.sql": "SELECT id FROM {{ marts.of_crm }}",
};
for (const [name, text] of Object.entries(FILES)) writeFileSync(join(folder, name), text);

const unmarked = { id: integer(), email: string(), home: record({ city: string(), street: string() }) };
const marked = {
  ...unmarked,
  id: integer().identifies("customer"),
  email: string().personal(),
  home: unmarked.home.personal(),
};

const crm = (columns, { read = columns, table = {}, ...more } = {}) =>
  pipeline({
    name: "crm",
    locale: "en-US",
    folder,
    inputs: { people: json("*.json", read) },
    tables: { people: { columns, write: "append", ...table } },
    views: { emails: "emails.sql", ids: "ids.sql" },
    ...more,
  });
const reading = (name, view, more = {}) =>
  pipeline({
    name,
    folder,
    tables: { one: { query: "SELECT 1 AS n", columns: { n: integer() }, write: "overwrite" } },
    views: { [view]: `${view}.sql` },
    ...more,
  });

function stackOf(declarations, environment = {}) {
  const stack = platform("dev", { composer: false, serverless: true, ...environment }, declarations);
  writeFileSync(join(folder, "stack.json"), JSON.stringify(config(stack)));
  return readStack(join(folder, "stack.json"));
}

const valuesOf = ({ resources }, type) => ofType(resources, `google_${type}`).map(({ values }) => values);

test("a personal column has the tag, in staging too, and a stack with none has no taxonomy", () => {
  const tagged = valuesOf(stackOf([crm(marked)]), "bigquery_table").flatMap((table) =>
    leavesOf(JSON.parse(table.schema ?? "[]")).flatMap(([path, { policyTags }]) =>
      policyTags ? `${sqlName(table)}.${path}` : [],
    ),
  );
  const paths = ["email", "home.city", "home.street"];
  expect(tagged).toEqual(["crm", "crm_staging"].flatMap((dataset) => paths.map((path) => `${dataset}.people.${path}`)));
  expect(valuesOf(stackOf([crm(unmarked)]), "data_catalog_taxonomy")).toEqual([]);
});

test("the tag is granted to personalReaders, and to the drivers that write or read it", () => {
  const own = (name, more) => ({ ...crm(unmarked), name, job: python("job.py"), views: {}, ...more });
  const declared = [crm(marked), own("reader", { views: { of_crm: "of_crm.sql" } }), own("stranger")];
  const stack = stackOf(declared, { readers: ["all@example.org"], personalReaders: ["dpo@example.org"] });
  const members = valuesOf(stack, "data_catalog_policy_tag_iam_member").map(({ member }) =>
    member.replace(/(-\w{6})?@.*/, ""),
  );
  expect(members.sort()).toEqual(["group:dpo", "serviceAccount:lakeform", "serviceAccount:lakeform-reader"]);
});

test("a pipeline's readers get its dataset alone, and its views are authorized all the way down", () => {
  const top = reading("top", "of_marts", { readers: ["analysts@example.org"] });
  const stack = stackOf([crm(marked), reading("marts", "of_crm"), top]);
  const granted = stack.resources.filter(({ values }) => values.member === "group:analysts@example.org");
  expect(granted.map(({ values }) => values.dataset_id ?? values.role).sort()).toEqual([
    "roles/bigquery.jobUser",
    "top",
  ]);
  const authorized = valuesOf(stack, "bigquery_dataset_access").map(
    (each) => `${each.dataset.dataset.dataset_id} > ${each.dataset_id}`,
  );
  expect(authorized.sort()).toEqual(["marts > crm", "top > marts"]);
});

test("an input's column takes the mark of its table's column", () => {
  const [{ inputs }] = manifestsOf(stackOf([crm(marked, { read: unmarked })]).resources);
  expect([personalPaths(inputs.people.columns), inputs.people.columns[0].identifies]).toEqual([
    ["email", "home.city", "home.street"],
    "customer",
  ]);
});

const job = python("job.py");
const anonymous = { ...marked, email: string().anonymous() };
const pulled = { id: integer(), born: date().personal() };
test.each([
  [crm(unmarked, { read: marked, job }), /table people: "email" is personal in the input people.*or .anonymous/],
  [
    crm(anonymous, { read: marked }),
    /"email" is personal in the input people, but not in this table. Mark it .personal\(\)\.$/,
  ],
  [crm({ id: float().identifies("customer") }), /"id" cannot identify a person/],
  [crm({ all: record({ id: integer().identifies("customer") }).repeated() }), /"id" cannot identify a person/],
  [crm({ id: integer().identifies("A Customer") }), /the kind of person/],
  [
    crm(pulled, {
      inputs: { people: postgres({ secret: "db" }).table("people", pulled, { cursor: "born" }) },
      table: { write: "merge", key: ["id"] },
    }),
    /the cursor "born" is personal/,
  ],
])("marks that disagree are refused: %#", (declared, problem) => {
  expect(() => stackOf([declared])).toThrow(problem);
});

test("a job may make a column anonymous, and a table alone needs a tag", () => {
  expect(() => stackOf([crm(anonymous, { read: marked, job })])).not.toThrow();
  const stack = plainStack();
  const dataset = new Dataset(stack, "data", { name: "data" });
  expect(() => new Table(stack, "people", { dataset, columns: marked })).toThrow(
    /"email" is personal, and nothing guards it/,
  );
});

describe("the review", () => {
  const told = (before, after) => STORY_FORMATS.text(storyOf([compareStacks(before, after)]));
  const first = (text) => text.split("\n\n")[0];
  const exported = { table: { export: jsonLinesExport("people.json") } };

  test("names the views that close, and the copies with no tag", () => {
    const operators = { operators: ["ops@example.org"] };
    const text = first(
      told(stackOf([crm(unmarked, exported)], operators), stackOf([crm(marked, exported)], operators)),
    );
    expect(text).toMatch(/^Personal data\n/);
    expect(text).toMatch(/crm.people: only personalReaders can query email, .*no longer query crm.emails$/m);
    expect(text).toMatch(
      /in the raw files of crm. The files can be read by group:ops@example.org, the account lakeform-driver/,
    );
    expect(text).toMatch(/in the export \S+people.json. The files can be read by the account lakeform-driver, anyone/);
  });

  test("names a removed mark and a new reader before a loss", () => {
    const { home: _, ...rest } = marked;
    const after = stackOf([crm({ ...rest, id: integer() }), { ...crm(marked), name: "other" }], {
      personalReaders: ["dpo@example.org"],
    });
    const text = told(stackOf([crm({ ...marked, id: marked.id.personal() })]), after);
    expect(first(text)).toMatch(/crm.people: `id` is no longer personal[\s\S]*no longer identifies a customer/);
    expect(first(text)).toContain("group:dpo@example.org can now read the personal columns of crm");
    expect(text).toContain("Loses data");
  });

  test("says nothing of personal data where that stays as it is", () => {
    const changed = crm({ ...marked, more: string() }, exported);
    expect(told(stackOf([crm(marked, exported)]), stackOf([changed]))).not.toContain("Personal data");
  });
});
