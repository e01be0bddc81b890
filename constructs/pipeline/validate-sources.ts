/** Refuses a source that could not be pulled, or whose pulls could lose or double rows. */
import { check, checkName, checkOneOf, checkOptions, checkRange, optionsOf } from "../core/check";
import { type PipelineDeclaration, sourceOf } from "./declaration";
import type { Input } from "./inputs";
import { type DatabaseSource, type HttpSource, OVERLAP_MINUTES, secretsOf } from "./sources";
import { loadedTables } from "./tables";
import { modeOf } from "./write-modes";

const CURSOR_TYPES = ["TIMESTAMP", "DATETIME", "DATE", "INTEGER", "NUMERIC"];
const FOR_PULLS = ["cursor", "overlapMinutes", "fullEveryDays"] as const;
const FOR_BOTH = ["format", "patterns", "columns", "source", "minRowShare"];
const DATABASE = optionsOf<DatabaseSource>()("kind secret cloudSql table");
const PAGES = ["next", "token param", "offset", "page"];
const AUTH = ["bearer", "header secret", "param secret", "basic", "oauth"];
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export function validateSources(where: string, declaration: PipelineDeclaration): void {
  for (const [name, input] of Object.entries(declaration.inputs)) validateInput(`${where}, input ${name}`, input);
  for (const [name, table] of Object.entries(loadedTables(declaration))) {
    const own = sourceOf(declaration, name);
    const [partial] = Object.keys(declaration.inputs).filter(
      (input) => declaration.inputs[input]?.cursor && (own ?? input) === input,
    );
    if (!partial) continue;
    const place = `${where}, table ${name}`;
    const remedy = `Use "merge" or "history"${own ? ", or remove the cursor" : ", or set from to another input"}.`;
    const problem = `the input ${partial} has a cursor, so a pull brings only recent rows and repeats some of them, which write: "${table.write}" cannot handle.`;
    check(modeOf(table).isKeyed, place, `${problem} ${remedy}`);
    check(
      !(table.iceberg && table.deleteMissing),
      place,
      "deleteMissing acts only on full pulls, and Spark, which writes Iceberg, cannot tell a full pull from an incremental pull. Remove iceberg, deleteMissing or the cursor.",
    );
  }
}

function validateInput(where: string, input: Input): void {
  const { source, cursor, columns, overlapMinutes = OVERLAP_MINUTES, fullEveryDays = 1 } = input;
  const given = FOR_PULLS.find((option) => input[option] !== undefined);
  check(
    source || !given,
    where,
    `${given} is for an input that is pulled from a database, an API or pull(), and this input reads files. Remove ${given}.`,
  );
  if (!source) return;
  checkOptions(where, input, [...FOR_BOTH, ...FOR_PULLS]);
  check(
    cursor !== undefined || !given,
    where,
    `${given} needs a cursor. Set cursor, or remove ${given}: without a cursor, every pull reads all rows.`,
  );
  checkRange(where, "overlapMinutes", overlapMinutes, 0, 525_600);
  checkRange(where, "fullEveryDays", fullEveryDays, 1, 3650);
  if (cursor !== undefined) {
    checkOneOf(where, "the cursor", cursor, Object.keys(columns));
    const { type = "", mode } = columns[cursor]?.spec ?? {};
    const isOrdered = CURSOR_TYPES.includes(type) && mode !== "REPEATED";
    check(
      isOrdered,
      where,
      `the cursor ${cursor} is not a single timestamp, datetime, date, integer or numeric. Use a column of one of those types.`,
    );
  }
  if (source.kind === "http") validateHttp(where, source, cursor);
  else if (source.kind !== "code") validateDatabase(where, source);
  else
    check(
      Array.isArray(source.secrets ?? []),
      where,
      'secrets is not a list. Give a list of secrets\' names, such as ["shop-api"].',
    );
  // The message does not quote the name, since the user may have written the secret's value there.
  const isNamed = secretsOf(source).every((name) => typeof name === "string" && /^[a-z][a-z0-9_-]{0,49}$/.test(name));
  check(
    isNamed,
    where,
    'a secret has no valid name. Use up to 50 lowercase letters, digits, - and _, such as "shop-db". Never write the value itself.',
  );
}

function validateDatabase(where: string, source: DatabaseSource): void {
  checkOptions(where, source, DATABASE);
  checkName(where, "the table", source.table, /^[^"`]+$/, "name or schema.name, with no quotes");
  if (source.cloudSql === undefined) return;
  checkName(where, "cloudSql", source.cloudSql, /^[\w.:-]+:[a-z0-9-]+:[a-z0-9-]+$/, "project:region:instance");
}

function validateHttp(where: string, { url, pages, auth, since }: HttpSource, cursor?: string): void {
  checkUrl(where, "the URL", url);
  checkForm(where, "pages", pages, PAGES);
  checkForm(where, "auth", auth, AUTH);
  if (auth && "oauth" in auth) {
    checkForm(where, "oauth", auth.oauth, ["tokenUrl secret", "tokenUrl secret scope"]);
    checkUrl(where, "tokenUrl", auth.oauth.tokenUrl);
  }
  const problem = "cursor and since go together: since names the query parameter that takes the cursor. Set both.";
  check((since === undefined) === (cursor === undefined), where, problem);
}

/** No message quotes the URL, which may hold a password. */
function checkUrl(where: string, what: string, url: string): void {
  check(URL.canParse(url), where, `${what} is not valid. Give a full URL that starts with https://.`);
  const { protocol, hostname, username, password } = new URL(url);
  const isSafe = protocol === "https:" || (protocol === "http:" && LOOPBACK.test(hostname));
  check(isSafe, where, `${what} must start with https://. Plain http:// is allowed only for localhost.`);
  check(
    !username && !password,
    where,
    `${what} holds a user or a password. Put them in a secret, and name it with auth: { basic: "my-secret" }.`,
  );
}

function checkForm(where: string, what: string, value: object | undefined, forms: readonly string[]): void {
  const keys = Object.keys(value ?? {}).sort();
  const fits = forms.some((form) => form.split(" ").sort().join() === keys.join());
  const shown = forms.map((form) => `{ ${form.replaceAll(" ", ", ")} }`).join(", ");
  check(value === undefined || fits, where, `${what} has none of the known forms. Use one of: ${shown}.`);
}
