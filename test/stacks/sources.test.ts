import { readFileSync } from "node:fs";
import { strFromU8, unzipSync } from "fflate";
import {
  csv,
  http,
  integer,
  mysql,
  pipeline,
  postgres,
  pull,
  python,
  string,
  table,
  timestamp,
} from "../../constructs";
import { functionZip } from "../../constructs/job-runtime";
import { pipelines } from "../../pipelines";
import { config, EVERYTHING, only, platform, resources } from "../support/synth";

const SERVERLESS = { serverless: true, composer: undefined };
const columns = { id: integer(), at: timestamp(), note: string() };
const db = postgres({ secret: "shop-db" });

const pulling = (name, input, writing = {}, changes = {}) =>
  pipeline({
    name,
    folder: "test/fixtures",
    inputs: { rows: input },
    tables: { rows: table({ columns, write: "merge", key: ["id"], ...writing }) },
    ...changes,
  });

const declared = [
  pulling("spark", db.table("a", columns)),
  pulling("a_long_name_of_thirty_letters_", mysql({ secret: "shop-db", cloudSql: "p:r:i" }).table("b", columns)),
  pulling("till", pull("generator.py", columns, { secrets: ["till"], packages: ["Six==1.16.0"] })),
  pulling("plain", csv("*.csv", columns), {}, { locale: "en-US" }),
];
const stack = platform("prod", { ...EVERYTHING, ...SERVERLESS }, [...declared, ...pipelines]);
const functions = resources(stack, "cloudfunctions2_function");
const accountOf = (name) =>
  functions.find(({ labels }) => labels.pipeline === name).service_config.service_account_email;
const grantsTo = (name, type) => resources(stack, type).filter(({ member }) => member.endsWith(`:${accountOf(name)}`));

test("a pipeline with a source or a Beam job has a function and an account of its own, and the rest share one", () => {
  expect(functions.map(({ labels }) => labels.pipeline ?? "shared").sort()).toEqual(
    [...declared.slice(0, 3).map(({ name }) => name), "genres", "shared"].sort(),
  );
  const accounts = resources(stack, "service_account").map(({ account_id }) => account_id);
  expect(new Set(accounts).size).toBe(accounts.length);
  const { filter } = resources(stack, "monitoring_alert_policy")[0].conditions[0].condition_matched_log;
  for (const { name } of resources(stack, "cloud_scheduler_job")) expect(filter).toContain(`"${name}"`);
});

test("each secret is made once and empty, for the pipelines that name it alone", () => {
  expect(
    resources(stack, "secret_manager_secret").map(({ secret_id }) => secret_id.replace(/^.*?(shop-db|till)$/, "$1")),
  ).toEqual(["shop-db", "till"]);
  expect(resources(stack, "secret_manager_secret_version")).toEqual([]);
  const secretsOf = (name) => grantsTo(name, "secret_manager_secret_iam_member").map(({ secret_id }) => secret_id);
  expect([secretsOf("till"), secretsOf("genres")]).toEqual([[expect.stringContaining("till")], []]);
  expect(config(stack).output.secrets.value.till).toMatch(
    /^gcloud secrets versions add projects\/.*till --data-file=-$/,
  );
  expect(grantsTo(declared[1].name, "project_iam_member").map(({ role }) => role)).toContain("roles/cloudsql.client");
});

test("such an account cannot write any pipeline's code", () => {
  const writes = grantsTo("till", "storage_bucket_iam_member").filter(
    ({ role, bucket }) => role.endsWith("objectUser") && /datalake/.test(bucket),
  );
  expect(writes.map(({ condition }) => condition?.title).sort()).toEqual([
    "em_processamento/till",
    "input_file/till",
    "output_file/till",
    "processados",
    "rejeitados/till",
  ]);
});

test("a function installs a driver only for a database, and a pin takes the place of the locked version", () => {
  const linesFor = (installs) => strFromU8(unzipSync(functionZip(installs))["requirements.txt"]).split("\n");
  expect(linesFor(undefined).join("\n")).toBe(readFileSync("requirements/function.txt", "utf8"));
  expect(linesFor(undefined).filter((line) => /psycopg|mysql/.test(line))).toEqual([]);
  const lines = linesFor({ locks: ["databases", "cloud-sql"], packages: ["Six==1.16.0"] });
  expect(lines.filter((line) => /^(six|psycopg|cloud-sql-python-connector)==/i.test(line))).toHaveLength(3);
});

test("Composer installs what all of its pipelines need, which must agree", () => {
  const { pypi_packages } = only(platform("homolog", {}, declared), "composer_environment").config.software_config;
  expect(pypi_packages).toMatchObject({ psycopg: expect.stringMatching(/^\[binary\]>=/), six: "==1.16.0" });
  const other = pulling(
    "other",
    csv("*.csv", columns),
    {},
    { locale: "en-US", job: python("python_job.py", { packages: ["six==1.17.0"] }) },
  );
  expect(() => platform("homolog", {}, [...declared, other])).toThrow(
    /Composer has "Six==1.16.0" for another pipeline/,
  );
});

const api = (options, url = "https://example.org/rows") => http(url, columns, options);

test.each([
  [
    db.table("a", columns, { cursor: "at" }),
    { write: "append", key: undefined },
    /has a cursor.*Use "merge" or "history"/,
  ],
  [db.table("a", columns, { cursor: "note" }), {}, /the cursor note is not a single timestamp/],
  [db.table("a", columns, { cursor: "when" }), {}, /the cursor "when" is unknown/],
  [db.table("a", columns, { fullEveryDays: 7 }), {}, /fullEveryDays needs a cursor/],
  [db.table('"a"', columns), {}, /with no quotes/],
  [
    postgres({ secret: "postgresql://me:hunter2@db/shop" }).table("a", columns),
    {},
    /^(?!.*hunter2).*Never write the value/,
  ],
  [api({}, "http://example.org/rows"), {}, /must start with https/],
  [api({}, "https://me:hunter2@example.org"), {}, /^(?!.*hunter2).*holds a user or a password/],
  [api({ pages: { token: "next" } }), {}, /pages has none of the known forms/],
  [api({ auth: { oauth: { tokenUrl: "http://example.org", secret: "a" } } }), {}, /tokenUrl must start with https/],
  [api({ cursor: "at" }), {}, /cursor and since go together/],
  [api({ row: "data" }), {}, /the option "row" is unknown/],
])("a mistake in a source is refused: %#", (input, writing, reason) => {
  expect(() => platform("homolog", SERVERLESS, [pulling("shop", input, writing)])).toThrow(reason);
});

test.each([
  [{ timeZone: "America/Sao_paulo" }, /timeZone/],
  [{ timeZone: "Mars/Olympus" }, /timeZone/],
  [{ job: python("python_job.py", { timeoutMinutes: 60 }) }, /a python\(\) job has 20 minutes at most/],
])("%j is refused", (changes, reason) => {
  expect(() => platform("homolog", SERVERLESS, [pulling("shop", db.table("a", columns), {}, changes)])).toThrow(reason);
});
