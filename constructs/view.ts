import { BigqueryTable } from "@cdktf/provider-google/lib/bigquery-table";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { literal } from "./core/text";
import type { IDataset } from "./dataset";
import { checkSqlName, type References, type Relation, resolveSql } from "./sql";

export interface ViewProps {
  /** The dataset that holds the view. */
  readonly dataset: IDataset;
  /** A GoogleSQL query, which refers to tables as `{{ name }}`. */
  readonly sql: string;
  /** The table or view that each `{{ name }}` in `sql` stands for. @default none */
  readonly references?: References;
  /** The view's id. @default the construct's id */
  readonly name?: string;
  /** A description, shown in BigQuery and in the report. @default none */
  readonly description?: string;
}

/** A BigQuery view, created after the tables that it reads. */
export class View extends Construct implements Relation {
  readonly fullId: string;
  readonly resource: ITerraformDependable;

  constructor(scope: Construct, id: string, props: ViewProps) {
    super(scope, id);
    const { dataset, name = id } = props;
    checkSqlName(this, name);
    const query = resolveSql(this, props.sql, props.references);
    this.fullId = dataset.idOf(name);
    this.resource = new BigqueryTable(this, "Resource", {
      project: dataset.project,
      datasetId: dataset.datasetId,
      tableId: name,
      description: props.description && literal(props.description),
      view: { query: literal(query.text), useLegacySql: false },
      labels: dataset.labels,
      deletionProtection: false,
      dependsOn: [...dataset.dependables, ...query.dependables],
    });
  }
}
