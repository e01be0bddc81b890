import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { checkCanAsk, confirm } from "../confirm";
import { receipt } from "../erasure-receipt";
import { UsageError } from "../errors";
import { drive } from "../local/drive";
import { finishDeploy } from "../local/platform";
import { State } from "../local/state";
import { operate } from "../remote/operate";
import { type DeployedPipeline, leavesOf, type Manifest } from "../stack";
import { progress } from "../terminal";

interface Options {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly state?: string;
  readonly env?: string;
}

const IRREVERSIBLE = "An erasure cannot be undone";

export async function erase(kind: string, values: readonly string[], options: Options): Promise<number> {
  const { dryRun = false, yes, env } = options;
  if (values.some((value) => !value.trim())) throw new UsageError("A value is empty, so it identifies nobody.");
  if (!dryRun && !yes) checkCanAsk(IRREVERSIBLE);
  const state = env === undefined ? State.of(options.state).open() : undefined;
  let concerned: readonly Manifest[] = [];
  const choose = (all: readonly Manifest[]) => {
    concerned = concernedBy(kind, all);
    checkNumbers(kind, values, concerned);
    return concerned.map(({ name }) => name);
  };
  const ask = async (details: { dryRun: boolean; isProven?: boolean }): Promise<number> => {
    const request = { command: "erase", kind, values, ...details };
    const inspect = (all: readonly DeployedPipeline[]) => void choose(all.map(({ manifest }) => manifest));
    if (!state) return (await operate({ env: env as string }, [], request, inspect)).status;
    return drive(state, choose, request, async ({ stack, warehouse, go }) => {
      await finishDeploy(stack, state, warehouse);
      return (await go()).status;
    });
  };

  if (dryRun || !yes) {
    const status = await ask({ dryRun: true });
    const readers = concerned.filter((each) => identifiersOf(kind, each).length === 0).map(({ name }) => name);
    if (status === 0 && readers.length > 0)
      console.log(
        `${readers.join(", ")}: rebuilt after the erasure. A dry run does not run the checks of downstream pipelines`,
      );
    if (dryRun || status !== 0) return status;
    await confirm(IRREVERSIBLE);
  }
  const status = await ask({ dryRun: false, isProven: !yes });
  if (status !== 0) {
    progress("The erasure is not complete. Fix the error above, and run the same command again.");
    return status;
  }
  if (state) removeRecords(state);
  console.log(receipt(concerned, env, new Date()));
  return 0;
}

const inputColumns = ({ inputs }: Manifest) =>
  Object.values(inputs).flatMap(({ columns }) => leavesOf(columns).map(([, column]) => column));

const identifiersOf = (kind: string, manifest: Manifest) =>
  inputColumns(manifest).filter(({ identifies }) => identifies === kind);

/** A mistyped number, or a list with commas, would match nobody and still get a receipt. */
function checkNumbers(kind: string, values: readonly string[], pipelines: readonly Manifest[]): void {
  if (pipelines.flatMap((each) => identifiersOf(kind, each)).some(({ type }) => type === "STRING")) return;
  const position = values.findIndex((value) => !/^[+-]?(\d+\.?\d*|\.\d+)$/.test(value.trim()));
  if (position < 0) return;
  const example = `lakeform erase ${kind} 1042 1043`;
  throw new UsageError(`Value ${position + 1} is not a number. Separate the numbers with spaces, as in: ${example}`);
}

/** The pipelines whose inputs identify this kind of person, and those that read them. */
function concernedBy(kind: string, all: readonly Manifest[]): Manifest[] {
  const own = all.filter((manifest) => identifiersOf(kind, manifest).length > 0);
  if (own.length === 0) {
    const known = [...new Set(all.flatMap(inputColumns).flatMap(({ identifies }) => identifies ?? []))].join(", ");
    // The kind is not quoted, since it may be a value that was given in its place.
    const remedy = known ? `The kinds are: ${known}` : 'Mark a column of an input, as in .identifies("customer").';
    throw new UsageError(`No input identifies that kind of person. ${remedy}`);
  }
  return all.filter((each) => own.includes(each) || own.some(({ name }) => Object.hasOwn(each.upstream, name)));
}

/** Removes the logs and the report, which may show values from before a column was marked as personal. */
function removeRecords(state: State): void {
  const logs = readdirSync(join(state.folder, "logs")).map((name) => join("logs", name));
  for (const name of [...logs, "report.html"]) rmSync(join(state.folder, name), { force: true });
}
