/** Every piece of SQL that a declaration holds, as the user wrote it. */
import { DeclarationError } from "../core/check";
import { codeOf } from "../sql";
import type { PipelineDeclaration } from "./declaration";
import { PipelineFiles } from "./files";
import { isFromSql } from "./tables";

export interface SqlSource {
  readonly kind: "table" | "view" | "check" | "warning" | "deleteWhen" | "notice" | "chart";
  readonly name: string;
  /** The table whose rows a check, a warning or a deleteWhen is a condition on. */
  readonly table?: string;
  readonly text: string;
  /** The file's path from the project's root. Undefined for SQL that is written in the declaration. */
  readonly file?: string;
}

export function sqlSourcesOf(declaration: PipelineDeclaration): SqlSource[] {
  const { tables = {}, views = {}, notices = {}, charts = {} } = declaration;
  const files = new PipelineFiles(declaration);
  const inFile = (path: string) => ({ text: files.source(path).toString(), file: files.path(path) });
  const eitherWay = (sql: string) => (/^(?!\W*(SELECT|WITH|FROM)\s).*\.sql$/i.test(sql) ? inFile(sql) : { text: sql });
  const sources: SqlSource[] = [];
  for (const [name, table] of Object.entries(tables)) {
    const { sql, query = "", checks = {}, warnings = {}, deleteWhen } = table;
    if (isFromSql(table)) sources.push({ kind: "table", name, ...(sql === undefined ? { text: query } : inFile(sql)) });
    for (const [title, text] of Object.entries(checks)) sources.push({ kind: "check", name: title, table: name, text });
    for (const [title, text] of Object.entries(warnings))
      sources.push({ kind: "warning", name: title, table: name, text });
    if (deleteWhen) sources.push({ kind: "deleteWhen", name, table: name, text: deleteWhen });
  }
  for (const [name, path] of Object.entries(views)) sources.push({ kind: "view", name, ...inFile(path) });
  for (const [name, sql] of Object.entries(notices)) sources.push({ kind: "notice", name, ...eitherWay(sql) });
  for (const [name, { sql }] of Object.entries(charts)) sources.push({ kind: "chart", name, ...eitherWay(sql) });
  for (const source of sources) refuseJinja(declaration, source);
  return sources;
}

/** A key for this SQL that is unique in the project. */
export function keyOf(pipeline: string, { kind, table, name }: Omit<SqlSource, "text">): string {
  if (kind === "table" || kind === "view") return `${pipeline}.${name}`;
  return `${[pipeline, table].filter(Boolean).join(".")} ${kind} ${JSON.stringify(name)}`;
}

/** The file, line and column of a character of the SQL, for a message. */
export function placeIn(pipeline: string, { kind, name, text, file }: SqlSource, index: number): string {
  const lines = text.slice(0, index).split("\n");
  const place = `${lines.length}:${(lines.at(-1) ?? "").length + 1}`;
  return file ? `${file}:${place}` : `pipeline ${pipeline}, ${kind} ${name}, at ${place}`;
}

function refuseJinja({ name: pipeline }: PipelineDeclaration, source: SqlSource): void {
  const code = codeOf(source.text);
  const found = [...source.text.matchAll(/\{[{%#](?:.{0,40}?[}%#]\})?/g)].find(({ index }) => code[index] === "{");
  if (!found) return;
  const [jinja] = found;
  const table = /\b(?:ref|source)\(.*?(\w+)['"]\s*\)/.exec(jinja)?.[1];
  const otherwise = jinja.startsWith("{#")
    ? "Start a comment with --."
    : "For a loop, a variable or a macro, build the text in TypeScript, and give it to the table as query.";
  const problem = `${jinja} is Jinja, which Lakeform does not run. ${table ? `Write {{ ${table} }}.` : otherwise}`;
  throw new DeclarationError(placeIn(pipeline, source, found.index), problem);
}
