/** The JSON that tells the Python runtime all it knows of a pipeline. `npm run docs` writes Python's types from these. */
import type { Field, Marks, Reading } from "../columns";
import type { Labels } from "../core/placement";
import type { Partitioning } from "../table";
import type { Chart } from "./declaration";
import type { Input } from "./inputs";
import type { DatabaseSource, HttpSource } from "./sources";
import type { Export } from "./tables";
import type { WriteModeName } from "./write-modes";

export const MANIFEST_FORMAT = 3;

/** Marks a number that is a `float` in Python. A plain `number` becomes an `int`. */
type Float = number;

export interface Manifest {
  readonly formatVersion: number;
  readonly name: string;
  readonly description: string;
  readonly project: string;
  readonly region: string;
  readonly location: string;
  readonly maxBytesBilled: number | null;
  readonly labels: Labels;
  readonly kmsKey: string | null;
  /** The schedule of the five-minute check for work. */
  readonly tick: string;
  readonly schedule: string | null;
  readonly timeZone: string;
  readonly readyMarker: string | null;
  readonly lateAfterHours: Float | null;
  readonly locale: { readonly tag: string; readonly decimalMark: string; readonly dayFirst: boolean };
  readonly settings: Readonly<Record<string, unknown>>;
  readonly maxBadRows: number;
  readonly folders: Readonly<
    Record<"inbox" | "claimed" | "output" | "archived" | "rejected" | "seeded" | "exports", string>
  >;
  readonly seeds: readonly string[];
  readonly sample: string;
  readonly job: ManifestJob;
  readonly inputs: Readonly<Record<string, ManifestInput>>;
  /** The full name in Secret Manager of each secret that a source names. */
  readonly secrets: Readonly<Record<string, string>>;
  readonly tables: Readonly<Record<string, ManifestTable>>;
  readonly externals: Readonly<Record<string, ManifestExternal>>;
  /** The SQL tables, in the order in which they are built. */
  readonly sqlTables: readonly ManifestSqlTable[];
  /** The pipelines that this pipeline reads, directly or through other pipelines. */
  readonly upstream: Readonly<Record<string, { readonly ledgerId: string; readonly output: string }>>;
  readonly ledger: Staged;
  readonly faultsView: string;
  readonly procedures: Readonly<Record<"publish" | "fold", string>>;
  /** The error text with which the publishing procedure reports a failed check. */
  readonly failsChecks: string;
  /** The error text for staged rows that belong to another attempt. */
  readonly notStaged: string;
  /** The error text with which the procedure rolls back an erasure's dry run. */
  readonly rehearsed: string;
  /**
   * True if the pipeline holds or reads personal columns. Values are then removed from BigQuery's and the job's errors.
   */
  readonly hidesValues: boolean;
  readonly notices: Readonly<Record<string, string>>;
  /** The notices that read a table with personal columns. Their rows are counted, and not shown. */
  readonly countedNotices: readonly string[];
  readonly charts: readonly ManifestChart[];
}

interface ManifestChart extends Chart {
  readonly title: string;
}

/** Python code that the user wrote: a job, or a `pull()` source. */
export interface ManifestCode {
  readonly source: string | null;
  /** The zip of the neighbouring files that the code imports, and each file's hash by its path. */
  readonly modules: { readonly url: string; readonly hashes: Readonly<Record<string, string>> } | null;
  readonly packages: readonly string[];
}

export interface ManifestJob extends ManifestCode {
  readonly engine: "none" | "python" | "spark" | "beam";
  readonly name: string;
  readonly timeoutMinutes: number;
  readonly replayTimeoutMinutes: number;
  readonly runtime: string;
  /** What is installed beside the engine: the runtime's pins and `packages`. */
  readonly requirements: readonly string[];
  /** Null for a pipeline with no inputs, which never launches. */
  readonly launch: DataprocLaunch | DataflowLaunch | DriverLaunch | null;
}

interface LaunchSettings {
  /** If false, the engine is launched only to read a large batch. */
  readonly isForEveryBatch: boolean;
}

/** Runs the job in a process of its own, on the driver's machine. */
export interface DriverLaunch extends LaunchSettings {
  readonly service: "driver";
}

export interface DataprocLaunch extends LaunchSettings {
  readonly service: "dataproc";
  /** The Python file that the service starts. */
  readonly entry: string;
  /** The workflow templates, which hold these same settings. */
  readonly template: string;
  readonly replayTemplate: string;
  readonly libraries: readonly string[];
  /** Spark's properties. */
  readonly properties: Readonly<Record<string, string>>;
}

export interface DataflowLaunch extends LaunchSettings {
  readonly service: "dataflow";
  readonly entry: string;
  /** If false, Beam is installed for each launch. */
  readonly driverHasBeam: boolean;
  /** Beam's pipeline options. */
  readonly options: Readonly<Record<string, unknown>>;
}

export interface ManifestColumn extends Field, Reading, Marks {
  readonly fields?: readonly ManifestColumn[];
}

export interface ManifestCodeSource {
  readonly kind: "code";
  readonly file: string;
  readonly secrets: readonly string[];
  readonly code: ManifestCode;
}

export type ManifestSource = DatabaseSource | HttpSource | ManifestCodeSource;

export interface ManifestInput extends Omit<Input, "columns" | "source"> {
  readonly source?: ManifestSource;
  readonly minRowShare?: Float;
  readonly required: boolean;
  readonly header: "required" | "optional";
  readonly nulls: readonly string[];
  readonly columns: readonly ManifestColumn[];
}

export interface Identified {
  readonly id: string;
}

export interface ManifestExternal extends Identified {
  readonly columns: readonly ManifestColumn[];
}

export interface Staged extends Identified {
  readonly stagingId: string;
  readonly stagingSchema: readonly ManifestColumn[];
}

export interface TrustedTable extends Identified {
  readonly columns: readonly ManifestColumn[];
  /** The columns that Lakeform adds to `columns`, for a history and for `provenance`. */
  readonly added: readonly string[];
  readonly write: WriteModeName;
  readonly key: readonly string[];
  readonly partitionBy: Partitioning | null;
  readonly unique: readonly (readonly string[])[];
  readonly references: Readonly<Record<string, string | undefined>>;
  readonly checks: Readonly<Record<string, string>>;
  readonly warnings: Readonly<Record<string, string>>;
  readonly export: Export | null;
  readonly expires: boolean;
}

export interface ManifestSqlTable extends TrustedTable {
  readonly name: string;
  readonly sql: string;
  /** Changes with its SQL, its columns, and the SQL of the views that it reads. */
  readonly version: string;
  /** The tables that it reads whole, through views too. Another pipeline's is `pipeline.table`. */
  readonly reads: readonly string[];
  /** The table that the SQL reads as `{{ touched.table }}`. */
  readonly touched: string | null;
  /** The ids of the external tables that the SQL reads, also through views. No ledger records when they change. */
  readonly externals: readonly string[];
}

export interface ManifestTable extends TrustedTable, Staged {
  readonly source: string | null;
  readonly filesAddUp: boolean;
  readonly latestBy: string | null;
  /** The columns whose stored values stay where a file lacks them. */
  readonly keptIfAbsent: readonly string[];
  readonly deleteWhen: string | null;
  /** Null without `deleteMissing`. */
  readonly maxDeletedShare: Float | null;
  readonly iceberg: {
    readonly namespace: string;
    readonly location: string;
    readonly sortBy: readonly string[];
    readonly keepSnapshotDays: number;
  } | null;
}
