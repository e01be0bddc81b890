import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Failure, UsageError } from "../errors";
import { findProject } from "../project";
import { ofType, readJson, readStack, type Stack, sqlName, type Values } from "../stack";

const FORMAT_VERSION = 3;
const OWN_ENTRIES = [
  "state.json",
  "lock",
  "buckets",
  "warehouse",
  "logs",
  "tmp",
  "stack.json",
  "iceberg.db",
  "report.html",
  "trino",
];

/** The Terraform values of each table, view and procedure, by `dataset.name`. */
export type Relations = Record<string, Values>;

/** The stack's tables, views and procedures. The emulator serves only the stack's project, so others are left out. */
export function relationsOf({ resources, project }: Stack): Relations {
  const own = resources.filter(({ values }) => values.project === project);
  const relations = ["google_bigquery_table", "google_bigquery_routine"].flatMap((type) => ofType(own, type));
  return Object.fromEntries(
    relations.map(({ values: { depends_on: _, lifecycle: __, ...values } }) => [sqlName(values), values]),
  );
}

/** The content of state.json. */
export interface Deployed {
  readonly formatVersion: number;
  /** The project of the first deploy. Later deploys keep it, so that the tables keep their names. */
  project?: string;
  readonly relations: Relations;
  /** The project's `lastChange` when its views were last applied. */
  viewsAsOf?: number;
  /** The keys of the SQL that the last run left out, since it cannot run on this machine. */
  skipped?: readonly string[];
  /** Set during a replay: what to restore if the replay is not published. `parked` lists the tables with a backup. */
  beforeReplay?: { relations: Relations; parked: string[]; ledger: string; replays: number };
}

/** A state folder: the local stand-in for a Google Cloud project, with its buckets and its warehouse. */
export class State {
  readonly folder: string;
  readonly buckets: string;
  /** The cdk.tf.json that was deployed last. */
  readonly stackFile: string;
  readonly scratch: string;
  private readonly file: string;

  constructor(folder: string) {
    this.folder = resolve(folder);
    this.buckets = join(this.folder, "buckets");
    this.stackFile = join(this.folder, "stack.json");
    this.scratch = join(this.folder, "tmp");
    this.file = join(this.folder, "state.json");
  }

  /** The folder that `--state` names, or else .lakeform in the project. */
  static of(folder: string | undefined): State {
    return new State(folder ?? join(findProject(), ".lakeform"));
  }

  create(): this {
    // A run empties tmp/ and rewrites logs/, so those must never be the user's own folders.
    const isOurs =
      existsSync(join(this.folder, "lock")) || !OWN_ENTRIES.some((entry) => existsSync(join(this.folder, entry)));
    if (!isOurs && !existsSync(this.file)) {
      throw new UsageError(
        `${this.folder} is not a state folder, and already holds ${readdirSync(this.folder).slice(0, 5).join(", ")}. Give --state a new or empty folder.`,
      );
    }
    mkdirSync(this.folder, { recursive: true });
    writeFileSync(join(this.folder, "lock"), "", { flag: "a" });
    for (const name of ["buckets", "warehouse", "logs"]) mkdirSync(join(this.folder, name), { recursive: true });
    this.read();
    return this;
  }

  /** Opens the folder for a command that needs an earlier run. It fails if nothing is deployed. */
  open(): this {
    return this.checkDeployed().create();
  }

  checkDeployed(): this {
    if (existsSync(this.stackFile)) return this;
    throw new Failure(`Nothing is deployed in ${this.folder}. First run: lakeform run`);
  }

  /** The local path of a `gs://` URL. */
  pathOf(url: string): string {
    return join(this.buckets, url.slice("gs://".length));
  }

  log(name: string): string {
    return join(this.folder, "logs", `${name}.log`);
  }

  read(): Deployed {
    const deployed = existsSync(this.file) ? this.stored() : this.recovered();
    if (deployed.formatVersion <= FORMAT_VERSION) return { ...deployed, formatVersion: FORMAT_VERSION };
    throw new Failure(
      `${this.folder} has format ${deployed.formatVersion}, and this version of Lakeform reads formats up to ${FORMAT_VERSION}. Upgrade Lakeform.`,
    );
  }

  private stored(): Deployed {
    try {
      const deployed = readJson(this.file) as Deployed;
      if (deployed.formatVersion > FORMAT_VERSION || (deployed.formatVersion && deployed.relations)) return deployed;
    } catch {}
    throw new Failure(
      `${this.file} is damaged. Delete it: the next command recreates it, and the tables keep their rows.`,
    );
  }

  /** Rebuilds a missing state.json from the last deployed stack, so that the existing tables' rows stay protected. */
  private recovered(): Deployed {
    const stack = existsSync(this.stackFile) ? readStack(this.stackFile) : undefined;
    return { formatVersion: FORMAT_VERSION, project: stack?.project, relations: stack ? relationsOf(stack) : {} };
  }

  keepStack(stack: Stack): void {
    writeWhole(this.stackFile, readFileSync(join(stack.folder, "cdk.tf.json")));
  }

  write(deployed: Deployed): void {
    writeWhole(this.file, JSON.stringify(deployed));
  }
}

/** Writes a file atomically: a command that is killed leaves the old content or the new content, never a part. */
export function writeWhole(file: string, content: string | Buffer): void {
  writeFileSync(`${file}.partial`, content);
  renameSync(`${file}.partial`, file);
}
