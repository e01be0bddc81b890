/**
 * Engines stage every row that arrived. These statements then drop the rows that a later row of the same key or
 * partition replaces.
 */
import { sqlString } from "../core/text";
import { deletedKeysTable } from "./deleted-keys";
import { LEDGER } from "./ledger";
import { hasKey, isCurrent, markedRows, STORED_TURN, turns } from "./rows-sql";
import {
  batchClears,
  columnsOf,
  keyGroup,
  partitionOf,
  qualifying,
  quote,
  recordCount,
  staged,
  TAGS,
  trusted,
  when,
} from "./statements";
import type { TableDeclaration } from "./tables";
import { modeOf } from "./write-modes";

const ORIGIN = ["_file", "_record", TAGS.batch, TAGS.try];
const TURN = `s.${TAGS.order}`;

/** `mayBeAbsent` lists the columns that keep their stored values where a file lacks them. */
export function fold(name: string, table: TableDeclaration, mayBeAbsent: readonly string[]): string[] {
  if (modeOf(table).isKeyed) return new KeyFold(name, table, mayBeAbsent).statements();
  if (!modeOf(table).replacesPartitions) return [];
  const latest = `SELECT ${partitionOf(table, "n")} AS part, MAX(n.${TAGS.order}) AS turn FROM ${staged(name)} AS n GROUP BY 1`;
  const isReplaced = `EXISTS (SELECT 1 FROM (${latest}) AS l WHERE l.part = ${partitionOf(table, "s")} AND l.turn > ${TURN})`;
  return [`DELETE FROM ${staged(name)} AS s WHERE ${isReplaced};`, recordCount(name, "row_count", staged(name))];
}

/**
 * Keeps each key's last row, or its last row of each turn for a history or `deleteMissing` table. Rows with no key are
 * all kept, and so are rows that tie because a job dropped `_file` and `_record`. The checks then report those rows.
 */
class KeyFold {
  private readonly columns: readonly string[];
  private readonly key: readonly string[];
  /** The order in which a key's rows apply. */
  private readonly order: readonly string[];

  constructor(
    private readonly name: string,
    private readonly table: TableDeclaration,
    private readonly mayBeAbsent: readonly string[],
  ) {
    this.columns = Object.keys(table.columns);
    this.key = table.key ?? [];
    this.order = [TURN, ...(table.latestBy ? [`s.${quote(table.latestBy)}`] : []), "s._file", "s._record"];
  }

  statements(): string[] {
    const { name, table } = this;
    const group = keyGroup(table) + (modeOf(table).keepsVersions || table.deleteMissing ? `, ${TURN}` : "");
    const needsStored = table.latestBy !== undefined || this.carried.length > 0;
    const all = [...this.columns, ...ORIGIN, TAGS.order];
    const own = `${needsStored ? this.applied() : staged(name)} AS s WHERE ${TURN} > ${STORED_TURN} AND ${this.isKeyed("s")}`;
    // An outdated row that stays has the stored row's values by now, so it can tie with a row that really is as late.
    const order = table.latestBy && table.deleteMissing ? ["s._lakeform_wins", ...this.order] : this.order;
    const isLast = `RANK() OVER (PARTITION BY ${group} ORDER BY ${order.map((each) => `${each} DESC`).join(", ")}) = 1`;
    const kept = `SELECT ${columnsOf("s", all)} FROM ${qualifying(own, isLast)} AS s`;
    const toFold = `SELECT 1 FROM ${staged(name)} AS s${needsStored ? "" : ` GROUP BY ${group} HAVING COUNT(*) > 1`}`;
    return when(`EXISTS (${toFold})`, [
      `MERGE ${staged(name)} AS t USING (${kept}) AS s ON FALSE`,
      `WHEN NOT MATCHED BY SOURCE AND ${this.isKeyed("t")} THEN DELETE`,
      `WHEN NOT MATCHED THEN INSERT (${all.map(quote).join(", ")}) VALUES (${columnsOf("s", all)});`,
      recordCount(name, "row_count", staged(name)),
      // The rows have those values now, and a second fold must not fill them again.
      ...(this.mayBeAbsent.length > 0 ? [`DELETE FROM ${this.absences};`] : []),
    ]);
  }

  /** The columns in which a row may take an earlier row's value. */
  private get carried(): readonly string[] {
    // An outdated row still shows that its key is not missing, so it stays, as a copy of the row that it lost to.
    const candidates = this.table.latestBy && this.table.deleteMissing ? this.columns : this.mayBeAbsent;
    return candidates.filter((column) => !this.key.includes(column));
  }

  private get absences(): string {
    return `${staged(LEDGER)} WHERE kind = 'absent' AND name = ${sqlString(this.name)}`;
  }

  private isKeyed(alias: string): string {
    return this.key.map((column) => `${alias}.${quote(column)} IS NOT NULL`).join(" AND ");
  }

  private over(alsoBy = ""): string {
    return `OVER (PARTITION BY ${keyGroup(this.table)}${alsoBy} ORDER BY ${this.order.join(", ")})`;
  }

  /**
   * The state of each key after each of its rows: rows that lose by `latestBy` are dropped, and absent values are
   * filled in.
   */
  private applied(): string {
    const { latestBy, deleteMissing } = this.table;
    const value = latestBy && `s.${quote(latestBy)}`;
    const wins = value ? `(${value} IS NOT DISTINCT FROM MAX(${value}) ${this.over()})` : "TRUE";
    const judged = `(SELECT s.*, ${wins} AS _lakeform_wins FROM (${this.withStored()}) AS s)`;
    const rows = deleteMissing ? judged : `(SELECT * FROM ${judged} AS s WHERE s._lakeform_wins)`;
    return this.carried.length > 0 ? this.filled(rows) : rows;
  }

  /**
   * Fills absent values from the key's earlier rows. No value is carried past a delete, so each delete starts a new
   * `_lakeform_life`.
   */
  private filled(rows: string): string {
    const { deleteMissing } = this.table;
    const ends = [`LAG(s._lakeform_wins AND s._lakeform_deletes) ${this.over()}`];
    if (deleteMissing) ends.push(`LAG(${TURN}) ${this.over()} < b.previous_turn`);
    const joined = deleteMissing ? ` LEFT JOIN ${turns(this.name)} AS b ON b.turn = ${TURN}` : "";
    const reborn = `SELECT s.*, ${ends.join(" OR ")} AS _lakeform_reborn FROM ${rows} AS s${joined}`;
    const lives = `SELECT s.*, COUNTIF(s._lakeform_reborn) ${this.over()} AS _lakeform_life FROM (${reborn}) AS s`;
    const inLife = this.over(", s._lakeform_life");
    const values = this.carried.map((column) => {
      const isGiven = `s._lakeform_wins AND STRPOS(s._lakeform_absent, ' ${column} ') = 0`;
      // The STRUCT tells a null that a file gave from a value that it lacked.
      return `(LAST_VALUE(IF(${isGiven}, STRUCT(s.${quote(column)} AS v), NULL) IGNORE NULLS) ${inLife}).v AS ${quote(column)}`;
    });
    const sinceFirstWin = qualifying(`(${lives}) AS s`, `COUNTIF(s._lakeform_wins) ${inLife} > 0`);
    return `(SELECT s.* EXCEPT (${this.carried.map(quote).join(", ")}), ${values.join(", ")} FROM ${sinceFirstWin} AS s)`;
  }

  /** The staged rows, together with the stored row and the remembered delete of each of their keys. */
  private withStored(): string {
    const { name, table } = this;
    const earlier = (from: string, known: readonly string[], turn: number, deletes: string, condition: string) => {
      const values = this.columns.map((column) => (known.includes(column) ? `t.${quote(column)}` : "NULL"));
      return `UNION ALL SELECT ${[...values, ...ORIGIN.map(() => "NULL")].join(", ")}, ${turn}, ${deletes}, '' FROM ${trusted(from)} AS t
      WHERE ${condition} AND NOT ${batchClears(name)} AND ${hasKey(table, staged(name))}`;
    };
    const ranking = [...this.key, ...(table.latestBy ? [table.latestBy] : [])];
    const deleted = deletedKeysTable(name, table);
    return [
      `SELECT ${columnsOf("s", [...this.columns, ...ORIGIN, TAGS.order])}, s._lakeform_deletes, ' ' || IFNULL(a.detail, '') || ' ' AS _lakeform_absent`,
      `FROM ${markedRows(name, table)} AS s LEFT JOIN (SELECT * FROM ${this.absences}) AS a ON a.source_order = ${TURN} AND a.file_number = s._file`,
      earlier(name, [...ranking, ...this.carried], STORED_TURN, "FALSE", isCurrent(table)),
      ...(deleted ? [earlier(deleted.name, ranking, STORED_TURN - 1, "TRUE", "TRUE")] : []),
    ].join("\n      ");
  }
}
