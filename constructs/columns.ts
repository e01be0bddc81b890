import type { IConstruct } from "constructs";
import { check, checkName, checkRange } from "./core/check";
import { mapValues } from "./core/text";

/** The type names that BigQuery stores. With an alias, such as INT64, every plan would show a change. */
export type ColumnType =
  | "STRING"
  | "INTEGER"
  | "FLOAT"
  | "NUMERIC"
  | "BOOLEAN"
  | "DATE"
  | "DATETIME"
  | "TIME"
  | "TIMESTAMP"
  | "BYTES"
  | "RECORD";

/** The columns of an input or a table, by name. */
export type Columns = Readonly<Record<string, Column>>;

/** A column in BigQuery's schema format. */
export interface Field {
  readonly name: string;
  readonly type: ColumnType;
  readonly mode: "NULLABLE" | "REQUIRED" | "REPEATED";
  readonly description?: string;
  readonly precision?: string;
  readonly scale?: string;
  readonly fields?: readonly Field[];
}

/** Whether a column holds personal data. */
export interface Marks {
  readonly personal?: boolean;
  readonly anonymous?: boolean;
  /** The kind of person, as `lakeform erase` takes it. */
  readonly identifies?: string;
}

/** How a column is read from a file. */
export interface Reading {
  readonly rounds?: boolean;
  readonly mayBeAbsent?: boolean;
  readonly headings?: readonly string[];
  readonly nulls?: readonly string[];
}

interface ColumnSpec extends Omit<Field, "name" | "fields"> {
  readonly fields?: Columns;
  readonly reading?: Reading;
  readonly marks?: Marks;
}

/** A typed column. Each method returns a changed copy, so one column can serve an input and a table. */
export class Column {
  constructor(readonly spec: ColumnSpec) {}

  /** Makes the column required: a batch with a null in this column is refused. */
  required(): Column {
    return new Column({ ...this.spec, mode: "REQUIRED" });
  }

  /** Makes the column an array, which BigQuery calls `REPEATED`. */
  repeated(): Column {
    return new Column({ ...this.spec, mode: "REPEATED" });
  }

  /** Sets the column's description, shown in BigQuery and in the report. */
  describe(description: string): Column {
    return new Column({ ...this.spec, description });
  }

  /**
   * Rounds extra decimals, half away from zero. In a `numeric(10, 2)` column, 1.005 becomes 1.01. Without it, such a
   * value refuses the batch.
   */
  rounded(): Column {
    return this.read({ rounds: true });
  }

  /**
   * Lets a file lack this column altogether. A merge with no job then keeps the stored values, and a job can ask
   * whether the file had the column.
   */
  mayBeAbsent(): Column {
    return this.read({ mayBeAbsent: true });
  }

  /**
   * Gives the column's names in the files' headers, as in `.heading("Unit price")` for a column `price`. It is not
   * needed for differences in letter case, spacing or accents.
   */
  heading(...headings: [string, ...string[]]): Column {
    return this.read({ headings });
  }

  /** Gives values to read as null in this column, such as `"0000-00-00"`. The input's `nulls` apply too. */
  nulls(...nulls: string[]): Column {
    return this.read({ nulls });
  }

  /**
   * Marks the column as personal data: only `personalReaders` may query it, no message shows its values, and
   * `lakeform erase` removes them. On a record, it marks every field.
   */
  personal(): Column {
    return this.markAll({ personal: true, anonymous: undefined });
  }

  /**
   * Declares that the column holds no personal data, although it is computed from a personal column or has the same
   * name as one.
   */
  anonymous(): Column {
    return this.markAll({ anonymous: true, personal: undefined });
  }

  /**
   * Marks the column as identifying a person. With `.identifies("customer")`, `lakeform erase customer 42` finds the
   * rows where this column is 42. The column's own value is erased only if it is also `personal()`.
   */
  identifies(kind: string): Column {
    return new Column({ ...this.spec, marks: { ...this.spec.marks, identifies: kind } });
  }

  private markAll(marks: Marks): Column {
    const fields = this.spec.fields && mapValues(this.spec.fields, (field) => field.markAll(marks));
    return new Column({ ...this.spec, ...(fields && { fields }), marks: { ...this.spec.marks, ...marks } });
  }

  private read(reading: Reading): Column {
    return new Column({ ...this.spec, reading: { ...this.spec.reading, ...reading } });
  }
}

const of = (type: ColumnType) => (): Column => new Column({ type, mode: "NULLABLE" });

/** A `STRING` column. */
export const string = of("STRING");
/** An `INTEGER` column, of 64 bits. */
export const integer = of("INTEGER");
/** A `FLOAT` column, of 64 bits. For money and other exact values, use `numeric()`. */
export const float = of("FLOAT");
/** A `BOOLEAN` column. */
export const boolean = of("BOOLEAN");
/** A `DATE` column. */
export const date = of("DATE");
/** A `TIMESTAMP` column: an absolute point in time. */
export const timestamp = of("TIMESTAMP");
/** A `DATETIME` column: a date and a time of day, with no time zone. */
export const datetime = of("DATETIME");
/** A `TIME` column: a time of day. A Spark job reads and writes it as text, and Iceberg cannot store it. */
export const time = of("TIME");
/** A `BYTES` column. In text files, its values are base64. */
export const bytes = of("BYTES");

/**
 * A `NUMERIC` column: an exact number with `precision` digits, of which `scale` are decimals. `numeric(10, 2)` holds up
 * to 99999999.99. The default is `numeric(38, 9)`.
 */
export function numeric(precision = 38, scale = 9): Column {
  const where = `numeric(${precision}, ${scale})`;
  checkRange(where, "the scale", scale, 0, 9);
  checkRange(where, "the precision", precision, Math.max(1, scale), scale + 29);
  return new Column({ type: "NUMERIC", mode: "NULLABLE", precision: `${precision}`, scale: `${scale}` });
}

/** A `RECORD` column, with these nested columns. */
export function record(fields: Columns): Column {
  return new Column({ type: "RECORD", mode: "NULLABLE", fields });
}

/**
 * The columns as a BigQuery schema. Each personal column gets `policyTag`, but a record does not: BigQuery allows tags
 * only on its fields.
 */
export function schemaOf(columns: Columns, policyTag?: string): Field[] {
  return Object.entries(columns).map(([name, { spec }]) => {
    const { fields, reading: _, marks, ...field } = spec;
    if (fields) return { name, ...field, fields: schemaOf(fields, policyTag) };
    return { name, ...field, ...(policyTag && marks?.personal && { policyTags: { names: [policyTag] } }) };
  });
}

/** Every column that is not a record, with its path, such as `address.street`. */
export function leavesOf(columns: Columns): [path: string, column: Column][] {
  return Object.entries(columns).flatMap(([name, column]): [string, Column][] =>
    column.spec.fields
      ? leavesOf(column.spec.fields).map(([path, leaf]) => [`${name}.${path}`, leaf])
      : [[name, column]],
  );
}

/** Whether a column is a record or an array, which SQL cannot compare or group by. */
export const isNested = (column?: Column) => column?.spec.type === "RECORD" || column?.spec.mode === "REPEATED";

export function personalPaths(columns: Columns): string[] {
  return leavesOf(columns).flatMap(([path, { spec }]) => (spec.marks?.personal ? path : []));
}

export function checkColumns(where: IConstruct | string, columns: Columns): void {
  const names = Object.keys(columns ?? {});
  check(names.length > 0, where, "there are no columns. Declare at least one.");
  const seen = new Set<string>();
  for (const [name, column] of Object.entries(columns)) {
    checkName(
      where,
      "the column name",
      name,
      /^[A-Za-z_]\w{0,299}$/,
      "letters, digits and underscores, and do not start with a digit",
    );
    check(
      typeof column !== "function",
      where,
      `the column "${name}" lacks parentheses after its last word. Write it as in string().required().`,
    );
    check(column?.spec, where, `the column "${name}" has no type. Give it a type, such as string().`);
    check(
      !seen.has(name.toLowerCase()),
      where,
      `two columns are named "${name}", and BigQuery ignores letter case. Rename one of them.`,
    );
    seen.add(name.toLowerCase());
    const { description = "", fields } = column.spec;
    check(description.length <= 1024, where, `the description of "${name}" is over 1024 characters. Shorten it.`);
    if (fields) checkColumns(where, fields);
  }
}
