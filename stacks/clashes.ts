/** Finds job names and export paths that two pipelines would share, and so overwrite each other's work. */
import type { PipelineDeclaration } from "../constructs";
import { check } from "../constructs/core/check";

export function asDataflowSpells(jobName: string): string {
  return jobName.toLowerCase().replaceAll("_", "-");
}

export function checkExports(pipelines: readonly PipelineDeclaration[]): void {
  const exported = pipelines.flatMap(({ name, tables }) =>
    Object.entries(tables).flatMap(([table, spec]) =>
      spec.export ? { owner: `pipeline ${name}, table ${table}`, path: spec.export.path } : [],
    ),
  );
  for (const inner of exported) {
    const outer = exported.find((other) => other !== inner && `${inner.path}/`.startsWith(`${other.path}/`));
    const clash = outer?.path === inner.path ? "is also" : `is inside "${outer?.path}",`;
    check(
      !outer,
      inner.owner,
      `the export's path "${inner.path}" ${clash} the export path of ${outer?.owner}. Give each export its own path, with neither inside the other.`,
    );
  }
}
