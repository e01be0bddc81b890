/** Refuses write settings that could lose or duplicate a table's rows. */

import { isNested } from "../columns";
import { check, checkName, checkOneOf } from "../core/check";
import { codeOf } from "../sql";
import type { PipelineDeclaration } from "./declaration";
import { isFromSql, PROVENANCE, storedColumns, type TableDeclaration, uniqueKeysOf, VALIDITY } from "./tables";
import { modeOf, WRITE_MODES } from "./write-modes";

export function validateWrite(where: string, table: TableDeclaration): void {
  const { write, columns, key, partitionBy } = table;
  const checkColumn = (what: string, name: string) =>
    checkOneOf(where, `the ${what} column`, name, Object.keys(columns));
  checkOneOf(where, "write", write, Object.keys(WRITE_MODES));
  const mode = modeOf(table);
  check(
    !mode.isKeyed || key,
    where,
    `write is "${write}" with no key. Set key to the columns that identify a row, such as key: ["id"].`,
  );
  if (mode.keepsVersions) {
    const taken = Object.keys(columns).find((name) => Object.hasOwn(VALIDITY, name.toLowerCase()));
    check(!taken, where, `write: "history" adds the column "${taken}" itself. Remove or rename your column.`);
    check(
      !table.expireAfterDays,
      where,
      "in a history table, a key's current version could expire. Remove expireAfterDays.",
    );
  }
  for (const name of key ?? []) checkColumn("key", name);
  for (const names of uniqueKeysOf(table)) {
    check(names.length > 0, where, "a key or a unique set has no columns. Name at least one.");
    for (const name of names) {
      checkColumn("unique", name);
      check(
        !isNested(columns[name]),
        where,
        `"${name}" is nested, so it cannot be a key. Use a column that is not a record() or repeated().`,
      );
    }
  }
  if (mode.replacesPartitions) {
    check(
      partitionBy,
      where,
      'write is "replacePartitions" with no partitions. Set partitionBy, such as month("sold_on").',
    );
    const { column } = partitionBy;
    checkColumn("partitionBy", column);
    const isRequired = columns[column]?.spec.mode === "REQUIRED";
    check(
      isRequired,
      where,
      `the partitionBy column "${column}" could be null, and a row with no partition would never be replaced. Add .required() to the column.`,
    );
  }
  check(
    !table.filesAddUp || mode.replacesPartitions,
    where,
    `filesAddUp applies only to "replacePartitions", and write is "${write}". Remove filesAddUp.`,
  );
  validateLatestBy(where, table);
  if (table.provenance) validateProvenance(where, table);
  validateExport(where, table);
}

function validateProvenance(where: string, table: TableDeclaration): void {
  check(
    !isFromSql(table),
    where,
    "provenance names each row's file, but this table's rows come from SQL. Set provenance on the tables that it reads.",
  );
  const taken = Object.keys(table.columns).find((name) => Object.hasOwn(PROVENANCE, name.toLowerCase()));
  check(!taken, where, `provenance adds the column "${taken}" itself. Remove or rename your column.`);
  check(
    !(modeOf(table).updatesByKey && table.latestBy && table.deleteMissing),
    where,
    'in a merge with latestBy and deleteMissing, provenance could name the file of an outdated row. Use write: "history", or remove provenance.',
  );
}

function validateLatestBy(where: string, table: TableDeclaration): void {
  const { latestBy, columns, key, write } = table;
  if (latestBy === undefined) return;
  check(
    modeOf(table).isKeyed,
    where,
    `latestBy picks one row for each key, but write: "${write}" does not match rows by key. Use "merge" or "history", or remove latestBy.`,
  );
  checkOneOf(where, "the latestBy column", latestBy, Object.keys(columns));
  const remedy = "Use a column that holds the time of the change, or a version number.";
  check(!isNested(columns[latestBy]), where, `latestBy is "${latestBy}", which is nested. ${remedy}`);
  check(
    !key?.includes(latestBy),
    where,
    `latestBy is "${latestBy}", which is part of the key, and so is the same in all rows of a key. ${remedy}`,
  );
}

function validateExport(where: string, table: TableDeclaration): void {
  const { write, export: exported } = table;
  if (!exported) return;
  checkName(
    where,
    "the export's path",
    exported.path,
    /^(?!iceberg\/)\w[\w.-]*(\/\w[\w.-]*)*$/,
    'a relative path that does not start with iceberg/, such as "exports/orders"',
  );
  if (exported.format === "jsonLines") {
    const stored = Object.keys(storedColumns(table));
    for (const name of Object.values(exported.keys ?? {})) checkOneOf(where, "the export column", name, stored);
  } else {
    const problem = `parquetExport() copies one batch's rows, which are not the whole of a table with write: "${write}". Use jsonLinesExport(), or write: "overwrite".`;
    check(modeOf(table).replacesTable, where, problem);
  }
}

export function validateDeletes(where: string, { inputs }: PipelineDeclaration, table: TableDeclaration): void {
  const { write, columns, deleteWhen, deleteMissing, maxDeletedShare: share } = table;
  const deletes = deleteWhen !== undefined || deleteMissing;
  check(
    !deletes || modeOf(table).isKeyed,
    where,
    `deleteWhen and deleteMissing delete by key, but write: "${write}" does not match rows by key. Use "merge" or "history".`,
  );
  if (share !== undefined) {
    check(
      deleteMissing,
      where,
      "maxDeletedShare limits deleteMissing, which is not set. Set deleteMissing, or remove maxDeletedShare.",
    );
    check(share >= 0 && share <= 1, where, `maxDeletedShare is ${share}. Use a share from 0 to 1, such as 0.8.`);
  }
  if (deleteWhen === undefined) return;
  check(codeOf(deleteWhen).trim(), where, `deleteWhen is empty. Give a condition, such as "op = 'D'".`);
  const isOnlyRead = (word: string) =>
    !Object.hasOwn(columns, word) && Object.values(inputs).some((input) => Object.hasOwn(input.columns, word));
  const unstored = codeOf(deleteWhen)
    .match(/(?<![.\w])\w+\b(?!\s*\()/g)
    ?.find(isOnlyRead);
  check(
    !unstored || /\{\{/.test(deleteWhen),
    where,
    `deleteWhen needs "${unstored}", which is a column of an input but not of the table. Add it to the table's columns.`,
  );
}
