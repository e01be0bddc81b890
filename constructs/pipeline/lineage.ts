import { lookUp } from "../core/check";
import { inDependencyOrder } from "../core/order";
import { referencesIn } from "../sql";
import type { PipelineDeclaration } from "./declaration";
import { type SqlSource, sqlSourcesOf } from "./sql-sources";

/** `{{ touched.orders }}` is the rows of `orders` in the partitions that the batch changed. */
export const TOUCHED = "touched.";

/** A table or a view, with the pipeline that has it. */
export interface Owned {
  readonly owner: Lineage;
  readonly name: string;
}

/** A pipeline's SQL, and the tables and views that it reads, in this pipeline and upstream. */
export class Lineage {
  /** The query of each view and of each SQL table. */
  readonly queries: ReadonlyMap<string, string>;

  constructor(
    readonly declaration: PipelineDeclaration,
    readonly upstream: readonly Lineage[] = [],
    readonly sources: readonly SqlSource[] = sqlSourcesOf(declaration),
  ) {
    const named = sources.filter(({ kind }) => kind === "table" || kind === "view");
    this.queries = new Map(named.map(({ name, text }) => [name, text]));
  }

  /** The names of the views and SQL tables, each after the names that it reads. */
  inOrder(): string[] {
    const { name: pipeline } = this.declaration;
    const readsOf = (name: string) => referencesIn(this.queries.get(name) ?? "").map((each) => this.shorten(each));
    return inDependencyOrder(`pipeline ${pipeline}`, "tables and views", [...this.queries.keys()], readsOf);
  }

  /** The tables that the query of `name` reads as `{{ touched.table }}`. Validation allows one at most. */
  touchedBy(name: string): string[] {
    const references = referencesIn(this.queries.get(name) ?? "");
    return references.filter((each) => each.startsWith(TOUCHED)).map((each) => each.slice(TOUCHED.length));
  }

  /** The tables and views that these references name, plus everything that those views read. */
  expand(references: readonly string[]): Owned[] {
    const found = references.flatMap((reference) => {
      const { owner, name } = this.find(reference);
      const view = owner.declaration.views?.[name] && owner.queries.get(name);
      return [{ owner, name }, ...owner.expand(referencesIn(view || ""))];
    });
    return [...new Map(found.map((each) => [`${each.owner.declaration.name}.${each.name}`, each])).values()];
  }

  find(reference: string): Owned {
    const [name = "", pipeline] = this.shorten(reference).split(".").reverse();
    if (pipeline === undefined) return { owner: this, name };
    const byName = Object.fromEntries(this.upstream.map((each) => [each.declaration.name, each]));
    return {
      owner: lookUp(`pipeline ${this.declaration.name}, in ${reference}`, "the pipeline", pipeline, byName),
      name,
    };
  }

  /** Removes the prefix `pipeline.` or `touched.` from a reference to this pipeline's own table or view. */
  private shorten(reference: string): string {
    const isUpstream = this.upstream.some(({ declaration }) => reference.startsWith(`${declaration.name}.`));
    const prefix = [`${this.declaration.name}.`, TOUCHED].find((each) => reference.startsWith(each));
    return prefix && !isUpstream ? reference.slice(prefix.length) : reference;
  }
}

/** Every table and view that a declaration names anywhere. */
export function referencesOf(declaration: PipelineDeclaration): string[] {
  const { tables = {} } = declaration;
  const sql = sqlSourcesOf(declaration).map(({ text }) => text);
  const parents = Object.values(tables).flatMap(({ references = {} }) => Object.values(references));
  return [...sql.flatMap(referencesIn), ...parents.map((target = "") => parentOf(target).table)];
}

/** The two parts of `table.column` or `pipeline.table.column`. */
export function parentOf(target: string): { table: string; column: string } {
  const parts = target.split(".");
  return { table: parts.slice(0, -1).join("."), column: parts.at(-1) ?? "" };
}
