import { Failure, UsageError } from "../errors";
import { findProject } from "../project";
import { block, type DeployedPipeline, manifestsOf, pipelinesOf, type Stack, synthesizeStacks } from "../stack";
import { printable } from "../terminal";

/** What this checkout says of an environment: where to find it, and how to treat it. */
export interface Environment {
  readonly name: string;
  readonly project: string;
  readonly location: string;
  readonly kmsKey: string | null;
  /** The lake's folder that holds every pipeline's manifests. */
  readonly codeFolder: string;
  readonly declared: readonly DeployedPipeline[];
  readonly hasDriver: boolean;
  readonly isProtected: boolean;
}

const DRIVERS = ["google_composer_environment", "google_cloudfunctions2_function"];

export async function findStack(name: string, context?: Record<string, unknown>): Promise<Stack> {
  const all = await synthesizeStacks(findProject(), context);
  const stacks = all.filter(({ resources }) => manifestsOf(resources).length > 0);
  if (stacks.length === 0) throw new Failure("The project has no pipeline yet. Add a pipeline with: lakeform new NAME");
  return environmentNamed(name, stacks);
}

export function environmentNamed<T extends { readonly name: string }>(name: string, all: readonly T[]): T {
  const found = all.find((each) => each.name === name);
  if (found) return found;
  const names = all.map((each) => each.name).join(", ");
  throw new UsageError(`There is no environment "${printable(name)}". There are: ${names}`);
}

/** The stack must have at least one pipeline. */
export function environmentOf(stack: Stack): Environment {
  const declared = pipelinesOf(stack);
  const { manifest, manifestUrl } = declared[0] as DeployedPipeline;
  return {
    name: stack.name,
    project: manifest.project,
    location: manifest.location,
    kmsKey: manifest.kmsKey,
    codeFolder: manifestUrl.split("/").slice(0, -3).join("/"),
    declared,
    hasDriver: stack.resources.some(({ type }) => DRIVERS.includes(type)),
    // `unprotected` lifts single names, so whatever is still protected speaks for the environment.
    isProtected: stack.resources.some(
      ({ type, values }) =>
        /^google_(storage_bucket|bigquery_table)$/.test(type) &&
        (values.deletion_protection || block(values.lifecycle)?.prevent_destroy),
    ),
  };
}
