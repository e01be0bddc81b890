import { accessSync, constants, statSync } from "node:fs";
import { resolve, sep } from "node:path";
import { UsageError } from "../errors";
import { checkSources, drive } from "../local/drive";
import { finishDeploy } from "../local/platform";
import { State } from "../local/state";
import { watch } from "../local/watch";
import { operate } from "../remote/operate";
import { type DeployedPipeline, modeOf } from "../stack";
import { progress } from "../terminal";

interface Options {
  readonly input?: readonly string[];
  readonly mode: string;
  readonly samples?: boolean;
  readonly state?: string;
  readonly env?: string;
  readonly yes?: boolean;
  readonly watch?: boolean;
  readonly pull?: boolean;
  readonly full?: boolean;
}

export async function run(
  names: readonly string[],
  { input, mode, samples, state: folder, env, yes, watch: watches, pull, full }: Options,
): Promise<number> {
  if (full && !pull) throw new UsageError("--full applies only to a pull. Add --pull.");
  if (pull && input && env)
    throw new UsageError("With --env, --input and --pull cannot be combined. Run one command for each.");
  if (watches) return watch(names);
  const state = State.of(folder);
  const inputs = input?.map((path) => checkedInput(path, state));
  const request = { command: "run", inputs, mode, pull, full };
  if (env !== undefined) {
    const inspect = pull ? checkSources : (pipelines: readonly DeployedPipeline[]) => noteUnusedMode(mode, pipelines);
    return (await operate({ env, yes }, names, request, inspect)).status;
  }
  progress(`Deploying dev locally, into ${state.folder}`);
  return drive(
    state,
    names,
    samples === false || (pull && !inputs) ? { ...request, inputs: [] } : request,
    async ({ stack, pipelines, warehouse, go }) => {
      noteUnusedMode(mode, pipelines);
      await finishDeploy(stack, state, warehouse);
      return (await go()).status;
    },
  );
}

function noteUnusedMode(mode: string, pipelines: readonly DeployedPipeline[]): void {
  const tables = pipelines.flatMap(({ manifest }) => Object.values(manifest.tables));
  if (mode === "overwrite" && !tables.some((table) => modeOf(table).onlyAdds)) {
    progress('--mode has no effect: it applies only to tables with write: "append", and these pipelines have none');
  }
}

function checkedInput(path: string, state: State): string {
  const full = resolve(path);
  const found = statSync(full, { throwIfNoEntry: false });
  if (!found?.isFile() && !found?.isDirectory()) throw new UsageError(`--input ${path} is not a file or a folder.`);
  if (state.folder.startsWith(full + sep) || state.folder === full) {
    throw new UsageError(
      `--input ${path} contains the state folder. Name the files, or a folder that holds only them.`,
    );
  }
  accessSync(full, constants.R_OK);
  return full;
}
