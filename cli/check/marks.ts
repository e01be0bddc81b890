/** Follows the mark `personal()` through SQL. */
import { type ListedSql, leavesOf, manifestsOf, nameOf, personalPaths, type Stack } from "../stack";
import type { Analysis } from "./analysis";

/** By a table's id, the paths of its personal columns in lower case. */
type Marked = ReadonlyMap<string, readonly string[]>;

export function personalColumnsOf({ resources, sql }: Stack): Marked {
  const tables = [
    ...manifestsOf(resources).flatMap(({ tables, externals }) => [
      ...Object.values(tables),
      ...Object.values(externals),
    ]),
    ...sql.flatMap(({ id, schema }) => (id && schema ? { id, columns: schema } : [])),
  ];
  const marked = new Map<string, string[]>();
  for (const { id, columns } of tables) {
    marked.set(id, [...(marked.get(id) ?? []), ...personalPaths(columns).map((path) => path.toLowerCase())]);
  }
  return marked;
}

/** SQL that the analyzer cannot read is judged as a job is, by the names of its columns. */
export function personalOutputs(source: ListedSql, origins: Analysis["origins"], marked: Marked): Analysis["personal"] {
  const read = Object.values(source.references);
  const namesakes = leavesOf(source.schema ?? []).map(
    ([path]) => [path, read.map((id) => [id, path] as const)] as const,
  );
  const outputs = (origins ? Object.entries(origins) : namesakes).flatMap(([path, columns]) => {
    const found = columns.find(([id, column]) => marked.get(id)?.includes(column.toLowerCase()));
    return found ? [[path.toLowerCase(), `${nameOf({ id: found[0] })}.${found[1]}`]] : [];
  });
  return Object.fromEntries(outputs);
}

/** Where this SQL would show a personal value to everyone. */
export function leaksOf({ source, personal }: Analysis): string[] {
  if (source.kind === "chart") {
    return Object.entries(personal).map(
      ([path, origin]) =>
        `the chart would show ${path} in the report, and it is computed from the personal column ${origin}. Chart a count, or another column`,
    );
  }
  const declared = source.columnsFile ? [] : leavesOf(source.schema ?? []);
  return declared.flatMap(([path, column]) => {
    const origin = Object.hasOwn(personal, path.toLowerCase()) && personal[path.toLowerCase()];
    const remedy = "Mark it .personal(), or .anonymous() if it reveals nothing about a person";
    return origin && !column.personal && !column.anonymous
      ? `${source.key}.${path} is computed from the personal column ${origin}. ${remedy}`
      : [];
  });
}
