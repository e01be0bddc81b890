/** What the command line and a synthesis for this machine tell each other. */
import type { ManifestColumn } from "./manifest-types";
import type { SqlSource } from "./sql-sources";

/** The context `lakeform:local`. */
export interface LocalRun {
  /**
   * The project id that the local state was created with, so that setting a real project id later loses no local rows.
   */
  readonly project?: string;
  /** The keys of the SQL that cannot run on this machine. */
  readonly skipped?: readonly string[];
  /** Skips the files of inferred columns. The stack is then only good for inferring those columns. */
  readonly isInferring?: boolean;
}

export interface ListedSql extends SqlSource {
  readonly pipeline: string;
  readonly key: string;
  /** The full id of the table or the view. For a check or another condition, the id of its table. */
  readonly id?: string;
  /** The id for each `{{ name }}`. */
  readonly references: Readonly<Record<string, string>>;
  /** The columns of a SQL table. */
  readonly schema?: readonly ManifestColumn[];
  /** The file of a SQL table's inferred columns. */
  readonly columnsFile?: string;
}
