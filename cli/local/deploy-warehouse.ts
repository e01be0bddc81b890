import { isDeepStrictEqual } from "node:util";
import { Failure } from "../errors";
import { compareSchemas, type SchemaChange } from "../review/schema";
import { datasetOf, isScratch, manifestsOf, pipelinesOf, type Stack, sqlName, sqlOf, type Values } from "../stack";
import { counted } from "../terminal";
import type { LocalBigQuery } from "./bigquery";
import { type Deployed, type Relations, relationsOf, type State } from "./state";

export const holdsRows = (values: Values) => !sqlOf(values) && !isScratch(values);

/** Updates the emulator's tables, views and procedures to match the stack. It refuses a change that would lose rows. */
export async function deployWarehouse(stack: Stack, state: State, bigquery: LocalBigQuery): Promise<void> {
  const losses = await lossesIn(stack, state, bigquery);
  if (losses.length === 0) return new WarehouseDeploy(state, bigquery, stack.project).update(relationsOf(stack));

  const lines = losses.map(
    ({ dataset, table, rows, causes }) => `  ${dataset}.${table}, with ${counted(rows, "row")}: ${causes}`,
  );
  const declared = new Map(pipelinesOf(stack).map(({ manifest }) => [datasetOf(manifest), manifest.name]));
  const toReplay = new Set(losses.flatMap(({ dataset }) => declared.get(dataset) ?? []));
  const drops = losses.flatMap(({ dataset, table }) => (declared.has(dataset) ? [] : `DROP TABLE ${dataset}.${table}`));
  const remedies = [
    ...[...toReplay].map(
      (name) => `To apply it and rebuild the tables from the archived files, run: lakeform replay ${name}`,
    ),
    ...(drops.length > 0
      ? [`To delete the tables that no pipeline has, run: lakeform query "${drops.join("; ")}"`]
      : []),
    `You can also undo the change, start again in another folder with --state, or delete ${state.folder}.`,
  ];
  throw new Failure(
    ["This declaration would lose local data, so nothing was changed:", ...lines, ...remedies].join("\n"),
  );
}

/** The tables whose rows would be lost if this stack were deployed, each with the reason. */
export async function lossesIn(stack: Stack, state: State, bigquery: LocalBigQuery) {
  const wanted = relationsOf(stack);
  const losses = [];
  for (const [name, before] of Object.entries(state.read().relations).filter(([, values]) => holdsRows(values))) {
    const after = wanted[name];
    // A table that is skipped becomes a view. Its rows came from SQL, and come back with the next build.
    if (after?.view && stack.sql.some(({ kind, id }) => kind === "table" && id?.endsWith(`.${name}`))) continue;
    const schema = after && holdsRows(after) ? compareSchemas(before.schema, after.schema) : undefined;
    const causes = schema ? causesOf(schema) : ["it is no longer declared"];
    const rows = causes.length > 0 ? await bigquery.count(name) : 0;
    if (rows > 0)
      losses.push({
        dataset: before.dataset_id,
        table: before.table_id,
        rows,
        causes: [...new Set(causes)].join("; "),
      });
  }
  return losses;
}

function causesOf({ replacing, narrowed, dropped }: SchemaChange): string[] {
  const unmentioned = dropped.filter((column) => !replacing.some((cause) => cause.includes(`\`${column}\``)));
  return [...replacing, ...narrowed, ...unmentioned.map((column) => `column \`${column}\` is dropped`)];
}

/** A local table for each external, as a resource's values. It has the columns that any pipeline declares for it. */
export function externalsOf(stack: Stack): Values[] {
  const declared = manifestsOf(stack.resources).flatMap(({ externals }) => Object.values(externals));
  const own = Object.keys(relationsOf(stack)).map((name) => `${stack.project}.${name}`);
  return [...new Set(declared.map(({ id }) => id))]
    .filter((id) => !own.includes(id))
    .map((id) => {
      const columns = declared.filter((each) => each.id === id).flatMap((each) => each.columns);
      // Another pipeline's sample may lack a column, so none is required.
      const byName = new Map(
        columns.map((each) => [
          each.name.toLowerCase(),
          each.mode === "REQUIRED" ? { ...each, mode: "NULLABLE" } : each,
        ]),
      );
      const [table_id, dataset_id, ...project] = id.split(".").reverse();
      return {
        project: project.reverse().join("."),
        dataset_id,
        table_id,
        schema: JSON.stringify([...byName.values()]),
      };
    });
}

/** Creates the externals' local tables, which a run fills from the samples. An incompatible table is recreated empty. */
export async function deployExternals(stack: Stack, bigquery: LocalBigQuery): Promise<void> {
  for (const values of externalsOf(stack)) {
    await bigquery.put(values).catch(async () => {
      await bigquery.drop(sqlName(values), "tables", values.project);
      await bigquery.put(values);
    });
  }
}

/** Changes the emulator's tables, views and procedures, and records each change in the state folder. */
export class WarehouseDeploy {
  readonly deployed: Deployed;

  constructor(
    private readonly state: State,
    private readonly bigquery: LocalBigQuery,
    project?: string,
  ) {
    this.deployed = state.read();
    this.deployed.project = project ?? this.deployed.project;
  }

  /** Deploys `wanted`, keeping its tables' rows, and drops everything else. It is safe to repeat after a crash. */
  async update(wanted: Relations): Promise<void> {
    const { relations } = this.deployed;
    const changed = Object.keys({ ...relations, ...wanted }).filter(
      (name) => !isDeepStrictEqual(relations[name], wanted[name]),
    );
    for (const name of changed) {
      const [before, after] = [relations[name], wanted[name]];
      if (!after) await this.remove(name);
      else await this.put(name, after, before);
    }
    if (changed.length > 0) this.state.write(this.deployed);
  }

  async remove(name: string): Promise<void> {
    await this.bigquery.drop(name, this.deployed.relations[name]?.routine_id ? "routines" : "tables");
    delete this.deployed.relations[name];
    this.state.write(this.deployed);
  }

  private async put(name: string, values: Values, before?: Values): Promise<void> {
    // A table with no rows to keep is recreated, so that any schema change applies.
    if (before?.schema && (isScratch(before) || (await this.bigquery.count(name)) === 0))
      await this.bigquery.drop(name);
    await this.bigquery.put(values).catch((error: Error) => {
      throw new Failure(`${name} could not be deployed: ${error.message}`);
    });
    this.deployed.relations[name] = values;
  }
}
