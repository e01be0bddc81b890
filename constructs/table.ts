import { BigqueryTable } from "@cdktf/provider-google/lib/bigquery-table";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { type Columns, checkColumns, personalPaths, schemaOf } from "./columns";
import { check, checkOneOf, checkRange } from "./core/check";
import { jsonText, literal } from "./core/text";
import type { IDataset } from "./dataset";
import type { PolicyTag } from "./policy-tags";
import { checkSqlName, type Relation } from "./sql";

export interface Partitioning<Name extends string = string> {
  readonly unit: "DAY" | "MONTH" | "YEAR";
  readonly column: Name;
}

const by =
  (unit: Partitioning["unit"]) =>
  <Name extends string>(column: Name): Partitioning<Name> => ({ unit, column });

/** For `partitionBy`: one partition for each day of this column. */
export const day = by("DAY");
/** For `partitionBy`: one partition for each month of this column. */
export const month = by("MONTH");
/** For `partitionBy`: one partition for each year of this column. */
export const year = by("YEAR");

export type ColumnName<C extends Columns> = NoInfer<keyof C & string>;

export interface TableShape<C extends Columns = Columns> {
  /** The table's columns, by name, such as `{ id: integer().required(), name: string() }`. */
  readonly columns: C;
  /** A description, shown in BigQuery and in the report. @default none */
  readonly description?: string;
  /**
   * Partitions the table by a date, datetime or timestamp column: `day("sold_at")`, `month("sold_at")` or
   * `year("sold_at")`.
   * @default not partitioned
   */
  readonly partitionBy?: Partitioning<ColumnName<C>>;
  /** Up to four columns by which BigQuery clusters the table. @default not clustered */
  readonly clusterBy?: readonly ColumnName<C>[];
  /** Days after which BigQuery deletes a partition. It needs `partitionBy`. @default kept for ever */
  readonly expireAfterDays?: number;
}

export interface TableProps<C extends Columns = Columns> extends TableShape<C> {
  /** The dataset that holds the table. */
  readonly dataset: IDataset;
  /** The table's id. @default the construct's id */
  readonly name?: string;
  /**
   * Lets Terraform delete or replace the table, which deletes its rows.
   * @default true in a scratch dataset, otherwise false
   */
  readonly destroyable?: boolean;
  /**
   * The policy tag that restricts access to the table's `personal()` columns. A table with such a column needs a tag.
   * @default none
   */
  readonly policyTag?: PolicyTag;
}

/** A BigQuery table. */
export class Table<C extends Columns = Columns> extends Construct implements Relation {
  readonly fullId: string;
  readonly resource: ITerraformDependable;

  constructor(scope: Construct, id: string, props: TableProps<C>) {
    super(scope, id);
    const { dataset, name = id, destroyable = dataset.scratch, partitionBy, clusterBy, expireAfterDays } = props;
    checkSqlName(this, name);
    checkColumns(this, props.columns);
    this.checkLayout(props);
    const [personal] = personalPaths(props.columns);
    const unguarded = `"${personal}" is personal, and nothing guards it against being read. Give the table a policyTag, or give its Pipeline a taxonomy.`;
    check(!personal || props.policyTag, this, unguarded);

    this.fullId = dataset.idOf(name);
    this.resource = new BigqueryTable(this, "Resource", {
      project: dataset.project,
      datasetId: dataset.datasetId,
      tableId: name,
      description: props.description && literal(props.description),
      schema: literal(jsonText(schemaOf(props.columns, props.policyTag?.tagName))),
      timePartitioning: partitionBy && {
        type: partitionBy.unit,
        field: partitionBy.column,
        expirationMs: expireAfterDays && expireAfterDays * 86_400_000,
      },
      clustering: clusterBy?.length ? [...clusterBy] : undefined,
      // Left to the dataset's default, the key would come back as a change that replaces the table.
      encryptionConfiguration: dataset.key && { kmsKeyName: dataset.key.keyName },
      labels: dataset.labels,
      // The first guard holds even when the table leaves the code; the second stops a plan before anything is applied.
      deletionProtection: !destroyable,
      lifecycle: destroyable ? undefined : { preventDestroy: true },
      dependsOn: [...dataset.dependables],
    });
  }

  private checkLayout({ columns, partitionBy, clusterBy = [], expireAfterDays }: TableProps<C>): void {
    const checkType = (what: string, name: string, allowed: readonly string[]) => {
      checkOneOf(this, `the ${what} column`, name, Object.keys(columns));
      const { type = "", mode } = columns[name]?.spec ?? {};
      const problem = `${what} names "${name}", a ${mode} ${type}. Use a column of type ${allowed.join(" or ")} that is not repeated().`;
      check(allowed.includes(type) && mode !== "REPEATED", this, problem);
    };
    if (partitionBy) checkType("partitionBy", partitionBy.column, ["DATE", "DATETIME", "TIMESTAMP"]);
    check(
      clusterBy.length <= 4,
      this,
      `clusterBy has ${clusterBy.length} columns, and BigQuery allows four. Keep the columns that queries filter on most.`,
    );
    for (const name of clusterBy) {
      checkType("clusterBy", name, ["STRING", "INTEGER", "NUMERIC", "BOOLEAN", "DATE", "DATETIME", "TIMESTAMP"]);
    }
    if (expireAfterDays !== undefined) {
      checkRange(this, "expireAfterDays", expireAfterDays, 1, 36500);
      check(
        partitionBy,
        this,
        `expireAfterDays (${expireAfterDays}) deletes old partitions, but the table is not partitioned. Set partitionBy too.`,
      );
    }
  }
}
