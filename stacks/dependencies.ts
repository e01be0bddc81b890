/** How the pipelines of one stack read each other. */

import type { PipelineDeclaration } from "../constructs";
import { check } from "../constructs/core/check";
import { inDependencyOrder } from "../constructs/core/order";
import { Lineage, referencesOf } from "../constructs/pipeline/lineage";
import { isFromSql } from "../constructs/pipeline/tables";
import { asSubquery, referencesIn } from "../constructs/sql";

/** Sorts the pipelines so that each comes after the pipelines that it reads. */
export function inPipelineOrder(where: string, pipelines: readonly PipelineDeclaration[]): PipelineDeclaration[] {
  const named = (name: string) => pipelines.filter((declaration) => declaration.name === name);
  const readsOf = (name: string) =>
    named(name)
      .flatMap(referencesOf)
      .flatMap((reference) => reference.split(".").slice(0, -1))
      .filter((other) => other !== name);
  const names = pipelines.map(({ name }) => name);
  return inDependencyOrder(where, "pipelines", names, readsOf).flatMap(named);
}

/**
 * Refuses a SQL table that names another table without braces. Only `{{ name }}` counts as a dependency, so the SQL
 * table would go stale.
 */
export function checkBraces(ordered: readonly PipelineDeclaration[]): void {
  if (!ordered.some(({ tables }) => Object.values(tables).some(isFromSql))) return;
  const known = new Map(
    ordered.flatMap(({ name, dataset = name, tables, views }) =>
      Object.keys({ ...tables, ...views }).map((each) => [`${dataset}.${each}`, `${name}.${each}`]),
    ),
  );
  const lineages: Lineage[] = [];
  for (const declaration of ordered) {
    const lineage = new Lineage(declaration, [...lineages]);
    lineages.push(lineage);
    const built = Object.keys(declaration.tables).filter((name) => lineage.queries.has(name));
    const views = built.flatMap((table) => lineage.expand(referencesIn(lineage.queries.get(table) ?? "")));
    for (const { owner, name } of [...built.map((name) => ({ owner: lineage, name })), ...views]) {
      const source = owner.sources.find((each) => each.name === name && /^(table|view)$/.test(each.kind));
      if (!source) continue;
      const sql = asSubquery(source.text).replaceAll("`", "");
      const named = [...sql.matchAll(/(?:\bFROM|\bJOIN)\s+(\w+\.\w+)(?![\w.])/gi)].map(([, name = ""]) => name);
      const plain = named.find((name) => known.has(name));
      const remedy = `Write {{ ${known.get(plain ?? "")} }}, so that a change to that table rebuilds the tables that read it.`;
      const where = source.file ?? `pipeline ${owner.declaration.name}, table ${name}`;
      check(!plain, where, `the SQL names ${plain} plainly, without braces. ${remedy}`);
    }
  }
}
