/** The checks that a batch must pass, each as SQL for the rows that fail it. */
import type { Columns } from "../columns";
import { mapValues, sqlString } from "../core/text";
import type { PipelineDeclaration } from "./declaration";
import { type Check, failOn, firstColumnIn, namingColumns, show, union, unlessPersonal } from "./faults-sql";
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

/** A batch may always delete this many keys, so that `maxDeletedShare` does not block a small table. */
const FEW_KEYS = 10;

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

/** The table's current rows, with these columns and those that name a row. */
function namedRows(name: string, table: TableDeclaration, columns: readonly string[]): string {
  return `(${storedRows(name, table, [...new Set([...columns, ...namingColumns(table)])])})`;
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
