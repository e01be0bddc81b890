/** Runs one side of a comparison in a scratch state. */
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../errors";
import type { LocalBigQuery } from "../local/bigquery";
import { WarehouseDeploy } from "../local/deploy-warehouse";
import { type Driving, drive, withUpstream } from "../local/drive";
import { openWarehouse, withEmulator } from "../local/emulator";
import { finishDeploy } from "../local/platform";
import { ScratchState } from "../local/scratch-state";
import { relationsOf, type State } from "../local/state";
import { type Manifest, manifestsOf, modeOf, personalPaths, publishedBy, type Stack, tableNamed } from "../stack";

/** A table or a view. */
export interface Relation {
  /** The table that has its rows, as `dataset.name`. There is none for SQL that cannot run on this machine. */
  readonly table?: string;
  readonly key: readonly string[];
  readonly keepsVersions: boolean;
  /** The columns that Lakeform adds to the declared ones, such as `source_record`. */
  readonly added: readonly string[];
  /** The paths of the personal columns, in lower case. */
  readonly personal: readonly string[];
}

export interface Side {
  /** By `dataset.name`. */
  readonly relations: ReadonlyMap<string, Relation>;
  readonly warehouse: LocalBigQuery;
  /** The warehouse's DuckDB file. */
  readonly file: string;
}

interface Setting {
  readonly title: string;
  readonly folder?: string;
  readonly stack?: Stack;
  /** The pipelines to compare. This side may lack some of them. */
  readonly pipelines: readonly string[];
  /** A state whose archived files are replayed instead of the samples. */
  readonly archive?: State;
}

/** Runs the side's pipelines, and then `work`. The side's warehouse is open only during `work`. */
export async function withSide<T>(setting: Setting, work: (side: Side) => Promise<T>): Promise<T> {
  const { title, folder, stack, archive } = setting;
  const state = new ScratchState();
  const file = join(state.folder, "warehouse", "warehouse.duckdb");
  const own = manifestsOf(stack?.resources ?? []).flatMap(({ name }) => (setting.pipelines.includes(name) ? name : []));
  if (own.length === 0) {
    return withEmulator(state.create(), async (endpoint) =>
      work({ relations: new Map(), warehouse: await openWarehouse(state, await endpoint, "empty-side"), file }),
    );
  }
  if (archive) copyArchive(archive, state.create());
  let result: Promise<T> | undefined;
  const request = { command: archive ? "rebuild" : "run", mode: "append", isScratch: true, isQuiet: true };
  const run = async (driving: Driving) => {
    if (archive) await keepOnlyLedgers(driving, state);
    await finishDeploy(driving.stack, state, driving.warehouse);
    if ((await driving.go()).status !== 0) throw new Failure("The reason is above.");
    result = work({ relations: await relationsIn(driving, own), warehouse: driving.warehouse, file });
    await Promise.allSettled([result]);
    return 0;
  };
  await drive(state, withUpstream(own), request, run, folder).catch((error) => {
    throw error instanceof Failure ? new Failure(`${title} failed or was refused. ${error.message}`) : error;
  });
  return result as Promise<T>;
}

/** Copies what a replay needs. Iceberg's catalog is left out, or the replay would write the original's tables. */
function copyArchive(from: State, to: State): void {
  const inLake = readdirSync(from.buckets).flatMap((bucket) => {
    const unfinished = join("buckets", bucket, "em_processamento");
    const pipelines = existsSync(join(from.folder, unfinished)) ? readdirSync(join(from.folder, unfinished)) : [];
    const keys = pipelines.map((name) => join(unfinished, name, "erasure.key"));
    return [...keys, ...["processados", "rejeitados"].map((name) => join("buckets", bucket, name))];
  });
  for (const path of ["state.json", "warehouse", ...inLake].filter((each) => existsSync(join(from.folder, each)))) {
    cpSync(join(from.folder, path), join(to.folder, path), { recursive: true });
  }
}

async function keepOnlyLedgers({ stack, warehouse }: Driving, state: State): Promise<void> {
  const ledgers = Object.entries(relationsOf(stack)).filter(([name]) => name.endsWith(".lakeform_ledger"));
  await new WarehouseDeploy(state, warehouse, stack.project).update(Object.fromEntries(ledgers));
}

/** A view's rows are stored, since the other warehouse cannot run it, and a comparison reads them several times. */
async function relationsIn(
  { stack, warehouse, analyses }: Driving,
  pipelines: readonly string[],
): Promise<Side["relations"]> {
  const relations = new Map<string, Relation>();
  for (const manifest of manifestsOf(stack.resources).filter(({ name }) => pipelines.includes(name))) {
    for (const { dataset_id, table_id, view } of publishedBy(manifest, stack)) {
      const declared = tableNamed(table_id, manifest);
      const [name, key] = [`${dataset_id}.${table_id}`, `${manifest.name}.${table_id}`];
      const stored = view ? `${dataset_id}.lakeform_rows_of_${table_id}` : name;
      const table = stack.skipped?.includes(key) ? undefined : stored;
      if (table && view) await warehouse.copy(name, table).catch((error) => refuseView(name, error, manifest));
      const ofView = Object.keys(analyses.find(({ source }) => source.key === key)?.personal ?? {});
      relations.set(name, {
        table,
        key: declared?.key ?? [],
        keepsVersions: declared ? modeOf(declared).keepsVersions : false,
        added: declared?.added ?? [],
        personal: declared ? personalPaths(declared.columns).map((path) => path.toLowerCase()) : ofView,
      });
    }
  }
  return relations;
}

/** BigQuery's errors quote the value that they met. */
function refuseView(name: string, error: Error, { hidesValues }: Manifest): never {
  const hidden = `fails on these rows. The error may quote a personal value. To see it: lakeform query "SELECT * FROM ${name}"`;
  throw new Failure(`${name}: ${hidesValues ? hidden : error.message}`);
}
