import type { External } from "./externals";
import type { Input } from "./inputs";
import type { TableDeclaration } from "./tables";
import { modeOf } from "./write-modes";

/** The options of a `beam()` job. A `python()` job takes all but `name`. */
export interface JobOptions {
  /** The name of the Dataproc workflow template or of the Dataflow job. @default `<pipeline>-job` */
  readonly name?: string;
  /** Minutes after which the job is stopped and its temporary cluster is deleted. @default 120 */
  readonly timeoutMinutes?: number;
  /** The timeout of a replay, in minutes. A replay runs the job once for each archived batch. @default 720 */
  readonly replayTimeoutMinutes?: number;
  /**
   * Python packages that the job imports, each pinned to an exact version, such as `"unidecode==1.3.8"`.
   * @default none
   */
  readonly packages?: readonly string[];
}

/** The options of a `spark()` job. */
export interface SparkOptions extends JobOptions {
  /** Spark configuration properties, such as `{ "spark.executor.memory": "4g" }`. @default none */
  readonly properties?: Readonly<Record<string, string>>;
  /** Gives the job its own scratch bucket, named `<project>-<tempBucket>`. @default the shared temp bucket */
  readonly tempBucket?: string;
}

export interface Job extends SparkOptions {
  readonly engine: "python" | "spark" | "beam";
  readonly file?: string;
}

/**
 * Declares a job in plain Python, which works on Arrow tables and needs no cluster. Both of its timeouts default to 20
 * minutes.
 */
export function python(file: string, options?: Omit<JobOptions, "name">): Job {
  return { engine: "python", file, timeoutMinutes: PYTHON_MINUTES, replayTimeoutMinutes: PYTHON_MINUTES, ...options };
}

/**
 * Declares a PySpark job, which runs on Dataproc. With no `file`, the pipeline has no job, and the options apply when
 * Lakeform starts Spark to write Iceberg tables or to read a large batch.
 */
export function spark(file?: string, options?: SparkOptions): Job {
  return { engine: "spark", file, ...options };
}

/** Declares an Apache Beam job, which runs on Dataflow. */
export function beam(file: string, options?: JobOptions): Job {
  return { engine: "beam", file, ...options };
}

/** The longest `python()` job that fits into one call of the Cloud Run function. */
export const PYTHON_MINUTES = 20;
export const TIMEOUT_MINUTES = 120;
export const REPLAY_TIMEOUT_MINUTES = 720;

/** The names of a pipeline's job and of its replays. A workflow template's name has 50 characters at most. */
export function jobNamesOf({ name, job }: PipelineDeclaration, prefix?: string): { job: string; replay: string } {
  const jobName = [prefix, job?.name ?? `${name}-job`].filter(Boolean).join("-");
  return { job: jobName, replay: `${jobName.slice(0, 43)}-replay` };
}

/** A chart in the report that `lakeform report` writes. */
export interface Chart {
  /** The kind of chart. */
  readonly type: "bar" | "line" | "scatter";
  /**
   * The chart's query, as text or as the path of a .sql file. The first column is the horizontal axis, and each other
   * column is a series.
   */
  readonly sql: string;
  /** The name of a column to draw as a line, on a second vertical axis. @default none */
  readonly secondAxis?: string;
}

/** The options of `pipeline()`. */
export interface PipelineDeclaration {
  /** The pipeline's name, which also names its dataset, its inbox and its DAG. */
  readonly name: string;
  /**
   * The locale of the files, such as `"pt-BR"` or `"en-US"`. It decides how to read ambiguous values, such as `1.234`
   * or `01/02/2024`, when the column's other values do not show the format. A pipeline that reads no files can leave it
   * out.
   */
  readonly locale: string;
  /**
   * The files that the pipeline reads and the sources that it pulls. Each key is the name under which the job gets that
   * input. A pipeline with only SQL tables can leave it out.
   */
  readonly inputs: Readonly<Record<string, Input>>;
  /** The tables that the pipeline publishes in BigQuery, by name. Declare each with `table()`. */
  readonly tables: Readonly<Record<string, TableDeclaration>>;
  /**
   * BigQuery tables that are filled outside Lakeform, each declared with `external()`. The pipeline's SQL refers to
   * them as `{{ name }}`.
   * @default none
   */
  readonly externals?: Readonly<Record<string, External>>;
  /**
   * The job that transforms the inputs into the tables: `python()`, `spark()` or `beam()`.
   * @default no job: each table takes its input's columns unchanged
   */
  readonly job?: Job;
  /**
   * BigQuery views, by name. Each value is the path of a SQL file, which refers to tables as `{{ name }}`.
   * @default none
   */
  readonly views?: Readonly<Record<string, string>>;
  /** A description, shown in BigQuery, Airflow and the report. @default none */
  readonly description?: string;
  /**
   * When the pipeline takes the files from its inbox and pulls its sources, as a cron expression such as `"0 4 * * *"`.
   * With `null`, it loads only on request. A pipeline with no inputs rebuilds its tables on this schedule.
   * @default every 15 minutes; hourly if the pipeline has a source; none if it has no inputs
   */
  readonly schedule?: string | null;
  /** The time zone of the schedule, such as `"America/Sao_Paulo"`. @default "UTC" */
  readonly timeZone?: string;
  /**
   * The pattern of a marker file that says that an upload is complete. With `"_SUCCESS"`, no batch starts until a file
   * of that name arrives, and the batch takes the files that arrived before it.
   * @default none
   */
  readonly readyMarker?: string;
  /**
   * Hours without a published batch of new rows, after which `lakeform status` and the alerts report the pipeline as
   * `LATE`.
   * @default never late
   */
  readonly lateAfterHours?: number;
  /** Values that the job gets as `run.settings`. @default none */
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
  /**
   * How many unreadable rows a batch may skip. With 10, a batch with 10 bad rows is published without them, and a batch
   * with 11 is refused. The skipped rows are listed in `reasons.jsonl`.
   * @default 0
   */
  readonly maxBadRows?: number;
  /**
   * Named queries that run after each batch, as text or as the path of a .sql file. The batch's summary shows any rows
   * that they return. A notice never refuses a batch.
   * @default none
   */
  readonly notices?: Readonly<Record<string, string>>;
  /** The report's charts, by title. @default none */
  readonly charts?: Readonly<Record<string, Chart>>;
  /**
   * Paths of files that a deploy uploads for the pipeline to load, in environments with `seeds: true`. Each version of
   * a file is loaded once.
   * @default none
   */
  readonly seeds?: readonly string[];
  /** The name of the BigQuery dataset that holds the published tables and views. @default the pipeline's name */
  readonly dataset?: string;
  /** The folder of the datalake bucket that files are uploaded to. @default `input_file/<name>` */
  readonly inbox?: string;
  /**
   * Email addresses of Google groups that may list, read and write this pipeline's inbox, in every environment. They
   * get no access to other inboxes.
   * @default none
   */
  readonly deliverers?: readonly string[];
  /**
   * Email addresses of Google groups that may query this pipeline's tables and views, in every environment. They get no
   * access to other pipelines' tables.
   * @default none
   */
  readonly readers?: readonly string[];
  /** The project's folder that holds the pipeline's job, SQL files and `sample/`. @default `pipelines/<name>` */
  readonly folder?: string;
}

/** A pipeline whose rows all come from SQL or from sources reads no files, and so needs no locale. */
type Declared = Omit<PipelineDeclaration, "inputs" | "locale"> &
  Partial<Pick<PipelineDeclaration, "inputs" | "locale">>;

/** Declares a pipeline. The `Pipeline` construct derives everything else from it. */
export function pipeline({ inputs = {}, ...declared }: Declared): PipelineDeclaration {
  const readsFiles = Object.values(inputs).some((input) => !input?.source);
  // With files, a missing locale is refused at synthesis.
  return { ...declared, inputs, locale: (declared.locale ?? (readsFiles ? undefined : "en-US")) as string };
}

/** The name of the input that a table's rows come from. Undefined if that is ambiguous. */
export function sourceOf({ inputs, tables }: PipelineDeclaration, table: string): string | undefined {
  const names = Object.keys(inputs);
  return tables[table]?.from ?? (names.length === 1 ? names[0] : names.find((name) => name === table));
}

/**
 * The columns of a merge or history table that keep their stored values when a file lacks them. There are none if the
 * pipeline has a job, since the job decides what an absent column means.
 */
export function columnsKeptIfAbsent(declaration: PipelineDeclaration, name: string): string[] {
  const table = declaration.tables[name];
  if (!table || declaration.job?.file || !modeOf(table).isKeyed) return [];
  const read = declaration.inputs[sourceOf(declaration, name) ?? ""]?.columns ?? {};
  return Object.keys(table.columns).filter((column) => read[column]?.spec.reading?.mayBeAbsent);
}
