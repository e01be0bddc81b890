/** Keeps an app's output in the project's cdktf.out/, so that an unchanged project is not synthesized again. */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { stampOf } from "./file-stamp";
import { lastChange, synthesize } from "./project";
import { readJson } from "./stack";

interface Entry {
  readonly key: string;
  /** Each file that the app read, in the project or outside it, with its stamp at that time. */
  readonly reads: readonly (readonly [path: string, stamp: string])[];
  readonly output: readonly (readonly [name: string, content: Uint8Array])[];
}

/** What a shell changes from one command to the next. */
const SHELL_STATE = /^(_|OLDPWD|PWD|SHLVL|INIT_CWD|npm_lifecycle_\w+|npm_command)$/;
/** Only one Node process can be watched reading. A shell's operators may run other programs. */
const PLAIN_NODE_APP = /^(node|ts-node) [^;&|<>`$\n]*$/;

const digest = (value: unknown) => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);

/** The output for one CDKTF context. It is valid while no file of the project, no file read and no variable has changed. */
export class SynthesisCache {
  private readonly file: string;
  private readonly key: string;
  private readonly isUsable: boolean;

  constructor(
    private readonly project: string,
    private readonly context: Record<string, unknown>,
  ) {
    const { app, output = "cdktf.out" } = readJson(join(project, "cdktf.json"));
    const variables = Object.entries(process.env).filter(([name]) => !SHELL_STATE.test(name));
    this.file = join(project, output, "lakeform-cache", digest(context));
    this.key = digest([project, lastChange(project), variables.sort(), process.version]);
    this.isUsable = PLAIN_NODE_APP.test(app) && !process.env.LAKEFORM_NO_CACHE;
  }

  /** Writes the cached output into `outdir`, and returns whether there was any. */
  restore(outdir: string): boolean {
    const entry = this.isUsable ? this.read() : undefined;
    if (entry?.key !== this.key || entry.reads.some(([path, stamp]) => stampOf(path) !== stamp)) return false;
    rmSync(outdir, { recursive: true, force: true });
    for (const [name, content] of entry.output) {
      mkdirSync(dirname(join(outdir, name)), { recursive: true });
      writeFileSync(join(outdir, name), content);
    }
    return true;
  }

  /** Synthesizes into `outdir`, and caches the output if all that the app read is known. */
  async synthesize(outdir: string): Promise<void> {
    const readsFile = this.isUsable ? join(outdir, "reads.json") : undefined;
    await synthesize(this.project, outdir, this.context, { readsFile });
    if (!readsFile || !existsSync(readsFile)) return;
    const reads = JSON.parse(readFileSync(readsFile, "utf8"));
    rmSync(readsFile);
    const output = readdirSync(outdir, { recursive: true, encoding: "utf8" })
      .filter((name) => statSync(join(outdir, name)).isFile())
      .map((name) => [name, readFileSync(join(outdir, name))] as const);
    this.write({ key: this.key, reads, output });
  }

  private read(): Entry | undefined {
    try {
      return deserialize(readFileSync(this.file));
    } catch {
      return undefined;
    }
  }

  /** Commands on other state folders may read the file meanwhile, so it appears whole. */
  private write(entry: Entry): void {
    const partial = `${this.file}.${process.pid}`;
    try {
      mkdirSync(dirname(this.file), { recursive: true });
      writeFileSync(partial, serialize(entry));
      renameSync(partial, this.file);
    } catch {
      // A project that cannot be written to only goes without the cache.
    }
  }
}
