/** Which pipelines a change can reach, and the files that both sides get. */
import { cpSync, existsSync, realpathSync, rmSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { choose } from "../local/drive";
import { relationsOf } from "../local/state";
import { datasetOf, type Manifest, manifestsOf, pipelinesOf, type Stack } from "../stack";

/** The pipelines that differ, and the pipelines that read them. If there are `names`, only those among them. */
export function changedPipelines(
  before: Stack | undefined,
  after: Stack | undefined,
  names: readonly string[],
): string[] {
  const deployed = [before, after].flatMap((stack) => (stack ? pipelinesOf(stack) : []));
  choose([...new Map(deployed.map((each) => [each.manifest.name, each])).values()], names);
  const all = deployed.map(({ manifest }) => manifest);
  const changed = all
    .map(({ name }) => name)
    .filter((name) => definitionOf(name, before) !== definitionOf(name, after));
  const reached = all.filter(({ name, upstream }) =>
    [name, ...Object.keys(upstream)].some((each) => changed.includes(each)),
  );
  return [...new Set(reached.map(({ name }) => name))].filter((name) => names.length === 0 || names.includes(name));
}

/** All that decides a pipeline's rows: its manifest, which has the hashes of the job's code, and its views. */
function definitionOf(name: string, stack?: Stack): string | undefined {
  const manifest = manifestsOf(stack?.resources ?? []).find((each) => each.name === name);
  if (!stack || !manifest) return undefined;
  const relations = Object.values(relationsOf(stack)).filter(({ dataset_id }) => dataset_id === datasetOf(manifest));
  return JSON.stringify([{ ...manifest, seeds: [] }, relations]);
}

/** Gives the base's copy the working tree's samples, so that only the code differs. */
export function shareSamples(before: Stack | undefined, base: string, after: Stack | undefined, project: string): void {
  const manifestsIn = (stack?: Stack): Manifest[] => manifestsOf(stack?.resources ?? []);
  for (const { name, sample } of manifestsIn(after)) {
    const old = manifestsIn(before).find((each) => each.name === name);
    const [from, to] = [resolve(project, sample), resolve(base, old?.sample ?? "")];
    // A declaration or a link may lead out of the copy, to a folder of the user's own.
    const isInCopy =
      existsSync(dirname(to)) && `${realpathSync(dirname(to))}${sep}`.startsWith(realpathSync(base) + sep);
    if (!old || !existsSync(from) || !isInCopy) continue;
    rmSync(to, { recursive: true, force: true });
    cpSync(from, to, { recursive: true, dereference: true });
  }
}
