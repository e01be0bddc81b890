import { existsSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../errors";
import { lastChange, synthesize } from "../project";
import { type LocalRun, readJson, readStack, type Stack, type Values } from "../stack";
import { SynthesisCache } from "../synthesis-cache";
import type { LocalBigQuery } from "./bigquery";
import { deployWarehouse } from "./deploy-warehouse";
import type { State } from "./state";

export interface LocalStack extends Stack {
  /** The project's `lastChange` when it was synthesized. */
  readonly asOf?: number;
  /** The keys of the SQL that it leaves out, since that cannot run on this machine. */
  readonly skipped?: readonly string[];
  /** What its constructs warned of. */
  readonly warnings?: readonly string[];
}

/** Synthesizes the project into the state folder, which the caller must hold. `cue` is as for `synthesize`. */
export async function synthesizeDev(
  project: string,
  state: State,
  local: LocalRun = { skipped: state.read().skipped },
  cue?: Promise<void>,
): Promise<LocalStack> {
  const asOf = lastChange(project);
  const outdir = join(state.scratch, "cdktf.out");
  const contextOf = (id?: string) => ({ "lakeform:local": { ...local, project: id } });
  const cacheOf = (id?: string) => new SynthesisCache(project, contextOf(id));
  const { project: id } = state.read();
  // A state's first run names no Google Cloud project. Its output also serves a run that names the project in it.
  const isCached = () => cacheOf(id).restore(outdir) || (cacheOf().restore(outdir) && readDev(outdir).project === id);
  if (cue) await synthesize(project, outdir, contextOf(id), { cue });
  else if (!isCached()) await cacheOf(id).synthesize(outdir);
  return { ...readDev(outdir), asOf, skipped: local.skipped, warnings: warningsIn(outdir) };
}

function warningsIn(outdir: string): string[] {
  const annotations: Values[] = readJson(join(outdir, "manifest.json")).stacks.dev.annotations ?? [];
  return annotations.filter(({ level }) => level === "@cdktf/warn").map(({ message }) => message);
}

function readDev(outdir: string): Stack {
  const file = join(outdir, "stacks", "dev", "cdk.tf.json");
  if (!existsSync(file)) throw new Failure('The app has no stack named "dev", which is the one that runs locally.');
  return readStack(file);
}

export async function finishDeploy(stack: LocalStack, state: State, warehouse: LocalBigQuery): Promise<void> {
  await deployWarehouse(stack, state, warehouse);
  state.keepStack(stack);
  state.write({ ...state.read(), viewsAsOf: stack.asOf, skipped: stack.skipped });
}
