import { Construct } from "constructs";
import { Column, type Columns, integer, string } from "../columns";
import type { StorageProps } from "../core/storage";
import { mapValues } from "../core/text";
import { Dataset } from "../dataset";
import type { PolicyTag } from "../policy-tags";
import { Procedure } from "../procedure";
import { type References, type Relation, resolveSql } from "../sql";
import { Table } from "../table";
import { View } from "../view";
import { Build } from "./build-sql";
import { faultsSql } from "./checks-sql";
import { deletedKeysTable } from "./deleted-keys";
import { FAULTS } from "./faults-sql";
import { LEDGER, LEDGER_COLUMNS } from "./ledger";
import { type Lineage, TOUCHED } from "./lineage";
import { foldSql, publishSql, TRY_ARGUMENTS } from "./publish-sql";
import { STAGED_PREFIX, TAGS } from "./statements";
import { storedColumns, type TableDeclaration } from "./tables";

interface WarehouseProps extends StorageProps {
  readonly lineage: Lineage;
  readonly datasetId: string;
  readonly mayDestroy: (table: string) => boolean;
  /** Other pipelines' tables and views, as `pipeline.name`. */
  readonly upstream: References;
  readonly policyTag?: PolicyTag;
}

/** A pipeline's BigQuery resources: published tables and views, staging tables, the ledger and the procedures. */
export class Warehouse extends Construct {
  readonly dataset: Dataset;
  readonly staging: Dataset;
  readonly procedures: Readonly<Record<"publish" | "fold", Procedure>>;
  /** The published tables and views, by name. */
  readonly relations: Record<string, Relation> = {};
  /** The SQL tables, each after the tables that it reads. */
  readonly builds: readonly Build[];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: WarehouseProps,
  ) {
    super(scope, id);
    const { lineage, datasetId, mayDestroy, key, labels, deployer, policyTag } = props;
    const { declaration } = lineage;
    const { description } = declaration;
    const storage = { key, labels, deployer };
    const dataset = new Dataset(this, "dataset", { ...storage, name: datasetId, description });
    const staging = new Dataset(this, "staging", { ...storage, name: `${datasetId}_staging`, scratch: true });
    this.dataset = dataset;
    this.staging = staging;

    const ledger: TableDeclaration = { columns: LEDGER_COLUMNS, description: "What each batch did", write: "append" };
    const internal: Record<string, Relation> = {};
    for (const [name, table] of Object.entries({ ...declaration.tables, [LEDGER]: ledger })) {
      const published = { dataset, destroyable: mayDestroy(name), policyTag };
      this.relations[name] = new Table(dataset, name, { ...table, ...published, columns: storedColumns(table) });
      const columns = table === ledger ? LEDGER_COLUMNS : stagingColumns(table);
      internal[STAGED_PREFIX + name] = new Table(staging, name, { dataset: staging, columns, policyTag });
      const deleted = deletedKeysTable(name, table);
      if (deleted) internal[deleted.name] = new Table(dataset, deleted.name, { ...deleted, ...published });
    }

    const queries = lineage.inOrder();
    this.builds = queries.filter((name) => this.relations[name]).map((name) => new Build(lineage, name));
    for (const name of queries.filter((each) => !this.relations[each])) {
      const sql = lineage.queries.get(name) as string;
      // Only a table that a local run skips is a view that names touched partitions.
      const isSkipped = !declaration.views?.[name];
      if (isSkipped) mayDestroy(name);
      const references = isSkipped ? this.referencesOfBuilds : this.references;
      const view = { dataset, sql, description: /^-- *(.+)/.exec(sql)?.[1], references };
      this.relations[name] = new View(dataset, name, view);
    }
    // Resolving now reports a wrong reference under the table's name, and not under the procedure's.
    for (const build of this.builds) resolveSql(dataset.node.findChild(build.name), build.query(), this.references);

    const references = { ...this.references, ...internal };
    const faults = new View(staging, FAULTS, {
      dataset: staging,
      description: "The staged rows that fail a check",
      sql: faultsSql(declaration),
      references,
    });
    const procedure = (name: string, description: string, sql: string) =>
      new Procedure(staging, name, {
        dataset: staging,
        description,
        arguments: TRY_ARGUMENTS,
        sql,
        references: { ...references, [STAGED_PREFIX + FAULTS]: faults },
      });
    this.procedures = {
      publish: procedure(
        "lakeform_publish",
        "Checks the staged batch, then publishes it in one transaction",
        publishSql(declaration, this.builds),
      ),
      fold: procedure(
        "lakeform_fold",
        "Keeps the staged rows that count, of each key or partition",
        foldSql(declaration),
      ),
    };
  }

  /** The pipeline's tables and views, by the names that other pipelines use: `pipeline.name`. */
  get qualified(): References {
    const { name: pipeline } = this.props.lineage.declaration;
    return Object.fromEntries(Object.entries(this.relations).map(([name, each]) => [`${pipeline}.${name}`, each]));
  }

  /** What the pipeline's own SQL may name. */
  get references(): References {
    const { externals = {} } = this.props.lineage.declaration;
    const foreign = mapValues(externals, ({ id }) => ({ fullId: id }));
    return { ...foreign, ...this.relations, ...this.props.upstream, ...this.qualified };
  }

  /** `references`, plus `touched.table` for each table, which stands for the whole table here. */
  get referencesOfBuilds(): References {
    const touched = Object.entries(this.relations).map(([name, each]) => [TOUCHED + name, each]);
    return { ...Object.fromEntries(touched), ...this.references };
  }
}

/**
 * The columns of a staging table. None is required, so that a bad row loads, and the checks can say what is wrong with
 * it and where it came from.
 */
export function stagingColumns(table: TableDeclaration): Columns {
  const tags = { [TAGS.batch]: string(), [TAGS.try]: integer(), [TAGS.order]: integer() };
  return { ...relaxed(table.columns), _file: integer(), _record: integer(), ...tags };
}

function relaxed(columns: Columns): Columns {
  return mapValues(columns, ({ spec: { description: _, mode, fields, ...rest } }) => {
    return new Column({ ...rest, mode: mode === "REQUIRED" ? "NULLABLE" : mode, fields: fields && relaxed(fields) });
  });
}
