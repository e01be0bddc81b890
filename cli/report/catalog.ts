/** What the declarations and their SQL say of each table and view. */
import type { Analysis } from "../check/analysis";
import {
  isSelfTest,
  leavesOf,
  type Manifest,
  manifestsOf,
  mentions,
  nameOf,
  personalPaths,
  publishedBy,
  type Stack,
  sqlName,
  sqlOf,
  type Values,
} from "../stack";

export interface CatalogColumn {
  readonly path: string;
  readonly type: string;
  readonly description?: string;
  readonly isPersonal: boolean;
  /** Where the values come from: a table's column, with `table` set, or a description such as "the job". */
  readonly origins: readonly { readonly text: string; readonly table?: string }[];
}

/** A table or a view. */
export interface Entry {
  /** `dataset.name` */
  readonly name: string;
  readonly id: string;
  readonly isView: boolean;
  readonly description?: string;
  /** How it is written, and what its rows must meet. */
  readonly rules: readonly string[];
  readonly sql?: string;
  readonly columns: readonly CatalogColumn[];
  /** The names of the entries, and the ids of the externals, that it reads. */
  readonly reads: readonly string[];
}

export interface CatalogPipeline {
  readonly manifest: Manifest;
  readonly entries: readonly Entry[];
}

export function catalogOf(stack: Stack, analyses: readonly Analysis[]): CatalogPipeline[] {
  const manifests = manifestsOf(stack.resources).filter(({ name }) => !isSelfTest(name));
  const names = manifests.flatMap((manifest) => publishedBy(manifest, stack)).map(sqlName);
  return manifests.map((manifest) => {
    const tablesFirst = publishedBy(manifest, stack).sort((a, b) => Number(Boolean(a.view)) - Number(Boolean(b.view)));
    return { manifest, entries: tablesFirst.map((values) => entryOf(values, manifest, analyses, names)) };
  });
}

function entryOf(values: Values, manifest: Manifest, analyses: readonly Analysis[], names: readonly string[]): Entry {
  const [name, id] = [sqlName(values), `${values.project}.${sqlName(values)}`];
  const [loaded, built] = [manifest.tables[values.table_id], manifest.sqlTables.find((each) => each.id === id)];
  const declared = loaded ?? built;
  const analysis = analyses.find(({ source }) => source.id === id && !source.table);
  const personal = declared ? personalPaths(declared.columns) : Object.keys(analysis?.personal ?? {});
  const originsOf = (path: string): CatalogColumn["origins"] => {
    if (declared?.added?.includes(path)) return [{ text: "the batch" }];
    if (loaded) return [{ text: manifest.job.source ? "the job" : `${path} of the input ${loaded.source}` }];
    const [, found = []] = Object.entries(analysis?.origins ?? {}).find(([each]) => isSame(each, path)) ?? [];
    return found.map(([tableId, column]) => {
      const table = nameOf({ id: tableId });
      return { text: `${table}.${column}`, table: names.includes(table) ? table : undefined };
    });
  };
  const fields: Field[] = values.view ? [...(analysis?.columns ?? [])] : JSON.parse(values.schema);
  const recordOf = (path: string) => fields.find((top) => path.startsWith(`${top.name}.`));
  const resolved = built?.sql ?? sqlOf(values) ?? "";
  const externals = Object.values(manifest.externals).flatMap((each) =>
    resolved.includes(`\`${each.id}\``) ? each.id : [],
  );
  return {
    name,
    id,
    isView: Boolean(values.view),
    description: values.description,
    rules: declared ? rulesOf(declared) : [],
    sql: analysis?.source.text ?? built?.sql ?? sqlOf(values),
    columns: leavesOf(fields).map(([path, field]) => ({
      path,
      type: typeOf(field, recordOf(path)),
      description: field.description,
      isPersonal: personal.some((each) => isSame(each, path)),
      origins: originsOf(path),
    })),
    // `includes` rules out most pairs cheaply, before the regular expression in `mentions`.
    reads: [
      ...names.filter(
        (other) => other !== name && resolved.includes(other.split(".")[0] as string) && mentions(resolved, other),
      ),
      ...externals,
    ],
  };
}

type Field = { name: string; fields?: readonly Field[] } & Values;

const isSame = (one: string, other: string) => one.toLowerCase() === other.toLowerCase();

function typeOf({ type, mode, precision, scale }: Field, record?: Field): string {
  const single = precision ? `${type}(${precision}, ${scale})` : type;
  const remarks = [mode === "NULLABLE" ? "" : mode?.toLowerCase(), record?.mode === "REPEATED" && "in a list"];
  return [single, ...remarks].filter(Boolean).join(", ");
}

function rulesOf(table: Manifest["tables"][string] | Manifest["sqlTables"][number]): string[] {
  const { write, key, unique = [], references = {}, checks = {}, warnings = {} } = table;
  return [
    `written by ${write}${key.length > 0 ? `, with the key ${key.join(", ")}` : ""}`,
    ...unique.map((columns) => `unique: ${columns.join(", ")}`),
    ...Object.entries(references).map(([column, target]) => `${column} must be in ${target}`),
    ...Object.entries(checks).map(([title, condition]) => `check "${title}": ${condition}`),
    ...Object.entries(warnings).map(([title, condition]) => `warning "${title}": ${condition}`),
  ];
}
