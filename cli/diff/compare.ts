/** Compares every table and view of two sides, in the second side's warehouse. */
import { clockFields, type Period } from "../expected/clock";
import type { LocalBigQuery } from "../local/bigquery";
import { type ColumnChanges, type Columns, flattened, pairColumns } from "./columns";
import { compareRows, type RowChanges } from "./rows";
import type { Relation, Side } from "./side";

const BASE_PROJECT = "lakeform-base";
const ROWS_LOOKED_AT = 1000;

export interface Total {
  readonly column: string;
  /** The sums are text, since a JavaScript number would round them. */
  readonly before: string | null;
  readonly after: string | null;
  readonly percent: number | null;
}

export interface TableDifference extends RowChanges, ColumnChanges {
  readonly table: string;
  /** Null on a side that lacks the table. */
  readonly rowsBefore: number | null;
  readonly rowsAfter: number | null;
  readonly key: readonly string[];
  /** The columns that hold the time of the run. Only whether they are null is compared. */
  readonly leftOut: readonly string[];
  readonly totals: readonly Total[];
}

export interface Differences {
  readonly tables: readonly TableDifference[];
  readonly equal: number;
  /** The tables and views whose SQL cannot run on this machine. */
  readonly skipped: readonly string[];
}

/** A table or view on one side. */
interface Version extends Columns {
  readonly relation: Relation;
  readonly sqlName: string;
  readonly rows: number;
}

export async function compareRelations(before: Side, after: Side, run: Period): Promise<Differences> {
  const { warehouse } = after;
  await warehouse.call("POST", "attachments", { file: before.file }, BASE_PROJECT);
  const found = { tables: [] as TableDifference[], equal: 0, skipped: [] as string[] };
  for (const name of [...new Set([...before.relations.keys(), ...after.relations.keys()])].sort()) {
    const [old, next] = [before.relations.get(name), after.relations.get(name)];
    if ([old, next].some((each) => each && !each.table)) {
      found.skipped.push(name);
      continue;
    }
    const was = old && (await versionOf(warehouse, old, `\`${BASE_PROJECT}.${old.table}\``, run));
    const is = next && (await versionOf(warehouse, next, warehouse.quote(next.table as string), run));
    const difference = await differenceOf(warehouse, name, was, is);
    if (difference) found.tables.push(difference);
    else found.equal++;
  }
  return found;
}

async function versionOf(warehouse: LocalBigQuery, relation: Relation, sqlName: string, run: Period): Promise<Version> {
  const first = await warehouse.query(`SELECT * FROM ${sqlName} LIMIT ${ROWS_LOOKED_AT}`);
  const rows = Number((await warehouse.query(`SELECT COUNT(*) FROM ${sqlName}`)).rows[0]?.[0]);
  return {
    relation,
    sqlName,
    rows,
    leaves: flattened(first.fields),
    clocks: [...flattened(clockFields(first, run)).keys()],
    empty: [...flattened(first.fields.filter((_, at) => first.rows.every((row) => row[at] === null))).keys()],
  };
}

/** Gives undefined if the two versions are equal. A table that is new or was removed has only one version. */
async function differenceOf(
  warehouse: LocalBigQuery,
  table: string,
  was?: Version,
  is?: Version,
): Promise<TableDifference | undefined> {
  const personal = [was, is].flatMap((each) => each?.relation.personal ?? []);
  const isPersonal = (path: string) => personal.some((each) => `${each}.`.startsWith(`${path.toLowerCase()}.`));
  const declaredKey = [is, was].map((each) => each?.relation.key ?? []).find((each) => each.length > 0) ?? [];
  const { values, nulls, key, changes } = pairColumns(was, is, declaredKey);
  const rows =
    was && is
      ? await compareRows(warehouse, {
          tables: [was.sqlName, is.sqlName],
          pairs: [...values, ...nulls],
          key,
          orders: ordersOf(was, is),
          shown: values.filter(({ path }) => !isPersonal(path)),
        })
      : { added: is?.rows ?? 0, removed: was?.rows ?? 0, changed: 0, changedValues: {}, examples: [] };
  const count = rows.added + rows.removed + rows.changed + Object.values(changes).flat().length;
  if (was && is && count === 0) return undefined;
  return {
    table,
    rowsBefore: was?.rows ?? null,
    rowsAfter: is?.rows ?? null,
    key: key.map(({ path }) => path),
    ...rows,
    ...changes,
    leftOut: nulls.map(({ path }) => path),
    // A personal column gets no total, since the total of a single row would be that person's value.
    totals: await totalsOf(warehouse, was, is, (path) => !isPersonal(path) && !declaredKey.includes(path)),
  };
}

/** Each side's SQL to order the rows that share a key, as in a history table or after a change of key. */
function ordersOf(was: Version, is: Version): [string, string] | undefined {
  const isUnique =
    !was.relation.keepsVersions && !is.relation.keepsVersions && `${was.relation.key}` === `${is.relation.key}`;
  // Where only one side keeps versions, its latest version is paired with the other side's row.
  const byTime = was.relation.keepsVersions && is.relation.keepsVersions ? "t.valid_from" : "t.valid_from DESC";
  const orderOf = ({ relation }: Version) => (relation.keepsVersions ? byTime : "TO_JSON_STRING(t)");
  return isUnique ? undefined : [orderOf(was), orderOf(is)];
}

async function totalsOf(
  warehouse: LocalBigQuery,
  was: Version | undefined,
  is: Version | undefined,
  isWanted: (path: string) => boolean,
): Promise<Total[]> {
  const sumsOf = async (version?: Version) => {
    const numbers = [...(version?.leaves.values() ?? [])].filter(
      ({ isNumber, path }) => isNumber && isWanted(path) && !version?.relation.added.includes(path),
    );
    if (numbers.length === 0) return new Map<string, string | null>();
    const sums = numbers.map(({ sql, type }) => `SUM(${type === "INTEGER" ? `CAST(${sql} AS NUMERIC)` : sql})`);
    const [row = []] = (await warehouse.query(`SELECT ${sums.join(", ")} FROM ${version?.sqlName} AS t`)).rows;
    const textOf = (sum: unknown, type: string) =>
      type === "FLOAT" ? `${Number(Number(sum).toPrecision(12))}` : `${sum}`;
    return new Map(numbers.map(({ path, type }, at) => [path, row[at] === null ? null : textOf(row[at], type)]));
  };
  const [old, next] = [await sumsOf(was), await sumsOf(is)];
  return [...new Set([...old.keys(), ...next.keys()])].map((column) => {
    const [before, after] = [old.get(column) ?? null, next.get(column) ?? null];
    const percent = (100 * (Number(after) - Number(before))) / Math.abs(Number(before));
    return { column, before, after, percent: after !== null && Number.isFinite(percent) ? percent : null };
  });
}
