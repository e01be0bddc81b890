/** Subqueries for the rows that a staged batch brings, deletes and leaves. */
import { sqlString } from "../core/text";
import { LEDGER } from "./ledger";
import {
  batchClears,
  columnsOf,
  freeAlias,
  keyGroup,
  meeting,
  partitionOf,
  qualifying,
  quote,
  staged,
  TAGS,
  trusted,
} from "./statements";
import type { TableDeclaration } from "./tables";
import { modeOf } from "./write-modes";

export const NO_NUMBER = "CAST(NULL AS INT64)";
export const NO_ORIGIN = [TAGS.order, "_file", "_record"].map((column) => `${NO_NUMBER} AS ${column}`).join(", ");

/** The turn number given to stored rows, so that they sort before the batch's first turn. */
export const STORED_TURN = -1;

const turnRows = (name: string) => `${staged(LEDGER)} WHERE kind = 'batch' AND name = ${sqlString(name)}`;

/** True for a turn that is a complete snapshot. An incremental pull has only some keys, so it deletes none. */
const IS_WHOLE = "action IS NULL";

/**
 * The turns that have rows for a history or `deleteMissing` table, plus `STORED_TURN`. `previous_turn` and `next_turn`
 * are the nearest turns that are complete snapshots.
 */
export function turns(name: string): string {
  const before = "OVER (ORDER BY turn ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)";
  const after = "OVER (ORDER BY turn ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING)";
  return `(SELECT turn, began, MAX(IF(whole, turn, NULL)) ${before} AS previous_turn,
      MIN(IF(whole, turn, NULL)) ${after} AS next_turn, FIRST_VALUE(IF(whole, began, NULL) IGNORE NULLS) ${after} AS next_began
      FROM (SELECT source_order AS turn, CAST(detail AS TIMESTAMP) AS began, ${IS_WHOLE} AS whole FROM ${turnRows(name)}
      UNION ALL SELECT ${STORED_TURN}, NULL, TRUE))`;
}

const lastWholeTurn = (name: string) => `(SELECT MAX(source_order) FROM ${turnRows(name)} AND ${IS_WHOLE})`;

/** The line end is there because the condition may end in a comment. */
const isDelete = ({ deleteWhen }: TableDeclaration) => (deleteWhen ? `IFNULL((${deleteWhen}\n), FALSE)` : "FALSE");

/** The staged rows, each with `_lakeform_deletes`. */
export function markedRows(name: string, table: TableDeclaration): string {
  return `(SELECT *, ${isDelete(table)} AS _lakeform_deletes FROM ${staged(name)} AS ${freeAlias(table, "d")})`;
}

/** A subquery for the `rows` that `deleteWhen` does not mark as deletes. */
export function withoutDeletes(table: TableDeclaration, rows: string): string {
  return table.deleteWhen ? meeting(table, rows, "d", `NOT ${isDelete(table)}`) : rows;
}

/** The staged rows that will be current. A history and a `deleteMissing` table stage a key's row of each turn. */
export function newRows(name: string, table: TableDeclaration): string {
  if (!modeOf(table).keepsVersions && !table.deleteMissing) return withoutDeletes(table, staged(name));
  const turn = `s.${TAGS.order}`;
  const counts = table.deleteMissing ? `${turn} >= IFNULL(${lastWholeTurn(name)}, ${STORED_TURN})` : "TRUE";
  const isLatest = `${turn} = MAX(${turn}) OVER (PARTITION BY ${keyGroup(table)})`;
  return withoutDeletes(table, qualifying(`${staged(name)} AS s WHERE ${counts}`, isLatest));
}

/** The staged rows that will be stored, current or not. */
export function rowsToStore(name: string, table: TableDeclaration): string {
  return modeOf(table).keepsVersions ? withoutDeletes(table, staged(name)) : newRows(name, table);
}

/** Whether the stored row `t` is its key's latest version. */
export const isCurrent = (table: TableDeclaration) => (modeOf(table).keepsVersions ? "t.valid_to IS NULL" : "TRUE");

/** Whether `rows` have the key of the row `t`. */
export function hasKey(table: TableDeclaration, rows: string): string {
  const key = (alias: string) => (table.key ?? []).map((column) => `${alias}.${quote(column)}`);
  return hasValues(rows, key("n"), key("t"));
}

/**
 * Whether any row `n` of `rows` has `inner` values equal to `outer`. Its columns are renamed, since a column may be
 * named t.
 */
function hasValues(rows: string, inner: readonly string[], outer: readonly string[]): string {
  const renamed = inner.map((value, place) => `${value} AS part${place}`);
  const same = outer.map((value, place) => `n.part${place} = ${value}`);
  return `EXISTS (SELECT 1 FROM (SELECT ${renamed.join(", ")} FROM ${rows} AS n) AS n WHERE ${same.join(" AND ")})`;
}

/** Whether the staged batch deletes the key of the stored row `t`. Undefined for a table with no delete settings. */
export function isDeleted(name: string, table: TableDeclaration): string | undefined {
  if (!table.deleteMissing && !table.deleteWhen) return undefined;
  const isMissing = table.deleteMissing ? [`${lastWholeTurn(name)} IS NOT NULL`] : [];
  const isConcerned = [...isMissing, ...(table.deleteWhen ? [hasKey(table, staged(name))] : [])];
  return `${isConcerned.length > 1 ? `(${isConcerned.join(" OR ")})` : isConcerned[0]} AND NOT ${hasKey(table, newRows(name, table))}`;
}

/** A query for these columns of the table's current rows, before the batch. */
export function storedRows(name: string, table: TableDeclaration, columns: readonly string[], condition = ""): string {
  return `SELECT ${columnsOf("t", columns)}, ${NO_ORIGIN} FROM ${trusted(name)} AS t WHERE ${isCurrent(table)}${condition}`;
}

/** A subquery for these columns of the table's current rows, as they would be after the batch. */
export function futureRows(name: string, table: TableDeclaration, columns: readonly string[]): string {
  return `(SELECT ${columnsOf("b", [...columns, TAGS.order, "_file", "_record"])} FROM ${newRows(name, table)} AS b
  UNION ALL ${storedRows(name, table, columns, ` AND NOT ${batchClears(name)}${isKept(name, table)}`)})`;
}

/**
 * The condition under which a stored row `t` survives a batch that does not clear the table. It starts with AND, or is
 * empty.
 */
function isKept(name: string, table: TableDeclaration): string {
  if (table.deleteMissing) return ` AND ${lastWholeTurn(name)} IS NULL AND NOT ${hasKey(table, staged(name))}`;
  if (modeOf(table).isKeyed) return ` AND NOT ${hasKey(table, staged(name))}`;
  if (!modeOf(table).replacesPartitions) return "";
  return ` AND NOT ${hasValues(staged(name), [partitionOf(table, "n")], [partitionOf(table, "t")])}`;
}
