import type { Columns } from "../columns";
import { mapValues, sqlString } from "../core/text";
import type { PipelineDeclaration } from "./declaration";
import { LEDGER } from "./ledger";
import { parentOf } from "./lineage";
import {
  futureRows,
  isCurrent,
  NO_NUMBER,
  newRows,
  rowsToStore,
  STORED_TURN,
  storedRows,
  turns,
  withoutDeletes,
} from "./rows-sql";
import {
  asText,
  batchClears,
  batchWrites,
  columnsOf,
  keyGroup,
  meeting,
  partitionOf,
  quote,
  staged,
  TAGS,
  trusted,
  when,
} from "./statements";
import { isFromSql, loadedTables, MAX_DELETED_SHARE, type TableDeclaration, uniqueKeysOf } from "./tables";
import { modeOf } from "./write-modes";

export const FAULTS = "lakeform_faults";

/** The runtime recognizes a failed check by this text, since BigQuery gives every ERROR() the same code. */
export const FAILS_CHECKS = "The batch fails its checks";

/** A batch may always delete this many keys, so that `maxDeletedShare` does not block a small table. */
const FEW_KEYS = 10;
const ROWS_NAMED = 5;

interface Check {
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

/** A query for every row of the staged batch that fails a check. */
export function faultsSql(declaration: PipelineDeclaration): string {
  const checks = Object.entries(loadedTables(declaration)).flatMap(([name, table]) => [
    ...checksBeforeWrite(name, table),
    ...uniqueKeysOf(table).map((columns) => duplicates(name, table, columns)),
    ...foreignKeysOf(declaration, name, table).flatMap((each) => (each.involvesSql ? [] : orphans(each))),
    ...(modeOf(table).replacesPartitions && !table.filesAddUp ? conflictingFiles(name, table) : []),
    ...(table.deleteMissing ? [tooManyDeletes(name, table)] : []),
  ]);
  return union(checks);
}

/** The checks that look at one staged row at a time. A row that is a delete needs only its key. */
export function checksBeforeWrite(name: string, table: TableDeclaration): Check[] {
  const rows = rowsToStore(name, table);
  // Making a stored column required would replace its table, so only this check keeps a key from being null.
  const isKey = (column: string) => table.key?.includes(column);
  const columns = mapValues(table.columns, (column, name) => (isKey(name) ? column.required() : column));
  const required = missingValues(columns, "s").map(([column, condition]) => ({
    table: name,
    column,
    reason: "a value is required",
    rows: `${isKey(column) ? staged(name) : rows} AS s WHERE ${condition}`,
  }));
  const conditions = Object.entries(table.checks ?? {}).map(([check, condition]) => ({
    table: name,
    ...firstColumnIn(condition, table.columns),
    reason: `fails the check "${check}"`,
    rows: `${meeting(table, rows, "s", `NOT (${condition}\n)`)} AS s`,
  }));
  return [...required, ...conditions];
}

/** The statements for the checks that can run only after a SQL table is built. */
export function checksAfterWrites(declaration: PipelineDeclaration): string[] {
  return Object.entries(declaration.tables).flatMap(([name, table]) => {
    const unique = isFromSql(table) ? uniqueKeysOf(table).map((columns) => duplicates(name, table, columns)) : [];
    const references = foreignKeysOf(declaration, name, table).filter(({ involvesSql }) => involvesSql);
    return [
      ...when(batchWrites(name), failOn(table, unique)),
      ...references.flatMap((each) =>
        when(`${batchWrites(name)} OR ${batchWrites(each.parentName)}`, failOn(table, [orphans(each)])),
      ),
    ];
  });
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
function namingColumns({ key, columns }: TableDeclaration): readonly string[] {
  const shown = (key ?? Object.keys(columns)).filter((name) => isPlain(columns, name) && !isPersonal(columns, name));
  return key ? shown : shown.slice(0, 3);
}

const isPersonal = (columns: Columns, name = "") => Boolean(columns[name]?.spec.marks?.personal);

/** SQL for a value to show in a message: `value`, or null if the column is personal. */
export function unlessPersonal(columns: Columns, name: string | undefined, value: string): string {
  return isPersonal(columns, name) ? NO_TEXT : value;
}

const isPlain = (columns: Columns, name: string) =>
  Object.hasOwn(columns, name) && !columns[name]?.spec.fields && columns[name]?.spec.mode !== "REPEATED";

/** The table's current rows, with these columns and those that name a row. */
function namedRows(name: string, table: TableDeclaration, columns: readonly string[]): string {
  return `(${storedRows(name, table, [...new Set([...columns, ...namingColumns(table)])])})`;
}

const NO_TEXT = "CAST(NULL AS STRING)";

/** With `rowName`, which is SQL over the faulty row `s`, each fault also has that as `row_name`. */
function union(checks: readonly Check[], rowName?: string): string {
  const naming = (value: string) => (rowName ? `, ${value} AS row_name` : "");
  const none = `SELECT l.name AS table_name, 0 AS source_order, 0 AS file_number, 0 AS record_number, '' AS column_name, '' AS value, '' AS reason${naming(NO_TEXT)}
FROM ${staged(LEDGER)} AS l WHERE FALSE`;
  const selects = checks.map(({ table, column, value = NO_TEXT, reason, rows, record = "s._record" }) => {
    const columnName = column ? sqlString(column) : NO_TEXT;
    return `SELECT ${sqlString(table)}, s.${TAGS.order}, s._file, ${record}, ${columnName}, ${value}, ${sqlString(reason)}${naming(rowName ?? "")}\nFROM ${rows}`;
  });
  return [none, ...selects].join("\nUNION ALL\n");
}

/** Each required field, nested ones too, with the condition under which it is missing from `row`. */
function missingValues(columns: Columns, row: string, depth = 0): [path: string, condition: string][] {
  return Object.entries(columns).flatMap(([name, { spec }]) => {
    const value = `${row}.${quote(name)}`;
    const item = `item${depth}`;
    const inner = missingValues(spec.fields ?? {}, spec.mode === "REPEATED" ? item : value, depth + 1);
    const within = (condition: string) =>
      spec.mode === "REPEATED"
        ? `EXISTS (SELECT 1 FROM UNNEST(${value}) AS ${item} WHERE ${condition})`
        : `${value} IS NOT NULL AND ${condition}`;
    const own: [string, string][] = spec.mode === "REQUIRED" ? [[name, `${value} IS NULL`]] : [];
    return [...own, ...inner.map(([path, condition]): [string, string] => [`${name}.${path}`, within(condition)])];
  });
}

function show(names: readonly string[], columns: Columns): string {
  if (names.every((name) => isPersonal(columns, name))) return NO_TEXT;
  return names.map((name) => (isPersonal(columns, name) ? "'...'" : asText(name, columns))).join(" || ', ' || ");
}

/** The first column that a condition names, whose value is shown to help trace a failure. */
function firstColumnIn(condition: string, columns: Columns): Pick<Check, "column" | "value"> {
  const column = condition.match(/\w+/g)?.find((word) => isPlain(columns, word));
  return column ? { column, value: show([column], columns) } : {};
}

/** Whether the write replaces every stored row that has the same values in these columns as a new row. */
function replacesDuplicates(table: TableDeclaration, columns: readonly string[]): boolean {
  const { key = [], partitionBy } = table;
  const { isKeyed, replacesTable, replacesPartitions } = modeOf(table);
  if (isKeyed) return key.every((column) => columns.includes(column));
  return replacesTable || (replacesPartitions && columns.includes(partitionBy?.column ?? ""));
}

function duplicates(name: string, table: TableDeclaration, columns: readonly string[]): Check {
  const isOwnKey = modeOf(table).isKeyed && columns === table.key;
  // Where only the batch can hold a duplicate, the stored rows are neither read nor billed.
  let rows: string;
  if (isOwnKey) rows = staged(name);
  else if (replacesDuplicates(table, columns)) rows = newRows(name, table);
  else if (isFromSql(table)) rows = namedRows(name, table, columns);
  else rows = futureRows(name, table, columns);
  const present = columns.map((column) => `s.${quote(column)} IS NOT NULL`).join(" AND ");
  const partition = [
    ...columns.map((column) => asText(column, table.columns)),
    ...(isOwnKey ? [`s.${TAGS.order}`] : []),
  ];
  return {
    table: name,
    column: columns.join(", "),
    value: show(columns, table.columns),
    reason: "is not unique",
    rows: `${rows} AS s WHERE ${present} QUALIFY COUNT(*) OVER (PARTITION BY ${partition.join(", ")}) > 1`,
  };
}

interface ForeignKey {
  readonly name: string;
  readonly child: TableDeclaration;
  readonly column: string;
  readonly target: string;
  readonly parentName: string;
  /** Undefined if the parent table is in another pipeline. */
  readonly parent?: TableDeclaration;
  readonly involvesSql: boolean;
}

function foreignKeysOf(
  { name: pipeline, tables }: PipelineDeclaration,
  name: string,
  child: TableDeclaration,
): ForeignKey[] {
  return Object.entries(child.references ?? {}).map(([column, target = ""]) => {
    const parentName = parentOf(target).table.replace(new RegExp(`^${pipeline}\\.`), "");
    const parent = tables[parentName];
    return {
      name,
      child,
      column,
      target,
      parentName,
      parent,
      involvesSql: isFromSql(child) || (parent !== undefined && isFromSql(parent)),
    };
  });
}

function orphans(foreignKey: ForeignKey): Check {
  const { name, child, column, target } = foreignKey;
  const parentColumn = quote(parentOf(target).column);
  return {
    table: name,
    column,
    value: show([column], child.columns),
    reason: `is not in ${target}`,
    rows: `${childRows(foreignKey)} AS s LEFT JOIN ${parentRows(foreignKey)} AS p
ON p.${parentColumn} = s.${quote(column)} WHERE s.${quote(column)} IS NOT NULL AND p.${parentColumn} IS NULL`,
  };
}

/**
 * The rows whose references are checked. Stored rows are checked only if this batch could orphan them, so a delete in
 * another pipeline blocks no later batch.
 */
function childRows({ name, child, column, target, parent, involvesSql }: ForeignKey): string {
  if (!parent) return newRows(name, child);
  const keepsKeys = modeOf(parent).updatesByKey && !parent.deleteWhen && !parent.deleteMissing;
  const onlyGrows = modeOf(parent).keepsVersions || (keepsKeys && parent.key?.includes(parentOf(target).column));
  if (onlyGrows) return newRows(name, child);
  return involvesSql ? namedRows(name, child, [column]) : futureRows(name, child, [column]);
}

/** A key of a history table may be referred to in any of its versions, closed ones too. */
function parentRows({ target, parentName, parent, involvesSql }: ForeignKey): string {
  const { column } = parentOf(target);
  if (!parent || involvesSql) return trusted(parentName);
  if (!modeOf(parent).keepsVersions) return futureRows(parentName, parent, [column]);
  return `(SELECT b.${quote(column)} FROM ${withoutDeletes(parent, staged(parentName))} AS b
  UNION ALL SELECT t.${quote(column)} FROM ${trusted(parentName)} AS t WHERE NOT ${batchClears(parentName)})`;
}

/**
 * With `deleteMissing`, a truncated file would delete every key after the cut. Each complete snapshot is checked
 * separately.
 */
function tooManyDeletes(name: string, table: TableDeclaration): Check {
  const share = table.maxDeletedShare ?? MAX_DELETED_SHARE;
  const key = table.key ?? [];
  const present = `SELECT ${columnsOf("n", key)}, n.${TAGS.order} FROM ${withoutDeletes(table, staged(name))} AS n
  UNION ALL SELECT ${columnsOf("t", key)}, ${STORED_TURN} FROM ${trusted(name)} AS t WHERE ${isCurrent(table)}`;
  const next = `LEAD(s.${TAGS.order}) OVER (PARTITION BY ${keyGroup(table)} ORDER BY s.${TAGS.order})`;
  const counts = `SELECT COUNT(*) AS stored, COUNTIF(k.next_turn IS DISTINCT FROM b.next_turn) AS deleted,
  b.next_turn AS ${TAGS.order}, ${NO_NUMBER} AS _file, ${NO_NUMBER} AS _record
  FROM (SELECT s.${TAGS.order} AS turn, ${next} AS next_turn FROM (${present}) AS s) AS k
  JOIN ${turns(name)} AS b ON b.turn = k.turn
  WHERE b.next_turn <= IFNULL(k.next_turn, b.next_turn) GROUP BY b.next_turn`;
  return {
    table: name,
    value: "CAST(s.deleted AS STRING) || ' of ' || CAST(s.stored AS STRING)",
    reason: `keys would be deleted, which is more than the share ${share}; send the whole file, or raise maxDeletedShare`,
    rows: `(${counts}) AS s WHERE s.deleted > ${FEW_KEYS} AND s.deleted > s.stored * NUMERIC '${share}' AND NOT ${batchClears(name)}`,
  };
}

/** Two files for one partition could be a correction or two halves, and either guess could lose or double rows. */
function conflictingFiles(name: string, table: TableDeclaration): Check[] {
  const { column, unit = "" } = table.partitionBy ?? {};
  const parts = `(SELECT DISTINCT ${partitionOf(table, "n")} AS part, n._file, n.${TAGS.order} FROM ${staged(name)} AS n) AS s`;
  const files = `SELECT COUNT(*) FROM ${staged(LEDGER)} AS l WHERE l.kind = 'source' AND l.name = ${sqlString(name)} AND l.source_order = s.${TAGS.order}`;
  const shared = {
    table: name,
    column,
    value: unlessPersonal(table.columns, column, "CAST(s.part AS STRING)"),
    record: NO_NUMBER,
  };
  return [
    {
      ...shared,
      reason: `another file of this batch has the same ${unit.toLowerCase()}; send only the right one, or declare filesAddUp`,
      rows: `${parts} WHERE TRUE QUALIFY COUNT(*) OVER (PARTITION BY s.part) > 1`,
    },
    {
      ...shared,
      reason:
        "several files came, and the job dropped the column _file that tells them apart; keep it, or declare filesAddUp",
      rows: `${parts} WHERE s._file IS NULL AND (${files}) > 1`,
    },
  ];
}
