/** Refuses a SQL table that could be wrong after it is built a second time. */
import { check, lookUp } from "../core/check";
import { codeOf } from "../sql";
import type { Lineage } from "./lineage";
import { loadedTables, type TableDeclaration } from "./tables";
import { modeOf } from "./write-modes";

const UNITS = ["DAY", "MONTH", "YEAR"];

export function validateSqlTable(where: string, lineage: Lineage, name: string, table: TableDeclaration): void {
  const { write } = table;
  check(
    modeOf(table).suitsSql,
    where,
    `write is "${write}", but a SQL table may be rebuilt at any time. Use "overwrite" or "replacePartitions".`,
  );
  check(table.sql === undefined || table.query === undefined, where, "it has both sql and query. Keep one of them.");
  const needless = (["from", "filesAddUp", "iceberg"] as const).find((setting) => table[setting]);
  check(
    !needless,
    where,
    `${needless} is for a table that is loaded from an input, and this is a SQL table. Remove ${needless}, or the table's SQL.`,
  );
  check(
    table.export?.format !== "parquet",
    where,
    "a SQL table has no Parquet files to export. Use jsonLinesExport() instead.",
  );
  const isOneQuery = /^[\s(]*(SELECT|WITH|FROM)\b[^;]*[;\s]*$/i.test(codeOf(lineage.queries.get(name) ?? ""));
  check(
    isOneQuery,
    where,
    `${table.sql ?? "its query"} is not one query. It must start with SELECT or WITH, and have no second statement.`,
  );

  const [source, ...others] = lineage.touchedBy(name);
  check(
    others.length === 0,
    where,
    `its SQL names the touched partitions of ${source} and ${others}. Keep "touched." on only one table.`,
  );
  if (source === undefined) return;
  const touched = lookUp(where, "the touched table", source, loadedTables(lineage.declaration));
  validateTouched(`${where}, in {{ touched.${source} }}`, table, touched);
}

function validateTouched(where: string, table: TableDeclaration, source: TableDeclaration): void {
  check(
    modeOf(table).replacesPartitions,
    where,
    'the query returns only the touched partitions, so the other partitions would be erased. Use write: "replacePartitions".',
  );
  const { partitionBy, deleteMissing } = source;
  check(
    partitionBy && source.columns[partitionBy.column]?.spec.mode === "REQUIRED",
    where,
    "a row of the touched table could be in no partition. Give that table a partitionBy on a required() column.",
  );
  const touchesAll = modeOf(source).replacesTable || modeOf(source).keepsVersions || deleteMissing;
  check(
    !touchesAll,
    where,
    'the touched table is overwritten, keeps history or has deleteMissing, so each batch can touch all of its partitions. Remove "touched." from the reference.',
  );
  check(
    UNITS.indexOf(table.partitionBy?.unit ?? "") >= UNITS.indexOf(partitionBy.unit),
    where,
    `the touched table's partitions are longer than this table's. Partition this table by ${partitionBy.unit.toLowerCase()}.`,
  );
}
