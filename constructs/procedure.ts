import { BigqueryRoutine } from "@cdktf/provider-google/lib/bigquery-routine";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { check } from "./core/check";
import { literal } from "./core/text";
import type { IDataset } from "./dataset";
import { checkSqlName, type References, resolveSql } from "./sql";

export interface ProcedureProps {
  /** The dataset that holds the procedure. */
  readonly dataset: IDataset;
  /** The procedure's body, from `BEGIN` to `END`. It refers to tables as `{{ name }}`. */
  readonly sql: string;
  /** The table or view that each `{{ name }}` in `sql` stands for. @default none */
  readonly references?: References;
  /** The arguments, in order, with their types. @default none */
  readonly arguments?: Readonly<
    Record<string, "STRING" | "INT64" | "FLOAT64" | "NUMERIC" | "BOOL" | "DATE" | "TIMESTAMP">
  >;
  /** The procedure's id. @default the construct's id */
  readonly name?: string;
  /** A description, shown in BigQuery. @default none */
  readonly description?: string;
}

/** A BigQuery stored procedure, created after the tables that it uses. */
export class Procedure extends Construct {
  readonly fullId: string;
  readonly resource: ITerraformDependable;

  constructor(scope: Construct, id: string, props: ProcedureProps) {
    super(scope, id);
    const { dataset, name = id } = props;
    checkSqlName(this, name);
    const body = resolveSql(this, props.sql, props.references);
    const hasCreate = /^CREATE\s+(OR\s+REPLACE\s+)?PROCEDURE\b/i.test(body.text);
    check(!hasCreate, this, "the SQL starts with CREATE PROCEDURE. Give only the body, from BEGIN to END.");
    this.fullId = dataset.idOf(name);
    this.resource = new BigqueryRoutine(this, "Resource", {
      project: dataset.project,
      datasetId: dataset.datasetId,
      routineId: name,
      routineType: "PROCEDURE",
      language: "SQL",
      description: props.description && literal(props.description),
      arguments: Object.entries(props.arguments ?? {}).map(([argument, typeKind]) => ({
        name: argument,
        dataType: JSON.stringify({ typeKind }),
      })),
      definitionBody: literal(body.text),
      dependsOn: [...dataset.dependables, ...body.dependables],
    });
  }
}
