/** The statements that write a table's staged rows into the published table, for each write mode. */
import { rememberDeletes } from "./deleted-keys";
import { addVersions } from "./history-sql";
import { withProvenance, writtenColumns } from "./provenance-sql";
import { isCurrent, isDeleted, newRows } from "./rows-sql";
import {
  batchClears,
  insert,
  partitionOf,
  partitionsVariable,
  quote,
  recordCount,
  sameKey,
  staged,
  trusted,
  when,
} from "./statements";
import type { TableDeclaration } from "./tables";
import { modeOf, type WriteModeName } from "./write-modes";

export function declarePartitions(name: string, table: TableDeclaration): string[] {
  if (!table.partitionBy || !modeOf(table).replacesSomeRows) return [];
  return [`DECLARE ${partitionsVariable(name)} ARRAY<${table.columns[table.partitionBy.column]?.spec.type}>;`];
}

/** TRUNCATE is free and rolls back with the rest. DELETE would bill the whole table. */
export const clear = (name: string) => when(batchClears(name), [`TRUNCATE TABLE ${trusted(name)};`]);

type Statements = (name: string, table: TableDeclaration) => string[];

const addRows: Statements = (name, table) => [
  insert(trusted(name), writtenColumns(table), withProvenance(table, staged(name))),
];

const WRITES: Record<WriteModeName, Statements> = {
  append: addRows,
  overwrite: addRows,
  replacePartitions: (name, table) => [
    findPartitions(name, table, "s", `${staged(name)} AS s`),
    `DELETE FROM ${trusted(name)} AS t WHERE ${inPartitions(name, table)};`,
    ...addRows(name, table),
  ],
  merge: (name, table) => [...noteDeletes(name, table), ...merge(name, table)],
  history: (name, table) => [...noteDeletes(name, table), ...addVersions(name, table)],
};

export const write: Statements = (name, table) => WRITES[table.write](name, table);

function noteDeletes(name: string, table: TableDeclaration): string[] {
  const deleted = isDeleted(name, table);
  if (!deleted) return [];
  const rows = `${trusted(name)} AS t WHERE ${isCurrent(table)} AND ${deleted}`;
  return [recordCount(name, "deleted_count", rows), ...rememberDeletes(name, table)];
}

function merge(name: string, table: TableDeclaration): string[] {
  const quoted = writtenColumns(table).map(quote);
  const { before, filter } = pruning(name, table);
  const [rows, deleted] = [newRows(name, table), isDeleted(name, table)];
  return [
    ...before,
    ...(deleted ? [`DELETE FROM ${trusted(name)} AS t WHERE ${deleted}${table.deleteMissing ? "" : filter};`] : []),
    `MERGE ${trusted(name)} AS t USING ${withProvenance(table, rows)} AS s ON ${sameKey(table, "t", "s")}${filter}`,
    `WHEN MATCHED THEN UPDATE SET ${quoted.map((column) => `t.${column} = s.${column}`).join(", ")}`,
    `WHEN NOT MATCHED THEN INSERT (${quoted.join(", ")}) VALUES (${quoted.map((column) => `s.${column}`).join(", ")});`,
    ...(deleted ? [recordCount(name, "row_count", rows)] : []),
  ];
}

/**
 * Stores the partitions of `rows` in the table's variable. `rows` is the SQL after FROM, and names its rows `alias`.
 */
function findPartitions(name: string, table: TableDeclaration, alias: string, rows: string): string {
  return `SET ${partitionsVariable(name)} = (SELECT ARRAY_AGG(DISTINCT ${partitionOf(table, alias)}) FROM ${rows});`;
}

const inPartitions = (name: string, table: TableDeclaration) =>
  `${partitionOf(table, "t")} IN UNNEST(${partitionsVariable(name)})`;

/**
 * Limits a merge to the partitions that hold the batch's keys. If the merge missed a stored row, it would duplicate the
 * key.
 */
function pruning(name: string, table: TableDeclaration): { before: string[]; filter: string } {
  if (!table.partitionBy) return { before: [], filter: "" };
  const { column } = table.partitionBy;
  const [batch, found] = [`${staged(name)} AS s`, inPartitions(name, table)];
  if (table.key?.includes(column))
    return { before: [findPartitions(name, table, "s", batch)], filter: ` AND ${found}` };
  // A key may arrive with a new date, so its stored date is looked up. That reads only the key and date columns.
  const date = `t.${quote(column)}`;
  const matched = `${trusted(name)} AS t JOIN ${batch} ON ${sameKey(table, "t", "s")} WHERE ${date} IS NOT NULL`;
  const isRequired = table.columns[column]?.spec.mode === "REQUIRED";
  return {
    before: [findPartitions(name, table, "t", matched)],
    filter: isRequired ? ` AND ${found}` : ` AND (${found} OR ${date} IS NULL)`,
  };
}
