/** Finds, in the warehouse, the rows in which a table's two versions differ. */
import type { Cell, LocalBigQuery } from "../local/bigquery";
import { differs, type Pair } from "./columns";

const EXAMPLES = 3;
const DIFFERING = "lakeform_diff.differing";

export type Example = Readonly<Partial<Record<"before" | "after", Readonly<Record<string, Cell>>>>>;

export interface RowChanges {
  readonly added: number;
  readonly removed: number;
  /** With no key, a row that changes is removed and added. */
  readonly changed: number;
  /** By a column's path. With no key, it counts the values that one side has and the other lacks. */
  readonly changedValues: Readonly<Record<string, number>>;
  readonly examples: readonly Example[];
}

export interface Versions {
  /** The two tables' names, quoted for SQL. */
  readonly tables: readonly [before: string, after: string];
  readonly pairs: readonly Pair[];
  readonly key: readonly Pair[];
  /** Each side's SQL to order the rows that share a key. Undefined where the key is unique on both sides. */
  readonly orders?: readonly [before: string, after: string];
  /** The columns that an example row may show. */
  readonly shown: readonly Pair[];
}

export async function compareRows(warehouse: LocalBigQuery, versions: Versions): Promise<RowChanges> {
  const { pairs, key } = versions;
  const [a, b] = key.length > 0 ? byKey(versions) : await withoutEqualRows(warehouse, versions);
  const matching = key.length > 0 ? key : pairs.filter(({ isFloat }) => !isFloat);
  const on = ["a.place = b.place", ...matching.map(({ alias }) => `a.${alias} IS NOT DISTINCT FROM b.${alias}`)];
  const isChanged = pairs.map(differs).join(" OR ") || "FALSE";
  const stored = warehouse.quote(DIFFERING);
  await warehouse.query(`CREATE OR REPLACE TABLE ${stored} AS
    SELECT ${["a.place IS NULL AS added", "b.place IS NULL AS removed", ...pairs.map(sidesOf)].join(", ")}
    FROM (${a}) AS a FULL JOIN (${b}) AS b ON ${on.join(" AND ")} WHERE a.place IS NULL OR b.place IS NULL OR ${isChanged}`);

  const isPaired = "NOT added AND NOT removed";
  const counts = ["added", "removed", isPaired, ...pairs.map(({ alias }) => `${isPaired} AND ${alias}_differs`)];
  const [added = 0, removed = 0, changed = 0, ...values] = await numbersOf(
    warehouse,
    `SELECT ${counts.map((condition) => `COUNTIF(${condition})`).join(", ")} FROM ${stored}`,
  );
  const hasAny = added + removed + changed > 0;
  if (key.length === 0 && hasAny) {
    for (const [at, pair] of pairs.entries()) values[at] = await unmatchedValues(warehouse, pair);
  }
  const rows =
    key.length > 0 ? { added, removed, changed } : { added: added + changed, removed: removed + changed, changed: 0 };
  return {
    ...rows,
    changedValues: Object.fromEntries(pairs.flatMap(({ path }, at) => (values[at] ? [[path, values[at]]] : []))),
    examples: hasAny ? await examplesOf(warehouse, versions) : [],
  };
}

const sidesOf = (pair: Pair) =>
  `a.${pair.alias} AS ${pair.alias}_before, b.${pair.alias} AS ${pair.alias}_after, ${differs(pair)} AS ${pair.alias}_differs`;

const selected = (pairs: readonly Pair[], side: number) =>
  pairs.map(({ values, alias }) => `${values[side]} AS ${alias}`);

function byKey({ tables, pairs, key, orders }: Versions): string[] {
  return tables.map((table, side) => {
    const ofKey = key.map(({ values }) => values[side]).join(", ");
    const place = orders ? `ROW_NUMBER() OVER (PARTITION BY ${ofKey} ORDER BY ${orders[side]})` : "1";
    return `SELECT ${[...selected(pairs, side), `${place} AS place`].join(", ")} FROM ${table} AS t`;
  });
}

/** Each side's rows that the other lacks, numbered in the order of their floats, so that near-equal rows are paired. */
async function withoutEqualRows(warehouse: LocalBigQuery, { tables, pairs }: Versions): Promise<string[]> {
  const [aliases, surplus] = [pairs.map(({ alias }) => alias), warehouse.quote("lakeform_diff.surplus")];
  const both = tables.map(
    (table, side) => `SELECT ${[...selected(pairs, side), `${2 * side - 1} AS n`].join(", ")} FROM ${table} AS t`,
  );
  await warehouse.query(`CREATE OR REPLACE TABLE ${surplus} AS SELECT ${[...aliases, "SUM(n) AS copies"].join(", ")}
    FROM (${both.join(" UNION ALL ")}) ${clause("GROUP BY", aliases)} HAVING SUM(n) <> 0`);
  const [exact, floats] = [false, true].map((wanted) =>
    pairs.filter(({ isFloat }) => isFloat === wanted).map(({ alias }) => alias),
  );
  const place = floats?.length
    ? `ROW_NUMBER() OVER (${clause("PARTITION BY", exact)} ${clause("ORDER BY", floats)})`
    : "copy";
  return ["-copies", "copies"].map(
    (copies) =>
      `SELECT ${[...aliases, `${place} AS place`].join(", ")} FROM ${surplus}, UNNEST(GENERATE_ARRAY(1, ${copies})) AS copy`,
  );
}

const clause = (words: string, items: readonly string[] = []) =>
  items.length > 0 ? `${words} ${items.join(", ")}` : "";

async function unmatchedValues(warehouse: LocalBigQuery, { alias }: Pair): Promise<number> {
  const side = (when: string, absent: string, n: number) =>
    `SELECT ${alias}_${when} AS v, ${n} AS n FROM ${warehouse.quote(DIFFERING)} WHERE NOT ${absent} AND (added OR removed OR ${alias}_differs)`;
  const net = `SELECT SUM(n) AS n FROM (${side("before", "added", -1)} UNION ALL ${side("after", "removed", 1)}) GROUP BY v`;
  const [gone = 0, come = 0] = await numbersOf(
    warehouse,
    `SELECT SUM(GREATEST(-n, 0)), SUM(GREATEST(n, 0)) FROM (${net})`,
  );
  return Math.min(gone, come);
}

async function examplesOf(warehouse: LocalBigQuery, { shown }: Versions): Promise<Example[]> {
  if (shown.length === 0) return [];
  const [before, after] = ["before", "after"].map((when) => shown.map(({ alias }) => `${alias}_${when}`).join(", "));
  const order = shown.map(({ alias }) => `IF(removed, ${alias}_before, ${alias}_after)`).join(", ");
  const examples: Example[] = [];
  for (const kind of ["NOT added AND NOT removed", "removed", "added"]) {
    const from = `${warehouse.quote(DIFFERING)} WHERE ${kind} ORDER BY ${order} LIMIT ${EXAMPLES}`;
    for (const row of (await warehouse.query(`SELECT ${before}, ${after} FROM ${from}`)).rows) {
      const at = (start: number) =>
        Object.fromEntries(shown.map(({ path }, column) => [path, row[start + column] ?? null]));
      examples.push({
        ...(kind !== "added" && { before: at(0) }),
        ...(kind !== "removed" && { after: at(shown.length) }),
      });
    }
  }
  return examples;
}

async function numbersOf(warehouse: LocalBigQuery, sql: string): Promise<number[]> {
  return ((await warehouse.query(sql)).rows[0] ?? []).map(Number);
}
