/** Pairs the columns of a table's two versions, and writes the SQL that compares their values. */
import { NOISE_AROUND_ZERO, RELATIVE_NOISE } from "../expected/compare";
import type { ResultField } from "../local/bigquery";

/** A column, or a field of a record. A list counts as one value. */
interface Leaf {
  readonly path: string;
  readonly type: string;
  /** SQL for its value in the row `t`. */
  readonly sql: string;
  readonly isNumber: boolean;
}

/** A column that both versions have. */
export interface Pair {
  readonly path: string;
  /** Its name in the two sides' subqueries. */
  readonly alias: string;
  /** SQL for each side's value, in a type that they share. */
  readonly values: readonly [before: string, after: string];
  readonly isFloat: boolean;
}

/** The columns of one version of a table. Each column's id is its path in lower case. */
export interface Columns {
  readonly leaves: ReadonlyMap<string, Leaf>;
  /** The ids of the columns that hold the time of the run. */
  readonly clocks: readonly string[];
  /** The ids of the columns that have only nulls in the first rows. */
  readonly empty: readonly string[];
}

export interface ColumnChanges {
  readonly addedColumns: readonly string[];
  readonly removedColumns: readonly string[];
  readonly retypedColumns: readonly { column: string; before: string; after: string }[];
}

interface Pairing {
  /** The shared columns whose values are compared. */
  readonly values: readonly Pair[];
  /** The shared columns that hold the time of the run. Only whether they are null is compared. */
  readonly nulls: readonly Pair[];
  /** The columns of the key. Empty unless all of them are among `values`. */
  readonly key: readonly Pair[];
  readonly changes: ColumnChanges;
}

const NUMBERS = ["INTEGER", "NUMERIC", "BIGNUMERIC", "FLOAT"];

/** A table's leaves by their paths in lower case, since BigQuery ignores the case of a name. */
export function flattened(fields: readonly ResultField[], within: readonly string[] = []): Map<string, Leaf> {
  return new Map(
    fields.flatMap((field): [string, Leaf][] => {
      const steps = [...within, field.name];
      if (field.fields && field.mode !== "REPEATED") return [...flattened(field.fields, steps)];
      const [path, value] = [steps.join("."), `t.${steps.map((step) => `\`${step}\``).join(".")}`];
      const isPlain = field.mode !== "REPEATED" && !["JSON", "GEOGRAPHY"].includes(field.type);
      const sql = isPlain ? value : `TO_JSON_STRING(${value})`;
      return [
        [path.toLowerCase(), { path, type: typeOf(field), sql, isNumber: isPlain && NUMBERS.includes(field.type) }],
      ];
    }),
  );
}

function typeOf({ type, mode, fields }: ResultField): string {
  const single = fields ? `RECORD<${fields.map((field) => `${field.name} ${typeOf(field)}`).join(", ")}>` : type;
  return mode === "REPEATED" ? `list of ${single}` : single;
}

/** Pairs the columns by name. If either version is missing, there are no pairs and no changes. */
export function pairColumns(was: Columns | undefined, is: Columns | undefined, key: readonly string[]): Pairing {
  const onlyIn = (one?: Columns, other?: Columns) =>
    one && other ? [...one.leaves].flatMap(([id, { path }]) => (other.leaves.has(id) ? [] : path)) : [];
  const shared = [...(is?.leaves ?? [])].flatMap(([id, after]) => {
    const before = was?.leaves.get(id);
    return before ? { before, after, isClock: isClock(id, [was, is]) } : [];
  });
  const values = shared.filter(({ isClock }) => !isClock).map(({ before, after }, at) => pairOf(before, after, at));
  const nulls = shared
    .filter(({ isClock }) => isClock)
    .map(({ before, after }, at) => pairOf(whetherNull(before), whetherNull(after), values.length + at));
  const ofKey = values.filter(({ path }) => key.some((column) => column.toLowerCase() === path.toLowerCase()));
  const retypedColumns = shared.flatMap(({ before, after }) =>
    before.type === after.type ? [] : { column: after.path, before: before.type, after: after.type },
  );
  return {
    values,
    nulls,
    key: ofKey.length === key.length ? ofKey : [],
    changes: { addedColumns: onlyIn(is, was), removedColumns: onlyIn(was, is), retypedColumns },
  };
}

/** Whether a column holds the time of the run. If one side has other times in it, its values are compared as usual. */
function isClock(id: string, versions: readonly (Columns | undefined)[]): boolean {
  const clocks = versions.filter((each) => each?.clocks.includes(id));
  return clocks.length > 0 && versions.every((each) => clocks.includes(each) || each?.empty.includes(id));
}

const whetherNull = (leaf: Leaf): Leaf => ({ ...leaf, type: "BOOLEAN", sql: `(${leaf.sql} IS NULL)` });

function pairOf(before: Leaf, after: Leaf, position: number): Pair {
  const areNumbers = before.isNumber && after.isNumber;
  const isFloat = areNumbers && [before.type, after.type].includes("FLOAT");
  const shared = ({ type, sql }: Leaf) => {
    if (before.type === after.type || (areNumbers && !isFloat)) return sql;
    if (isFloat) return `CAST(${sql} AS FLOAT64)`;
    return type === "BYTES" ? `TO_BASE64(${sql})` : `CAST(${sql} AS STRING)`;
  };
  return { path: after.path, alias: `c${position}`, values: [shared(before), shared(after)], isFloat };
}

/** SQL for whether the rows `a` and `b` differ in this column. Floats have the tolerance of `lakeform test`. */
export function differs({ alias, isFloat }: Pair): string {
  const [a, b] = [`a.${alias}`, `b.${alias}`];
  if (!isFloat) return `(${a} IS DISTINCT FROM ${b})`;
  const tolerance = `IF(${a} = 0 OR ${b} = 0, ${NOISE_AROUND_ZERO}, ${RELATIVE_NOISE} * GREATEST(ABS(${a}), ABS(${b})))`;
  const isClose = `NOT IS_INF(${a}) AND NOT IS_INF(${b}) AND ABS(${a} / 2 - ${b} / 2) <= ${tolerance} / 2`;
  return `(${a} IS DISTINCT FROM ${b} AND NOT IFNULL(${isClose}, FALSE))`;
}
