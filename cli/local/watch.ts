/** `run --watch`: runs the samples again after each save, in a scratch state, on an emulator and engine that stay up. */

import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { checkedStack, tellFindings } from "../check/checked-stack";
import { Failure, UsageError } from "../errors";
import { findProject, lastChange } from "../project";
import { ROW_FORMATS } from "../row-formats";
import {
  type DeployedPipeline,
  datasetOf,
  type Manifest,
  pipelinesOf,
  publishedBy,
  type Stack,
  sqlName,
} from "../stack";
import { complain, counted, paint, progress } from "../terminal";
import { enginesFor, launchesOf, withPackages } from "../toolchain/engines";
import { LocalBigQuery } from "./bigquery";
import { deployBuckets } from "./deploy-buckets";
import { deployExternals, WarehouseDeploy } from "./deploy-warehouse";
import { choose, relay, withUpstream } from "./drive";
import { withEmulator } from "./emulator";
import { type LocalStack, synthesizeDev } from "./platform";
import type { PythonProcess } from "./python-process";
import { Runner } from "./runner";
import { ScratchState } from "./scratch-state";
import { relationsOf } from "./state";

const POLL_MS = 100;
const ROWS_SHOWN = 5;

export function watch(names: readonly string[]): Promise<number> {
  const [project, state] = [findProject(), new ScratchState()];
  return withEmulator(state.create(), async (endpoint) => {
    const session = new Session(project, state, endpoint);
    let skipped: readonly string[] | undefined;
    let seen = lastChange(project);
    const nextSave = async () => {
      while (lastChange(project) === seen) await sleep(POLL_MS);
      seen = lastChange(project);
    };
    for (let save: Promise<void> | undefined; ; save = nextSave()) {
      try {
        const checked = await checkedStack({
          project,
          endpoint,
          synthesize: (local) => synthesizeDev(project, state, local, save),
          choose: withUpstream(names),
          updatesColumns: true,
          skipped,
        });
        tellFindings(checked);
        skipped = checked.stack.skipped;
        await session.run(checked.stack, names);
      } catch (error) {
        if (!(error instanceof Failure) || (error instanceof UsageError && !save)) throw error;
        complain(error.message);
      }
      progress("Waiting for a save. Press Ctrl-C to stop.");
    }
  });
}

class Session {
  private runner?: { readonly process: PythonProcess; readonly startedFor: string };
  /** For each pipeline, its `versionOf` at its last successful run. */
  private readonly done = new Map<string, string>();

  constructor(
    private readonly project: string,
    private readonly state: ScratchState,
    private readonly endpoint: Promise<string>,
  ) {}

  async run(stack: LocalStack, names: readonly string[]): Promise<void> {
    const all = pipelinesOf(stack);
    const watched = choose(all, withUpstream(names)(all.map(({ manifest }) => manifest)));
    const versions = new Map(watched.map((each) => [each.manifest.name, this.versionOf(each, stack)]));
    const isChanged = (name: string) => versions.get(name) !== this.done.get(name);
    const stale = watched.filter(({ manifest }) => [manifest.name, ...Object.keys(manifest.upstream)].some(isChanged));
    if (stale.length === 0)
      return progress(watched.length > 0 ? "No pipeline has changed" : "The project has no pipeline yet");
    for (const { manifest } of stale) this.done.delete(manifest.name);

    deployBuckets(stack, this.state);
    const runner = await this.runnerFor(watched);
    const warehouse = new LocalBigQuery(await this.endpoint, stack.project ?? "");
    await this.deployEmpty(stack, watched, stale, warehouse);
    runner.send({ pipelines: await withPackages(stale), endpoint: await this.endpoint });
    const { status } = await relay(runner, this.state.log("run"), { isScratch: true }).catch((error) => {
      this.runner = undefined;
      throw error;
    });
    if (status !== 0) return;
    for (const { manifest } of stale) {
      this.done.set(manifest.name, versions.get(manifest.name) as string);
      if (names.length === 0 || names.includes(manifest.name)) await showRows(manifest, stack, warehouse);
    }
  }

  /** Text that changes whenever the pipeline's manifest, tables, views or samples change. */
  private versionOf(pipeline: DeployedPipeline, stack: Stack): string {
    const sample = join(this.project, pipeline.manifest.sample);
    return JSON.stringify([pipeline, relationsIn(stack, pipeline.manifest), existsSync(sample) && lastChange(sample)]);
  }

  /** Reuses the runner, unless its jars or properties have changed: an engine reads those only when it starts. */
  private async runnerFor(pipelines: readonly DeployedPipeline[]): Promise<PythonProcess> {
    const { project, state } = this;
    const { python, jars } = await enginesFor(pipelines);
    const properties = launchesOf(pipelines).flatMap((launch) => ("properties" in launch ? [launch.properties] : []));
    const startedFor = JSON.stringify([python, jars, properties, pipelines[0]?.manifest.job.runtime]);
    if (this.runner?.startedFor !== startedFor) {
      await this.runner?.process.stop();
      const process = new Runner({ project, state, python, log: state.log("run") });
      await process.begin("watch", pipelines);
      process.send({ command: "run", state: state.folder, pipelines, jars, isScratch: true });
      this.runner = { process, startedFor };
    }
    return this.runner.process;
  }

  /** Empties the stale pipelines' tables and folders, and deploys. With no rows to keep, any change applies. */
  private async deployEmpty(
    stack: Stack,
    watched: readonly DeployedPipeline[],
    stale: readonly DeployedPipeline[],
    warehouse: LocalBigQuery,
  ): Promise<void> {
    const deploy = new WarehouseDeploy(this.state, warehouse, stack.project);
    const datasets = stale.map(({ manifest }) => datasetOf(manifest));
    for (const [name, { dataset_id, schema }] of Object.entries(deploy.deployed.relations)) {
      if (schema && datasets.includes(dataset_id)) await warehouse.query(`TRUNCATE TABLE ${warehouse.quote(name)}`);
    }
    for (const { inbox, claimed, output, rejected, seeded } of stale.map(({ manifest }) => manifest.folders)) {
      for (const url of [inbox, claimed, output, rejected, seeded])
        rmSync(this.state.pathOf(url), { recursive: true, force: true });
    }
    await deployExternals(stack, warehouse);
    await deploy.update(Object.fromEntries(watched.flatMap(({ manifest }) => relationsIn(stack, manifest))));
  }
}

function relationsIn(stack: Stack, manifest: Manifest) {
  const datasets = [datasetOf(manifest), `${datasetOf(manifest)}_staging`];
  return Object.entries(relationsOf(stack)).filter(([, values]) => datasets.includes(values.dataset_id));
}

async function showRows(manifest: Manifest, stack: LocalStack, warehouse: LocalBigQuery): Promise<void> {
  for (const values of publishedBy(manifest, stack)) {
    const name = sqlName(values);
    if (stack.skipped?.includes(`${manifest.name}.${values.table_id}`)) continue;
    const { columns, rows } = await warehouse.query(`SELECT * FROM ${warehouse.quote(name)} LIMIT ${ROWS_SHOWN + 1}`);
    const total = rows.length > ROWS_SHOWN ? await warehouse.count(name) : rows.length;
    const table = ROW_FORMATS.table({ columns, rows: rows.slice(0, ROWS_SHOWN) }).replace(/\n.*$/, "");
    console.log(`\n${paint("green", name)}: ${counted(total, "row")}\n${table}`);
  }
}
