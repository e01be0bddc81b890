/** With `latestBy`, a table remembers the value at which each key was deleted, so that no older row revives the key. */
import { Column, type Columns } from "../columns";
import { hasKey, isCurrent, isDeleted, newRows } from "./rows-sql";
import { batchClears, columnsOf, quote, sameKey, staged, trusted, when } from "./statements";
import type { TableDeclaration } from "./tables";

/** The table that remembers deleted keys. Undefined unless the table has both `latestBy` and a delete setting. */
export function deletedKeysTable(name: string, table: TableDeclaration) {
  const { key = [], latestBy, deleteWhen, deleteMissing } = table;
  if (!latestBy || !(deleteWhen || deleteMissing)) return undefined;
  const columns: Columns = Object.fromEntries(
    [...key, latestBy].map((column) => [
      column,
      new Column({ ...(table.columns[column] as Column).spec, mode: "NULLABLE" }),
    ]),
  );
  const description = `The keys that were deleted from ${name}, each with its last ${latestBy}`;
  return { name: `lakeform_deleted_${name}`, columns, description };
}

/** Records the keys that the batch deletes. It must run before the write, while the table still has their rows. */
export function rememberDeletes(name: string, table: TableDeclaration): string[] {
  const deleted = deletedKeysTable(name, table);
  if (!deleted) return [];
  const [all, key, latest] = [
    Object.keys(deleted.columns),
    columnsOf("t", table.key ?? []),
    quote(table.latestBy ?? ""),
  ];
  const places = table.key?.map((_, place) => place + 1).join(", ");
  const gone = `SELECT ${columnsOf("t", all)} FROM ${staged(name)} AS t WHERE NOT ${hasKey(table, newRows(name, table))}
      UNION ALL SELECT ${columnsOf("t", all)} FROM ${trusted(name)} AS t WHERE ${isCurrent(table)} AND ${isDeleted(name, table)}`;
  return [
    ...when(batchClears(name), [`TRUNCATE TABLE ${trusted(deleted.name)};`]),
    `MERGE ${trusted(deleted.name)} AS t USING (SELECT ${key}, MAX(t.${latest}) AS ${latest} FROM (${gone}) AS t GROUP BY ${places}) AS s`,
    `ON ${sameKey(table, "t", "s")} WHEN MATCHED THEN UPDATE SET t.${latest} = s.${latest}`,
    `WHEN NOT MATCHED THEN INSERT (${all.map(quote).join(", ")}) VALUES (${columnsOf("s", all)});`,
  ];
}
