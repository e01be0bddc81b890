/** The statements that build a SQL table, inside the batch's transaction. */

import { asSubquery } from "../sql";
import { castColumns } from "./cast-sql";
import { checksBeforeWrite } from "./checks-sql";
import { failOn, unlessPersonal } from "./faults-sql";
import { type Lineage, TOUCHED } from "./lineage";
import { NO_ORIGIN } from "./rows-sql";
import {
  batchClears,
  batchWrites,
  indent,
  insert,
  partitionsVariable,
  quote,
  recordCount,
  sameKey,
  staged,
  trusted,
  when,
} from "./statements";
import type { TableDeclaration } from "./tables";
import { modeOf } from "./write-modes";
import { clear, declarePartitions, write } from "./write-sql";

export class Build {
  readonly table: TableDeclaration;
  /** The table that its SQL names as `{{ touched.table }}`. */
  private readonly source?: { name: string; table: TableDeclaration };

  constructor(
    private readonly lineage: Lineage,
    readonly name: string,
  ) {
    const { tables } = lineage.declaration;
    const [source] = lineage.touchedBy(name);
    this.table = tables[name] as TableDeclaration;
    this.source = source === undefined ? undefined : { name: source, table: tables[source] as TableDeclaration };
  }

  declarations(): string[] {
    if (!this.source) return declarePartitions(this.name, this.table);
    const { round, half } = this.probe;
    return [
      `DECLARE ${partitionsVariable(this.name)} ARRAY<DATE>;`,
      `DECLARE ${half} ARRAY<DATE>;`,
      `DECLARE ${round} INT64;`,
    ];
  }

  /**
   * Finds the partitions that the batch touches. It must run before any write, since the partition that a merged row
   * leaves is touched too.
   */
  findTouched(): string[] {
    if (!this.source) return [];
    const { name, table } = this.source;
    const brought = `SELECT ${this.partition(table, "s")} AS part FROM ${staged(name)} AS s`;
    const left = `SELECT ${this.partition(table, "t")} FROM ${trusted(name)} AS t JOIN ${staged(name)} AS s ON ${sameKey(table, "t", "s")}`;
    const canMove = modeOf(table).updatesByKey && !table.key?.includes(table.partitionBy?.column ?? "");
    const parts = canMove ? `${brought} UNION ALL ${left}` : brought;
    return when(this.isPartial, [
      `SET ${partitionsVariable(this.name)} = (SELECT ARRAY_AGG(DISTINCT p.part) FROM (${parts}) AS p WHERE p.part IS NOT NULL);`,
    ]);
  }

  statements(): string[] {
    const { name, table, source } = this;
    const checks = checksBeforeWrite(name, table);
    const count = recordCount(name, "row_count", staged(name));
    if (!source) {
      const statements = [this.stage(this.query()), ...failOn(table, checks), ...clear(name), ...write(name, table)];
      return when(batchWrites(name), [...statements, count]);
    }

    const partitions = partitionsVariable(name);
    const all = `SELECT ARRAY_AGG(DISTINCT ${this.partition(source.table, "t")}) FROM ${trusted(source.name)} AS t`;
    return when(batchWrites(name), [
      ...when(batchClears(name), [`SET ${partitions} = (${all});`]),
      this.stage(this.query(this.sourceIn(partitions))),
      ...failOn(table, [...checks, this.strays(staged(name), partitions)]),
      ...this.findCrossings(),
      ...clear(name),
      ...when(this.isPartial, [`DELETE FROM ${trusted(name)} AS t WHERE ${this.isIn(table, "t", partitions)};`]),
      insert(trusted(name), Object.keys(table.columns), staged(name)),
      count,
    ]);
  }

  /**
   * The table's query, cast to the declared columns. `touched` is the SQL for `{{ touched.table }}`, by default the
   * whole table.
   */
  query(touched = trusted(this.source?.name ?? "")): string {
    const sql = asSubquery(this.lineage.queries.get(this.name) as string, { [TOUCHED + this.source?.name]: touched });
    return `SELECT ${castColumns(this.table.columns, "q", this.name)} FROM ${sql} AS q`;
  }

  private get isPartial(): string {
    return batchWrites(this.name, " AND l.action = 'replacePartitions'");
  }

  private stage(query: string): string {
    return `INSERT INTO ${staged(this.name)} (${Object.keys(this.table.columns).map(quote).join(", ")}) ${query};`;
  }

  /** The first day of the partition of this table that a row of `of` belongs to. */
  private partition(of: TableDeclaration, alias: string): string {
    const column = of.partitionBy?.column ?? "";
    const value = `${alias}.${quote(column)}`;
    const date = of.columns[column]?.spec.type === "DATE" ? value : `DATE(${value})`;
    return `DATE_TRUNC(${date}, ${this.table.partitionBy?.unit})`;
  }

  private isIn(of: TableDeclaration, alias: string, partitions: string): string {
    return `${this.partition(of, alias)} IN UNNEST(${partitions})`;
  }

  /**
   * Refuses a query that moves rows from one touched partition to another. Such rows look right now, but a later batch
   * that touched only one of the two partitions would lose them. So the query also runs on halves of the partitions.
   * Splitting by each bit of a partition's position separates every pair at least once.
   */
  private findCrossings(): string[] {
    const { name, table, probe } = this;
    const [partitions, column] = [partitionsVariable(name), table.partitionBy?.column ?? ""];
    const bit = `DIV(${probe.round}, 2)`;
    const dates = `(SELECT r.${quote(column)}, ${NO_ORIGIN} FROM (${this.query(this.sourceIn(probe.half))}) AS r)`;
    const body = [
      `SET ${probe.half} = ARRAY(SELECT part FROM UNNEST(${partitions}) AS part WITH OFFSET AS place WHERE ((place >> ${bit}) & 1) = MOD(${probe.round}, 2));`,
      ...failOn({ ...table, key: [column] }, [this.strays(dates, probe.half)]),
      `SET ${probe.round} = ${probe.round} + 1;`,
    ];
    return [
      `SET ${probe.round} = 0;`,
      `WHILE (1 << ${bit}) < ARRAY_LENGTH(${partitions}) DO`,
      ...body.map(indent),
      "END WHILE;",
    ];
  }

  private get probe() {
    return { round: `lakeform_round_${this.name}`, half: `lakeform_half_${this.name}` };
  }

  private strays(rows: string, partitions: string) {
    return {
      table: this.name,
      column: this.table.partitionBy?.column,
      value: unlessPersonal(
        this.table.columns,
        this.table.partitionBy?.column,
        `CAST(${this.partition(this.table, "s")} AS STRING)`,
      ),
      reason: `is in another partition than the rows of ${this.source?.name} that it comes from; give each row the date of its source rows, or remove "touched."`,
      rows: `${rows} AS s WHERE NOT IFNULL(${this.isIn(this.table, "s", partitions)}, FALSE)`,
    };
  }

  private sourceIn(partitions: string): string {
    const { name = "", table = this.table } = this.source ?? {};
    return `(SELECT * FROM ${trusted(name)} AS t WHERE ${this.isIn(table, "t", partitions)})`;
  }
}
