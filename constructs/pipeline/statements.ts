/** The pieces of SQL that the checks and the procedures share. */
import type { Columns } from "../columns";
import { sqlString } from "../core/text";
import { LEDGER } from "./ledger";
import type { TableDeclaration } from "./tables";

export const STAGED_PREFIX = "staged.";

export const quote = (column: string) => `\`${column}\``;
export const trusted = (table: string) => `{{ ${table} }}`;
export const staged = (table: string) => `{{ ${STAGED_PREFIX}${table} }}`;

/**
 * The columns that each staged row has beside `_file` and `_record`. `order` is the row's turn: a replay has a turn for
 * each batch, and a batch has a turn for each snapshot.
 */
export const TAGS = { batch: "_lakeform_batch", try: "_lakeform_try", order: "_lakeform_order" } as const;

export const indent = (line: string) => `  ${line}`;

export function when(condition: string, statements: readonly string[]): string[] {
  return statements.length > 0 ? [`IF ${condition} THEN`, ...statements.map(indent), "END IF;"] : [];
}

/**
 * A list of columns, qualified by `alias`. Unqualified, a column with the name of its table or of an alias would mean
 * the whole row.
 */
export const columnsOf = (alias: string, columns: readonly string[]) =>
  columns.map((column) => `${alias}.${quote(column)}`).join(", ");

/** `rows` is a table or a subquery. */
export function insert(into: string, columns: readonly string[], rows: string): string {
  return `INSERT INTO ${into} (${columns.map(quote).join(", ")}) SELECT ${columnsOf("r", columns)} FROM ${rows} AS r;`;
}

/** The alias of the row in a user's condition: `alias`, unless a column has that name. */
export function freeAlias({ columns }: TableDeclaration, alias: string): string {
  return Object.keys(columns).some((column) => column.toLowerCase() === alias) ? "lakeform_row" : alias;
}

/** A subquery for the `rows` that meet a user's condition. */
export function meeting(table: TableDeclaration, rows: string, alias: string, condition: string): string {
  return `(SELECT * FROM ${rows} AS ${freeAlias(table, alias)} WHERE ${condition})`;
}

/** A condition that selects a table's row in the ledger. */
export const tableRow = (name: string) => `kind = 'table' AND name = ${sqlString(name)}`;

/** Counts `rows`, which is the SQL after FROM, and stores the count in the staged ledger. */
export function recordCount(name: string, column: "row_count" | "deleted_count", rows: string): string {
  return `UPDATE ${staged(LEDGER)} SET ${column} = (SELECT COUNT(*) FROM ${rows}) WHERE ${tableRow(name)};`;
}

/** True when the staged batch writes this table. */
export function batchWrites(table: string, how = ""): string {
  return `EXISTS (SELECT 1 FROM ${staged(LEDGER)} AS l WHERE l.kind = 'table' AND l.name = ${sqlString(table)}${how})`;
}

/** True when the staged batch replaces all of this table's rows. */
export function batchClears(table: string): string {
  return batchWrites(table, " AND l.action IN ('overwrite', 'rebuild', 'replay')");
}

/**
 * The script variable that lists the partitions that a write changes. BigQuery prunes partitions for a variable, but
 * not for a subquery.
 */
export const partitionsVariable = (name: string) => `lakeform_partitions_${name}`;

export function partitionOf({ partitionBy, columns }: TableDeclaration, alias: string): string {
  const { column = "", unit } = partitionBy ?? {};
  // DATE_TRUNC takes a DATETIME too. With DATETIME_TRUNC, BigQuery would read every partition.
  return `${columns[column]?.spec.type === "TIMESTAMP" ? "TIMESTAMP" : "DATE"}_TRUNC(${alias}.${quote(column)}, ${unit})`;
}

export function sameKey({ key = [] }: TableDeclaration, left: string, right: string): string {
  return key.map((column) => `${left}.${quote(column)} = ${right}.${quote(column)}`).join(" AND ");
}

/** A column of the row `s`, as text. Bytes become base64, since a cast fails on invalid UTF-8. */
export function asText(name: string, columns: Columns): string {
  return columns[name]?.spec.type === "BYTES" ? `TO_BASE64(s.${quote(name)})` : `CAST(s.${quote(name)} AS STRING)`;
}

/** The key of the row `s`, for PARTITION BY, which does not accept FLOAT64. */
export function keyGroup({ key = [], columns }: TableDeclaration): string {
  return key
    .map((name) => (columns[name]?.spec.type === "FLOAT" ? asText(name, columns) : `s.${quote(name)}`))
    .join(", ");
}

/**
 * The rows `s` of `from` that meet a condition on a window function. It avoids QUALIFY, where a column named s would
 * hide the alias.
 */
export function qualifying(from: string, condition: string): string {
  return `(SELECT * EXCEPT (_lakeform_kept) FROM (SELECT s.*, ${condition} AS _lakeform_kept FROM ${from}) WHERE _lakeform_kept)`;
}
