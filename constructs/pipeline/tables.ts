import { type Columns, integer, string, timestamp } from "../columns";
import type { ColumnName, TableShape } from "../table";
import { modeOf, type WriteModeName } from "./write-modes";

export const MAX_DELETED_SHARE = 0.5;
export const KEEP_SNAPSHOT_DAYS = 30;

export type Export<Name extends string = string> =
  | { readonly format: "parquet"; readonly path: string }
  | { readonly format: "jsonLines"; readonly path: string; readonly keys?: Readonly<Record<string, Name>> };

/**
 * For a table's `export`: copies the table as Parquet to this folder of the analytics bucket. The table must have
 * `write: "overwrite"`.
 */
export function parquetExport(folder: string): Export<never> {
  return { format: "parquet", path: folder };
}

/**
 * For a table's `export`: writes the whole table as JSON Lines to this file of the analytics bucket. `keys` picks and
 * renames columns: `{ code: "id" }` writes only the column `id`, under the key `code`.
 */
export function jsonLinesExport<const Name extends string = never>(
  file: string,
  keys?: Record<string, Name>,
): Export<NoInfer<Name>> {
  return { format: "jsonLines", path: file, keys };
}

/** The options of a table's `iceberg` setting. */
export interface IcebergOptions<Name extends string = string> {
  /** The columns by which rows are sorted in Iceberg's data files. @default the key */
  readonly sortBy?: readonly Name[];
  /** Days for which each batch's Iceberg snapshot is kept for time travel. @default 30 */
  readonly keepSnapshotDays?: number;
}

/** The options of `table()`. */
export interface TableDeclaration<C extends Columns = Columns> extends TableShape<C> {
  /**
   * How a batch changes the table. `"append"` adds rows, `"overwrite"` replaces all rows, `"merge"` updates or inserts
   * by `key`, `"history"` keeps every version of each key, and `"replacePartitions"` replaces the partitions that the
   * batch has rows for.
   */
  readonly write: WriteModeName;
  /**
   * The columns that identify a row. `"merge"` and `"history"` need a key. In every write mode, a key must be unique
   * and not null.
   * @default none
   */
  readonly key?: readonly ColumnName<C>[];
  /**
   * The path of a SQL file whose query builds the table. This makes it a SQL table (a model, in dbt's words), which
   * takes no rows from an input. The query's columns are matched to `columns` by name.
   * @default none
   */
  readonly sql?: string;
  /** The query of a SQL table as text. Use it in place of `sql` to generate the query in TypeScript. @default none */
  readonly query?: string;
  /**
   * For `"merge"` and `"history"`: the column that decides which row of a key wins. With `"updated_at"`, the row with
   * the latest `updated_at` wins, even if an older row arrives after it.
   * @default the last row to arrive wins
   */
  readonly latestBy?: ColumnName<C>;
  /**
   * For `"merge"` and `"history"`: a SQL condition that marks a row as a delete, such as `"op = 'D'"`. A key is deleted
   * if its last row in the batch meets the condition.
   * @default none
   */
  readonly deleteWhen?: string;
  /**
   * For `"merge"` and `"history"`: treats each batch as a complete snapshot, and deletes the keys that the batch lacks.
   * A batch with no rows deletes nothing.
   * @default false
   */
  readonly deleteMissing?: boolean;
  /**
   * With `deleteMissing`: the largest share of the keys that one batch may delete. With 0.5, a batch that would delete
   * 60 of 100 keys is refused. A batch may always delete up to ten keys.
   * @default 0.5
   */
  readonly maxDeletedShare?: number;
  /**
   * The name of the input that the table's rows come from.
   * @default the input with the table's name, or the only input
   */
  readonly from?: string;
  /**
   * For `"replacePartitions"`: lets several files of one batch hold rows of the same partition, such as two halves of
   * January. Without it, such a batch is refused.
   * @default false
   */
  readonly filesAddUp?: boolean;
  /**
   * Other sets of columns that must be unique, beside `key`, such as `[["email"], ["shop", "number"]]`.
   * @default none
   */
  readonly unique?: readonly (readonly ColumnName<C>[])[];
  /**
   * Foreign keys. With `{ customer: "customers.id" }`, a batch is refused if a row's `customer` is not an `id` in
   * `customers`. For another pipeline's table, write `"pipeline.table.column"`.
   * @default none
   */
  readonly references?: { readonly [Name in ColumnName<C>]?: string };
  /**
   * Named SQL conditions, such as `{ "something was sold": "quantity > 0" }`. A batch is refused if a condition is
   * false for any row. A null result passes.
   * @default none
   */
  readonly checks?: Readonly<Record<string, string>>;
  /**
   * Named SQL conditions, written like `checks`. A row that fails a condition is still published, and the batch gets a
   * warning.
   * @default none
   */
  readonly warnings?: Readonly<Record<string, string>>;
  /** Adds the columns `source_file`, `source_record` and `source_batch`, which say where each row came from. @default false */
  readonly provenance?: boolean;
  /**
   * Writes a copy of the table to the analytics bucket after each batch: `parquetExport()` or `jsonLinesExport()`.
   * @default none
   */
  readonly export?: Export<ColumnName<C>>;
  /**
   * For `"merge"`, `"append"` and `"overwrite"`: also keeps the rows in an Iceberg table of the same name. `{}` turns
   * it on with the default options.
   * @default BigQuery only
   */
  readonly iceberg?: IcebergOptions<ColumnName<C>>;
}

/**
 * Declares a table that the pipeline publishes. Naming a column that is not in `columns`, for example in `key`, is a
 * compile error.
 *
 * A SQL table may leave out `columns`, and `lakeform check --update` then infers them.
 */
export function table<C extends Columns>(
  declaration: Omit<TableDeclaration<C>, "columns"> & { readonly columns?: C },
): TableDeclaration {
  return declaration as unknown as TableDeclaration;
}

export const isFromSql = ({ sql, query }: TableDeclaration) => sql !== undefined || query !== undefined;

/** The tables that get their rows from files, not from SQL. */
export function loadedTables({
  tables,
}: {
  tables: Readonly<Record<string, TableDeclaration>>;
}): Record<string, TableDeclaration> {
  return Object.fromEntries(Object.entries(tables).filter(([, each]) => !isFromSql(each)));
}

export const VALIDITY = {
  valid_from: timestamp().describe("The time of the batch that brought this version"),
  valid_to: timestamp().describe("The time of the batch that changed or deleted it. Null while it is current"),
};

export const PROVENANCE = {
  source_file: string().describe("The file that brought the row, as it was delivered"),
  source_record: integer().describe("The row's place in that file, from 1"),
  source_batch: string().describe("The batch that had that file"),
};

/** The columns that Lakeform adds to the declared columns, for a history and for `provenance`. */
export function addedColumns(table: TableDeclaration): Columns {
  return { ...(modeOf(table).keepsVersions && VALIDITY), ...(table.provenance && PROVENANCE) };
}

export function storedColumns(table: TableDeclaration): Columns {
  return { ...table.columns, ...addedColumns(table) };
}

export function uniqueKeysOf({ key, unique = [] }: TableDeclaration): readonly (readonly string[])[] {
  return key ? [key, ...unique] : unique;
}
