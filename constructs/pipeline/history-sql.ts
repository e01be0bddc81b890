/** The statements of `write: "history"`. A batch and a replay share them, and so give the same versions. */

import { isNested } from "../columns";
import { withProvenance, writtenColumns } from "./provenance-sql";
import { hasKey, isCurrent, markedRows, STORED_TURN, turns } from "./rows-sql";
import { columnsOf, keyGroup, quote, recordCount, sameKey, staged, TAGS, trusted } from "./statements";
import { storedColumns, type TableDeclaration } from "./tables";

const TURN = `s.${TAGS.order}`;

/** Closes the current versions that the staged turns change or delete, and adds the versions that those turns open. */
export function addVersions(name: string, table: TableDeclaration): string[] {
  const stored = Object.keys(storedColumns(table));
  return [
    `MERGE ${trusted(name)} AS t USING ${versions(name, table)} AS s`,
    `ON ${TURN} = ${STORED_TURN} AND ${isCurrent(table)} AND ${sameKey(table, "t", "s")}`,
    "WHEN MATCHED THEN UPDATE SET valid_to = s.valid_to",
    `WHEN NOT MATCHED AND ${TURN} > ${STORED_TURN} THEN INSERT (${stored.map(quote).join(", ")}) VALUES (${columnsOf("s", stored)});`,
    recordCount(name, "row_count", `${trusted(name)} AS t JOIN ${turns(name)} AS b ON b.began = t.valid_from`),
  ];
}

/**
 * The versions that the batch opens or closes. A row is valid until its key's next row or, with `deleteMissing`, until
 * the next complete snapshot. A version is a run of equal rows with no gap between them.
 */
function versions(name: string, table: TableDeclaration): string {
  const columns = writtenColumns(table);
  const rows = `SELECT ${columnsOf("n", columns)}, n.${TAGS.order}, n._lakeform_deletes FROM ${withProvenance(table, markedRows(name, table))} AS n
        UNION ALL SELECT ${columnsOf("t", columns)}, ${STORED_TURN}, FALSE FROM ${trusted(name)} AS t
        WHERE ${isCurrent(table)}${table.deleteMissing ? "" : ` AND ${hasKey(table, staged(name))}`}`;
  const byKey = `OVER (PARTITION BY ${keyGroup(table)} ORDER BY ${TURN})`;
  const follows = `LAG(${TURN}) ${byKey} ${table.deleteMissing ? ">= b.previous_turn" : "IS NOT NULL"}`;
  const same = [...contentOf(table), "s._lakeform_deletes"].map(
    (value) => `(LAG(${value}) ${byKey} IS NOT DISTINCT FROM ${value})`,
  );
  const next = `LEAD(b.began) ${byKey}`;
  const timed = `SELECT s.*, b.began AS valid_from,
        ${table.deleteMissing ? `IF(${next} IS NULL OR b.next_began < ${next}, b.next_began, ${next})` : next} AS _lakeform_until,
        NOT IFNULL(${[follows, ...same].join(" AND ")}, FALSE) AS _lakeform_opens
        FROM (${rows}) AS s JOIN ${turns(name)} AS b ON b.turn = ${TURN}`;
  const numbered = `SELECT s.*, COUNTIF(s._lakeform_opens) ${byKey} AS _lakeform_version FROM (${timed}) AS s`;
  const closed = `SELECT s.*,
        FIRST_VALUE(s._lakeform_until) OVER (PARTITION BY ${keyGroup(table)}, s._lakeform_version ORDER BY ${TURN} DESC) AS valid_to
        FROM (${numbered}) AS s`;
  return `(SELECT * FROM (${closed}) AS s
        WHERE s._lakeform_opens AND NOT s._lakeform_deletes AND (${TURN} > ${STORED_TURN} OR s.valid_to IS NOT NULL))`;
}

/** Each column of the row `s`, in a form that can be compared. Arrays and records are compared as JSON. */
function contentOf({ columns }: TableDeclaration): string[] {
  return Object.entries(columns).map(([name, column]) => {
    const value = `s.${quote(name)}`;
    return isNested(column) ? `TO_JSON_STRING(${value})` : value;
  });
}
