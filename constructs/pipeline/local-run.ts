/** How a synthesis for a local run differs from a deploy's, and what it reports back to the command line. */
import { TerraformStack } from "cdktf";
import type { Construct } from "constructs";
import { date } from "../columns";
import { mapValues } from "../core/text";
import { type References, referencesIn } from "../sql";
import type { PipelineDeclaration } from "./declaration";
import { columnsFileOf } from "./inferred-columns";
import { Lineage, parentOf } from "./lineage";
import type { ListedSql, LocalRun } from "./local-types";
import { columnsOf } from "./manifest-inputs";
import { keyOf, type SqlSource } from "./sql-sources";
import type { TableDeclaration } from "./tables";

export const localRunOf = (scope: Construct): LocalRun | undefined => scope.node.tryGetContext("lakeform:local");

/**
 * Whether to list the SQL in the stack. A local run needs that list, and so does a report on a deployed environment.
 */
export const listsSql = (scope: Construct): boolean =>
  Boolean(localRunOf(scope) ?? scope.node.tryGetContext("lakeform:lists-sql"));

/** Lets a project be synthesized before its columns are inferred, by leaving out whatever would name them. */
export function withPlaceholders(declaration: PipelineDeclaration): PipelineDeclaration {
  const tables = mapValues(declaration.tables ?? {}, (table, name): TableDeclaration => {
    const { sql, query, write, partitionBy } = table;
    if (!columnsFileOf(declaration, name)) return { ...table, references: undefined };
    return { sql, query, write, partitionBy, columns: { [partitionBy?.column ?? "unknown"]: date().required() } };
  });
  return { ...declaration, tables };
}

/** A skipped table becomes a view of its SQL, so that a query of it says why it cannot run. */
export function withoutSkipped(lineage: Lineage, skipped: readonly string[]): Lineage {
  const { declaration, sources, upstream } = lineage;
  const isKept = (source: Omit<SqlSource, "text">) => !skipped.includes(keyOf(declaration.name, source));
  const kept = <T>(all: Readonly<Record<string, T>> = {}, keeps: (name: string, value: T) => boolean) =>
    Object.fromEntries(Object.entries(all).filter(([name, value]) => keeps(name, value)));
  const hasParent = (_: string, target = "") => {
    const { table } = parentOf(target);
    return !skipped.includes(table.includes(".") ? table : `${declaration.name}.${table}`);
  };
  const tables = mapValues(
    kept(declaration.tables, (name) => isKept({ kind: "table", name })),
    (table, name): TableDeclaration => ({
      ...table,
      checks: kept(table.checks, (title) => isKept({ kind: "check", table: name, name: title })),
      warnings: kept(table.warnings, (title) => isKept({ kind: "warning", table: name, name: title })),
      references: kept(table.references, hasParent),
    }),
  );
  const rest = sources.flatMap((source): SqlSource[] => {
    if (isKept(source) || source.kind === "view") return [source];
    return source.kind === "table" ? [{ ...source, kind: "view" }] : [];
  });
  return new Lineage({ ...declaration, tables }, upstream, rest);
}

/** Puts the pipeline's SQL, as it was written, into a comment of the stack, where `lakeform check` finds it. */
export function listSql(scope: Construct, declared: PipelineDeclaration, lineage: Lineage, known: References): void {
  const { name: pipeline, tables } = lineage.declaration;
  const listed = lineage.sources.map((source): ListedSql => {
    const table = source.kind === "table" ? tables[source.name] : undefined;
    return {
      ...source,
      pipeline,
      key: keyOf(pipeline, source),
      id: /^(notice|chart)$/.test(source.kind) ? undefined : known[source.table ?? source.name]?.fullId,
      references: Object.fromEntries(referencesIn(source.text).map((name) => [name, known[name]?.fullId ?? name])),
      schema: table && columnsOf(table.columns),
      columnsFile: table && columnsFileOf(declared, source.name),
    };
  });
  TerraformStack.of(scope).addOverride(`//.lakeformSql.${pipeline}`, JSON.stringify(listed));
}
