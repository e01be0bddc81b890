/** How a failed check is reported: as rows of the faults view, or as an error. Neither shows a personal value. */
import { type Columns, isNested } from "../columns";
import { sqlString } from "../core/text";
import { LEDGER } from "./ledger";
import { asText, staged, TAGS } from "./statements";
import type { TableDeclaration } from "./tables";

export const FAULTS = "lakeform_faults";

/** The runtime recognizes a failed check by this text, since BigQuery gives every ERROR() the same code. */
export const FAILS_CHECKS = "The batch fails its checks";

const ROWS_NAMED = 5;

const NO_TEXT = "CAST(NULL AS STRING)";

export interface Check {
  readonly table: string;
  readonly column?: string;
  /** SQL for the value to show. */
  readonly value?: string;
  readonly reason: string;
  /** SQL that follows FROM, and names the faulty rows `s`. */
  readonly rows: string;
  /** SQL for the record's number. @default s._record */
  readonly record?: string;
}

/** A query for the rows that fail these checks. `rowName` is SQL over the faulty row `s`, for a column `row_name`. */
export function union(checks: readonly Check[], rowName?: string): string {
  const naming = (value: string) => (rowName ? `, ${value} AS row_name` : "");
  const none = `SELECT l.name AS table_name, 0 AS source_order, 0 AS file_number, 0 AS record_number, '' AS column_name, '' AS value, '' AS reason${naming(NO_TEXT)}
FROM ${staged(LEDGER)} AS l WHERE FALSE`;
  const selects = checks.map(({ table, column, value = NO_TEXT, reason, rows, record = "s._record" }) => {
    const columnName = column ? sqlString(column) : NO_TEXT;
    return `SELECT ${sqlString(table)}, s.${TAGS.order}, s._file, ${record}, ${columnName}, ${value}, ${sqlString(reason)}${naming(rowName ?? "")}\nFROM ${rows}`;
  });
  return [none, ...selects].join("\nUNION ALL\n");
}

/**
 * A statement that raises an error if any check fails. The rollback discards the failing rows, so the error itself
 * lists them, as JSON.
 */
export function failOn(table: TableDeclaration, checks: readonly Check[]): string[] {
  if (checks.length === 0) return [];
  const parts = namingColumns(table).map(
    (column) => `'${column} = ' || IFNULL(SUBSTR(${asText(column, table.columns)}, 1, 40), 'NULL')`,
  );
  const rows = union(checks, parts.join(" || ', ' || ") || NO_TEXT);
  const summed = `SELECT f.table_name, f.column_name, f.reason, SUBSTR(MIN(f.value), 1, 100) AS value, COUNT(*) AS row_count,
STRING_AGG(f.row_name, '; ' ORDER BY LENGTH(f.row_name), f.row_name LIMIT ${ROWS_NAMED}) AS first_rows
FROM (${rows}) AS f GROUP BY 1, 2, 3`;
  return [
    `SELECT IF(COUNT(*) > 0, ERROR(CONCAT('${FAILS_CHECKS}: [', STRING_AGG(TO_JSON_STRING(f)), ']')), 0) FROM (${summed}) AS f;`,
  ];
}

/** The columns by which a message names a row: its key, or else its first few plain ones, but never a personal column. */
export function namingColumns({ key, columns }: TableDeclaration): readonly string[] {
  const shown = (key ?? Object.keys(columns)).filter((name) => isPlain(columns, name) && !isPersonal(columns, name));
  return key ? shown : shown.slice(0, 3);
}

const isPersonal = (columns: Columns, name = "") => Boolean(columns[name]?.spec.marks?.personal);

const isPlain = (columns: Columns, name: string) => Object.hasOwn(columns, name) && !isNested(columns[name]);

/** SQL for a value to show in a message: `value`, or null if the column is personal. */
export function unlessPersonal(columns: Columns, name: string | undefined, value: string): string {
  return isPersonal(columns, name) ? NO_TEXT : value;
}

export function show(names: readonly string[], columns: Columns): string {
  if (names.every((name) => isPersonal(columns, name))) return NO_TEXT;
  return names.map((name) => (isPersonal(columns, name) ? "'...'" : asText(name, columns))).join(" || ', ' || ");
}

/** The first column that a condition names, whose value is shown to help trace a failure. */
export function firstColumnIn(condition: string, columns: Columns): Pick<Check, "column" | "value"> {
  const column = condition.match(/\w+/g)?.find((word) => isPlain(columns, word));
  return column ? { column, value: show([column], columns) } : {};
}
