import type { Columns } from "../columns";
import type { PullOptions, Source } from "./sources";

/** The options of `parquet()` and `sqlite()`, which every other file input takes too. */
export interface InputOptions {
  /** If true, no batch starts until a file of this input has arrived. @default false */
  readonly required?: boolean;
  /** Values to read as null, such as `["NA", "-"]`. An empty value is always null. @default none */
  readonly nulls?: readonly string[];
  /**
   * What several files in one batch mean. With `true`, each file is a complete snapshot, and the files are applied in
   * order: an overwritten table ends with the rows of the last file. With `false`, the files are parts, and their rows
   * add up.
   * @default parts, with a warning if they feed an overwritten or `deleteMissing` table
   */
  readonly snapshots?: boolean;
  /**
   * What to do with a file that has a new name but the same rows as a file that was already loaded. With `"load"`,
   * `tuesday.csv` is appended even if it equals `monday.csv`. A duplicate under the same name is always skipped.
   * @default "skip"
   */
  readonly repeats?: "skip" | "load";
  /**
   * Warns when a batch has unusually few rows for this input. With 0.7, it warns below 70% of the median of the input's
   * last seven batches.
   * @default no warning
   */
  readonly minRowShare?: number;
}

/** The options of `json()`. `parquet()` and `sqlite()` take all of them but `encoding`. */
export interface TextOptions extends InputOptions {
  /** The encoding of files that are not Unicode, such as `"windows-1251"`. @default the locale's code page */
  readonly encoding?: string;
}

export interface GridOptions extends InputOptions {
  /**
   * Whether files must have a header row. With `"optional"`, a file with no header is read in the order in which the
   * columns are declared.
   * @default "required"
   */
  readonly header?: "required" | "optional";
  /**
   * The number of header rows. A group header is joined to the names under it, so `Online` over `Units` is
   * `online_units`. A row of units or of survey questions is not joined.
   * @default 1
   */
  readonly headerRows?: number;
  /**
   * The number of rows to skip at the end of each file. With 0, every row is data, even a row of totals.
   * @default notes are skipped, and so is a totals row whose sums match
   */
  readonly footerRows?: number;
}

/** The options of `csv()`. */
export interface CsvOptions extends TextOptions, GridOptions {}

/** The options of `excel()`. */
export interface ExcelOptions extends GridOptions {
  /**
   * The sheets to read: a name, a pattern such as `"2024-*"`, or a list of names and patterns.
   * @default the sheet that has the declared columns
   */
  readonly sheet?: string | readonly string[];
}

/** Files of one kind that a pipeline reads, or rows that it pulls. */
export interface Input extends CsvOptions, ExcelOptions, PullOptions {
  readonly format: "csv" | "excel" | "json" | "parquet" | "sqlite" | "pulled";
  readonly source?: Source;
  readonly patterns: readonly string[];
  readonly columns: Columns;
}

const reader =
  <Options extends InputOptions>(format: Input["format"]) =>
  (patterns: string | readonly string[], columns: Columns, options?: Options): Input => ({
    format,
    patterns: [patterns].flat(),
    columns,
    ...options,
  });

/**
 * Declares an input of CSV or other delimited text files, as in `csv("orders*.csv", columns)`. The delimiter, the
 * encoding and the header row are detected.
 */
export const csv = reader<CsvOptions>("csv");
/** Declares an input of spreadsheets: .xlsx, .xls or .ods. The arguments are those of `csv()`. */
export const excel = reader<ExcelOptions>("excel");
/**
 * Declares an input of JSON files: an array of objects, an object that wraps such an array, or JSON Lines. The
 * arguments are those of `csv()`.
 */
export const json = reader<TextOptions>("json");
/** Declares an input of Parquet files. The arguments are those of `csv()`. */
export const parquet = reader<InputOptions>("parquet");
/**
 * Declares an input of SQLite databases. It reads the table that has the declared columns, whatever the table's name.
 * The arguments are those of `csv()`.
 */
export const sqlite = reader<InputOptions>("sqlite");

/** The inputs that can never get a file, each with the earlier inputs whose patterns match all of its files. */
export function shadowedInputs(inputs: Readonly<Record<string, Input>>): [name: string, by: string[]][] {
  const all = Object.entries(inputs).filter(([, { source }]) => !source);
  return all.flatMap(([name, input], position): [string, string[]][] => {
    const takers = input.patterns.map((pattern) =>
      all.slice(0, position).find(([, earlier]) => earlier.patterns.some((wider) => covers(wider, pattern))),
    );
    const isShadowed = takers.every((taker) => taker && !share(taker[1], input));
    return isShadowed ? [[name, [...new Set(takers.map((taker) => taker?.[0] as string))]]] : [];
  });
}

/**
 * Whether two inputs read the same files, each for its own sheet or table. `runtime/lakeform/readers/matching.py` has
 * the same rule.
 */
function share(one: Input, other: Input): boolean {
  const patternsOf = ({ patterns }: Input) => [...new Set(patterns)].sort().join("\n");
  return one.format === other.format && /^(excel|sqlite)$/.test(one.format) && patternsOf(one) === patternsOf(other);
}

/**
 * Whether `wider` matches every file that `pattern` matches. For example, `*.csv` covers `a?.csv`, but not the reverse.
 */
function covers(wider: string, pattern: string): boolean {
  const wildcards: Record<string, string> = { "**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/*]" };
  const source = `**/${wider}`.replace(
    /\*\*\/|\W/g,
    (part) => wildcards[part] ?? (/[ -~]/.test(part) ? `\\${part}` : part),
  );
  return new RegExp(`^${source}$`, "is").test(pattern.replaceAll("**/", "*/*/"));
}
