/** Has Google's analyzer read a stack's SQL, with no rows. `runtime/local/emulator/checking.py` is the other half. */
import { LocalBigQuery, type ResultField } from "../local/bigquery";
import { externalsOf } from "../local/deploy-warehouse";
import { isScratch, type ListedSql, manifestsOf, ofType, type Stack, sqlName, type Values } from "../stack";
import { personalColumnsOf, personalOutputs } from "./marks";

export interface Problem {
  /** `wrong` is what BigQuery would refuse too. */
  readonly kind: "wrong" | "notLocal" | "notFound";
  readonly message: string;
  /** The id that was not found. */
  readonly table?: string;
  /** The id of the view that has the problem, where that is not the statement itself. */
  readonly view?: string;
  readonly line?: number;
  readonly column?: number;
}

export interface Analysis {
  readonly source: ListedSql;
  /** Known for SQL that is valid, even where it cannot run locally. */
  readonly columns?: readonly ResultField[];
  /** The columns' names as the query gives them: empty for none, and maybe twice. */
  readonly names?: readonly string[];
  /** By the path of each output column or field, the table columns that it is computed from, through views too. */
  readonly origins?: Readonly<Record<string, readonly (readonly [tableId: string, path: string])[]>>;
  /** For each output path that is computed from a personal column, the name of that personal column. */
  readonly personal: Readonly<Record<string, string>>;
  readonly problem?: Problem;
  /** The problem, if any, in casting a table's query to its declared columns. */
  readonly castProblem?: Problem;
}

const idOf = (values: Values) => `${values.project}.${sqlName(values)}`;

/** The pipelines' SQL, and that of the views that the user has added to the stack, which belong to no pipeline. */
export function sourcesOf(stack: Stack): ListedSql[] {
  const others = ofType(stack.resources, "google_bigquery_table")
    .map(({ values }) => values)
    .filter((values) => values.view && !isScratch(values) && !stack.sql.some(({ id }) => id === idOf(values)))
    .map((values): ListedSql => {
      const name = sqlName(values);
      return { kind: "view", pipeline: "", name, key: name, id: idOf(values), text: values.view.query, references: {} };
    });
  return [...stack.sql, ...others];
}

/** With `isInferring`, a table that declares no columns has those of its query. */
export async function analyze(
  stack: Stack,
  sources: readonly ListedSql[],
  endpoint: string,
  isInferring = false,
): Promise<Analysis[]> {
  const tables = [
    ...ofType(stack.resources, "google_bigquery_table").map(({ values }) => values),
    ...externalsOf(stack),
  ];
  const relations = Object.fromEntries(
    tables.map((values): [string, Values] => [
      idOf(values),
      values.view ? { query: values.view.query } : { schema: JSON.parse(values.schema ?? "[]") },
    ]),
  );
  for (const { id = "", schema, columnsFile, text, references } of stack.sql.filter(({ kind }) => kind === "table")) {
    relations[id] = isInferring && columnsFile ? { query: text, references } : { schema };
  }
  const built = isInferring ? [] : manifestsOf(stack.resources).flatMap(({ sqlTables }) => sqlTables);
  const casts = built.filter(({ id }) => sources.some((source) => source.kind === "table" && source.id === id));
  const statements = [
    ...sources.map(({ text, references, table, id = "" }) => ({
      text,
      references,
      prefix: table ? conditionPrefix(id, relations) : "",
    })),
    ...casts.map(({ sql }) => ({ text: sql, references: {} })),
  ];
  if (statements.length === 0) return [];
  const { analyses } = await new LocalBigQuery(endpoint, stack.project ?? "").call("POST", "checks", {
    relations,
    statements,
  });
  const marked = personalColumnsOf(stack);
  return sources.map((source, position) => {
    const cast = source.kind === "table" ? casts.findIndex(({ id }) => id === source.id) : -1;
    return {
      source,
      ...analyses[position],
      personal: personalOutputs(source, analyses[position].origins, marked),
      castProblem: cast < 0 ? undefined : analyses[sources.length + cast].problem,
    };
  });
}

/** A condition is on a staged row, which it may call `s`. */
function conditionPrefix(id: string, relations: Readonly<Record<string, Values>>): string {
  const stagingId = id.replace(/(\.\w+)$/, "_staging$1");
  const table = relations[stagingId] ? stagingId : id;
  const isTaken = relations[table]?.schema?.some(({ name }: Values) => name.toLowerCase() === "s");
  return `SELECT 1 FROM ${table.replace(/[^.]+/g, "`$&`")} AS ${isTaken ? "lakeform_row" : "s"} WHERE `;
}
