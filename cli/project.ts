import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { explained } from "./app-errors";
import { Failure, UsageError } from "./errors";
import { PACKAGE_ROOT } from "./package";
import { execute } from "./processes";

/** The nearest folder, from here upwards, that has a cdktf.json. */
export function findProject(folder = process.cwd()): string {
  if (existsSync(join(folder, "cdktf.json"))) return folder;
  if (dirname(folder) !== folder) return findProject(dirname(folder));
  throw new UsageError(
    "There is no cdktf.json here or above. Go to a project, or create a project with: lakeform init DIR",
  );
}

const NO_SOURCES = /^(\..*|node_modules|cdktf\.out|dist|__pycache__)$/;

/** When a file that synthesis or a sample run could read was last saved, added or removed. */
export function lastChange(folder: string): number {
  const entries = readdirSync(folder, { withFileTypes: true });
  if (entries.some(({ name }) => name === "state.json") && existsSync(join(folder, "buckets"))) return 0;
  const times = entries
    .filter(({ name }) => !NO_SOURCES.test(name))
    .map((entry) => (entry.isDirectory() ? lastChange : changedAt)(join(folder, entry.name)));
  return times.reduce(
    (latest, time) => Math.max(latest, time),
    existsSync(join(folder, "cdktf.json")) ? 0 : changedAt(folder),
  );
}

/** Unlike the time of modification, no copy or move keeps this one. An editor's temporary file may be gone by now. */
const changedAt = (path: string) => statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;

interface Options {
  /** The project is read only once this promise is settled. An app on Node loads its libraries meanwhile. */
  readonly cue?: Promise<void>;
  /** Where an app on Node lists the files that it read. Not together with `cue`. */
  readonly readsFile?: string;
}

/** Runs the app that cdktf.json names, as `cdktf synth` would, without the seconds that CDKTF's command line takes. */
export async function synthesize(
  project: string,
  outdir: string,
  context: Record<string, unknown> = {},
  { cue, readsFile }: Options = {},
): Promise<void> {
  const config = JSON.parse(readFileSync(join(project, "cdktf.json"), "utf8"));
  const emptied = Promise.resolve(cue).then(() => {
    rmSync(outdir, { recursive: true, force: true });
    mkdirSync(outdir, { recursive: true });
  });
  const startsAhead = cue && /^(node|npx|ts-node|tsx) /.test(config.app);
  if (!startsAhead) await emptied;
  const env = {
    ...process.env,
    PATH: [join(project, "node_modules", ".bin"), process.env.PATH].join(delimiter),
    CDKTF_OUTDIR: outdir,
    CDKTF_CONTEXT_JSON: JSON.stringify({ ...config.context, ...context }),
    SYNTH_HCL_OUTPUT: "false",
    // CDKTF and Terraform would each ask HashiCorp for its latest version.
    CHECKPOINT_DISABLE: "1",
    ...(startsAhead && { NODE_OPTIONS: requiring("preload.js"), LAKEFORM_NODE_OPTIONS: process.env.NODE_OPTIONS }),
    ...(readsFile && { NODE_OPTIONS: requiring("record-reads.js"), LAKEFORM_READS: readsFile }),
  };
  const options = { cwd: project, env, shell: true, timeout: 600_000, cue: startsAhead ? emptied : undefined };
  const [{ ok, stderr }] = await Promise.all([execute(config.app, [], options), emptied]);
  if (!ok) throw new Failure(explained(stderr));
}

/** Node's options, with a compiled file of this folder to run first. */
const requiring = (file: string) =>
  `${process.env.NODE_OPTIONS ?? ""} --require ${JSON.stringify(join(PACKAGE_ROOT, "dist", "cli", file))}`;
