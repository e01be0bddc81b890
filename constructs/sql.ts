import type { ITerraformDependable } from "cdktf";
import type { IConstruct } from "constructs";
import { check, checkName, lookUp } from "./core/check";

/** A table or a view, as SQL refers to it. */
export interface Relation {
  /** `project.dataset.name` */
  readonly fullId: string;
  readonly resource: ITerraformDependable;
}

/** The tables and views that SQL may refer to, by name. A table that the stack does not create has only its id. */
export type References = Readonly<Record<string, Pick<Relation, "fullId"> & Partial<Relation>>>;

// Comments and strings are matched too, only so that braces inside them stay as they are.
const PIECES = /--.*|#.*|\/\*[\s\S]*?\*\/|("""|'''|["'`])(?:\\[\s\S]|(?!\1)[^\\])*\1|\{\{\s*(?<name>[\w.]+)\s*\}\}/g;
const COMMENT = /^(--|#|\/\*)/;

/** The names that `sql` refers to as `{{ name }}`. */
export function referencesIn(sql: string): string[] {
  return [...new Set([...sql.matchAll(PIECES)].flatMap((piece) => piece.groups?.name ?? []))];
}

/** Writes each `{{ name }}` as the full id of its table, and lists the resources that the SQL needs. */
export function resolveSql(where: IConstruct, sql: string, references: References = {}) {
  check(sql?.trim(), where, "the SQL is empty. Write a statement.");
  const used = new Set<ITerraformDependable>();
  const text = sql.replace(PIECES, (piece, _quote, name?: string) => {
    if (!name) return piece;
    const relation = lookUp(where, "the reference", name, references);
    if (relation.resource) used.add(relation.resource);
    return `\`${relation.fullId}\``;
  });
  return { text: withoutLastSemicolon(text), dependables: [...used] };
}

/**
 * Wraps a query in brackets, and replaces the references named in `swaps`. Comments are removed, so that a last comment
 * cannot swallow the SQL after it.
 */
export function asSubquery(sql: string, swaps: Readonly<Record<string, string>> = {}): string {
  const swap = (piece: string, _quote: string, name = "") =>
    Object.hasOwn(swaps, name) ? (swaps[name] as string) : piece;
  const bare = sql.replace(PIECES, (piece) => (COMMENT.test(piece) ? " " : piece));
  return `(${withoutLastSemicolon(bare).replace(PIECES, swap)})`;
}

/** `sql` with its comments blanked and its strings masked. Every other character keeps its position. */
export function codeOf(sql: string): string {
  return sql.replace(PIECES, (piece) => (COMMENT.test(piece) ? " " : "?").repeat(piece.length));
}

/** Removes the last semicolon, and any comments after it. */
function withoutLastSemicolon(sql: string): string {
  return sql.slice(0, /;[;\s]*$/.exec(codeOf(sql))?.index).trim();
}

export function checkSqlName(where: IConstruct | string, name: string): void {
  checkName(
    where,
    "the name",
    name,
    /^[A-Za-z_]\w{0,254}$/,
    "letters, digits and underscores, and do not start with a digit",
  );
}
