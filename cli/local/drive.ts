/** Deploys dev into a state folder, and has the batch driver work on it. */
import { rmSync } from "node:fs";
import type { Analysis } from "../check/analysis";
import { checkedStack, tellFindings } from "../check/checked-stack";
import { Failure, UsageError } from "../errors";
import { hintFor } from "../hint";
import { findProject } from "../project";
import { type DeployedPipeline, type LocalRun, type Manifest, pipelinesOf, sourcesOf, type Values } from "../stack";
import { complain, progress } from "../terminal";
import { enginesFor, withPackages } from "../toolchain/engines";
import { pythonWith } from "../toolchain/python";
import type { LocalBigQuery } from "./bigquery";
import { deployBuckets } from "./deploy-buckets";
import { deployExternals } from "./deploy-warehouse";
import { openWarehouse, withEmulator } from "./emulator";
import { type LocalStack, synthesizeDev } from "./platform";
import type { PythonProcess } from "./python-process";
import { Runner } from "./runner";
import { secretsFor } from "./secrets";
import type { State } from "./state";

export interface Driving {
  readonly stack: LocalStack;
  readonly pipelines: readonly DeployedPipeline[];
  readonly warehouse: LocalBigQuery;
  readonly analyses: readonly Analysis[];
  /** Starts the driver's work, and returns its exit status and its status reports. */
  go(details?: Values): Promise<{ status: number; reports: Values[] }>;
}

/** `work` gets the warehouse as the last command left it, and deploys what it needs before it calls `go`. */
export async function drive(
  state: State,
  names: readonly string[] | ((all: readonly Manifest[]) => readonly string[]),
  request: Values & { command: string },
  work: (driving: Driving) => Promise<number>,
  project = findProject(),
): Promise<number> {
  return withEmulator(state.create(), async (endpoint) => {
    const log = state.log(request.command === "status" ? "status" : "run");
    const plainPython = await pythonWith("local");
    let runner = new Runner({ project, state, python: plainPython, log });
    try {
      rmSync(state.scratch, { recursive: true, force: true, maxRetries: 3 });
      const named = typeof names === "function" ? names : () => names;
      const checking = {
        project,
        endpoint,
        synthesize: (local: LocalRun) => synthesizeDev(project, state, local),
        choose: (all: readonly Manifest[]) => withUpstream(named(all))(all),
        updatesColumns: !request.isScratch,
        skipped: state.read().skipped,
      };
      const checked = request.command === "status" ? undefined : await checkedStack(checking);
      if (checked) tellFindings(checked);
      const stack = checked?.stack ?? (await synthesizeDev(project, state));
      const all = pipelinesOf(stack);
      const pipelines = choose(all, named(all.map(({ manifest }) => manifest)));
      const pulls = Boolean(request.pull);
      if (pulls) checkSources(pipelines);
      const secrets = pulls ? await secretsFor(project, pipelines) : {};
      const { python, jars } = await enginesFor(request.command === "status" ? [] : pipelines, { pulls });
      const ready = request.command === "status" ? pipelines : await withPackages(pipelines, { pulls });
      deployBuckets(stack, state);
      if (python !== plainPython) {
        await runner.stop();
        runner = new Runner({ project, state, python, log });
      }
      await runner.begin("run", pipelines);
      runner.send({ ...request, state: state.folder, pipelines: ready, jars, secrets });
      const warehouse = await openWarehouse(state, await endpoint, stack.project);
      if (checked) await deployExternals(stack, warehouse);
      const go = async (details?: Values) => {
        if (pipelines.length === 0)
          throw new Failure("The project has no pipeline yet. Add a pipeline with: lakeform new NAME");
        runner.send({ ...details, endpoint: await endpoint });
        const ended = await relay(runner, log, { isScratch: request.isScratch, isQuiet: request.isQuiet });
        if (ended.status === 0 && request.command !== "status" && !request.isScratch) noteDownstream(all, pipelines);
        return ended;
      };
      return await work({ stack, pipelines, warehouse, analyses: checked?.analyses ?? [], go });
    } finally {
      await runner.stop();
    }
  });
}

/** In the cloud, the five-minute check would build these pipelines. On a laptop nothing does until they are run. */
function noteDownstream(all: readonly DeployedPipeline[], ran: readonly DeployedPipeline[]): void {
  const names = ran.map(({ manifest }) => manifest.name);
  const behind = all
    .map(({ manifest }) => manifest)
    .filter(({ name, sqlTables }) => !names.includes(name) && sqlTables.length > 0)
    .filter(({ upstream }) => names.some((name) => name in upstream))
    .map(({ name }) => name);
  if (behind.length > 0)
    progress(`To update the SQL tables that read these tables, run: lakeform run ${behind.join(" ")} --no-samples`);
}

export function checkSources(pipelines: readonly DeployedPipeline[]): void {
  if (pipelines.some(({ manifest }) => sourcesOf(manifest).length > 0)) return;
  const names = pipelines.map(({ manifest }) => manifest.name).join(", ") || "the project";
  throw new UsageError(
    `There is no source to pull in ${names}. Leave out --pull, or declare a source, such as postgres().`,
  );
}

/** Picks these pipelines, and all that they read. */
export const withUpstream = (names: readonly string[]) => (all: readonly Manifest[]) => [
  ...names,
  ...all.filter(({ name }) => names.includes(name)).flatMap(({ upstream }) => Object.keys(upstream)),
];

export function choose(all: readonly DeployedPipeline[], names: readonly string[]): DeployedPipeline[] {
  const known = all.map(({ manifest }) => manifest.name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UsageError(`There is no pipeline "${unknown}". ${hintFor(unknown, known)}`);
  const chosen = all.filter(({ manifest }) => names.length === 0 || names.includes(manifest.name));
  return chosen.sort((a, b) => a.manifest.name.localeCompare(b.manifest.name));
}

/** Shows progress as it comes, and every summary together at the end. In a scratch state there is nothing to retry. */
export async function relay(
  runner: Pick<PythonProcess, "receive">,
  log: string,
  { isScratch = false, isQuiet = false } = {},
): Promise<{ status: number; reports: Values[] }> {
  const summaries: (() => void)[] = [];
  const reports: Values[] = [];
  let message = await runner.receive();
  for (; message && !("done" in message); message = await runner.receive()) {
    const { result, refusal, advice, failure, status } = message;
    if (message.progress) progress(message.progress);
    if (status) reports.push(status);
    if (result && !isQuiet) summaries.push(() => console.log(result));
    if (refusal) summaries.push(() => complain(advice && !isScratch ? `${refusal}\n  ${advice}` : refusal));
    const outlook = isScratch ? "" : "No file is lost, and the next run tries again. ";
    if (failure) summaries.push(() => complain(`${failure}\n  ${outlook}See ${log}`));
  }
  for (const show of summaries) show();
  if (!message) throw new Failure(`The command stopped early. The next run resumes its work. See ${log}`);
  return { status: message.done, reports };
}
