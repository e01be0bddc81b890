/** Reads synthesized stacks. The command line learns everything about a project's resources through this file. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { ListedSql, LocalRun } from "../constructs/pipeline/local-types";
import type { Manifest } from "../constructs/pipeline/manifest-types";
import { isSelfTest, SELF_TEST } from "../constructs/self-test/names";
import { Failure } from "./errors";
import { upgraded } from "./legacy-manifests";
import { synthesize } from "./project";
import { tempFolder } from "./temp-folder";

export { isLocale, localeOf } from "../constructs/core/locale";
export { nearest } from "../constructs/core/text";
export { modeOf } from "../constructs/pipeline/write-modes";
export type { ListedSql, LocalRun, Manifest };
export { isSelfTest, SELF_TEST };
export type ManifestColumn = Manifest["externals"][string]["columns"][number];
export type Launch = NonNullable<Manifest["job"]["launch"]>;

// biome-ignore lint/suspicious/noExplicitAny: each type of resource has its own attributes, and Terraform checks them.
export type Values = Readonly<Record<string, any>>;

export interface Resource {
  readonly address: string;
  readonly type: string;
  /** With Terraform's escapes undone, and references to known values filled in. */
  readonly values: Values;
}

export interface Stack {
  readonly name: string;
  readonly project?: string;
  readonly region?: string;
  /** The version of Terraform's Google provider. */
  readonly providerVersion?: string;
  readonly resources: readonly Resource[];
  /** The names of its Terraform modules, whose resources only a plan shows. */
  readonly modules: readonly string[];
  readonly moved: readonly { readonly from: string; readonly to: string }[];
  readonly acceptedLosses: Readonly<Record<string, string>>;
  /** The pipelines' SQL as it was written. Only a synthesis for this machine lists it. */
  readonly sql: readonly ListedSql[];
  /** The folder that an object's `source` is relative to. */
  readonly folder: string;
}

export function readJson(file: string): Values {
  try {
    const value = JSON.parse(readFileSync(file, "utf8"));
    if (value === null || typeof value !== "object" || Array.isArray(value)) throw new Error("it is not a JSON object");
    return value;
  } catch (error) {
    throw new Failure(`${file} cannot be read as JSON: ${(error as Error).message}`);
  }
}

/** Synthesizes the project into a temporary folder, since a deploy may be reading cdktf.out, and reads its stacks. */
export async function synthesizeStacks(project: string, context?: Record<string, unknown>): Promise<Stack[]> {
  const outdir = tempFolder();
  await synthesize(project, outdir, context);
  return readStacks(outdir);
}

export function readStacks(outdir: string): Stack[] {
  return readdirSync(join(outdir, "stacks")).map((name) => readStack(join(outdir, "stacks", name, "cdk.tf.json")));
}

export function readStack(file: string): Stack {
  const config = readJson(file);
  if (Object.keys(config).length > 0 && !["resource", "terraform", "provider", "//"].some((key) => key in config)) {
    throw new Failure(`${file} is not a cdk.tf.json file: it has no resources and no providers.`);
  }
  const declared = new Map<string, Values>();
  for (const [type, byName] of Object.entries<Values>(config.resource ?? {})) {
    for (const [name, values] of Object.entries<Values>(byName)) declared.set(`${type}.${name}`, values);
  }
  const provider: Values = [config.provider?.google ?? []].flat().find((each: Values) => !each.alias) ?? {};
  const resources = [...declared].map(([address, { "//": _, ...values }]) => ({
    address,
    type: address.split(".")[0] as string,
    values: { ...evaluate(values, declared), project: evaluate(values.project ?? provider.project, declared) },
  }));
  return {
    name: config["//"]?.metadata?.stackName ?? basename(dirname(resolve(file))),
    project: provider.project,
    region: provider.region,
    providerVersion: config.terraform?.required_providers?.google?.version,
    resources,
    modules: Object.keys(config.module ?? {}),
    moved: [config.moved ?? []].flat(),
    acceptedLosses: evaluate(config.output?.accepted_losses?.value ?? {}, declared),
    sql: Object.values<string>(config["//"]?.lakeformSql ?? {}).flatMap((listed) => JSON.parse(listed)),
    folder: dirname(file),
  };
}

const TEMPLATE_PIECE = /\$\$\{|%%\{|\$\{(\w+\.[\w-]+)\.(\w+)\}/g;

function evaluate<T>(value: T, declared: ReadonlyMap<string, Values>, depth = 0): T {
  if (Array.isArray(value)) return value.map((item) => evaluate(item, declared, depth)) as T;
  if (value && typeof value === "object") {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, evaluate(item, declared, depth)])) as T;
  }
  if (typeof value !== "string") return value;
  return value.replace(TEMPLATE_PIECE, (piece, address?: string, attribute = "") => {
    if (!address) return piece.slice(1);
    const target = declared.get(address);
    if (!target || depth > 10) return piece;
    if (typeof target[attribute] === "string") return evaluate(target[attribute], declared, depth + 1);
    // An id is known only after a deploy, but it follows from the resource's names, and not from its address.
    const names = Object.keys(target).filter((key) => /^(name|location|key_ring|\w+_id)$/.test(key));
    const identity = names.sort().map((key) => evaluate(target[key], declared, depth + 1));
    const known = identity.join("/") || target.display_name;
    return known ? `<${attribute} of ${known}>` : piece;
  }) as T;
}

export function bootstrapOf({ name }: Stack, stacks: readonly Stack[]): Stack | undefined {
  return stacks.find((other) => other.name === `bootstrap-${name}`);
}

export function ofType(resources: readonly Resource[], type: string): Resource[] {
  return resources.filter((resource) => resource.type === type);
}

/** A resource's nested block. A stack writes the block as an object, and a plan as a list with one item. */
export function block(value: Values | readonly Values[] | undefined): Values | undefined {
  return Array.isArray(value) ? value[0] : (value as Values | undefined);
}

export function isScratch({ labels }: Values): boolean {
  return labels?.content === "scratch";
}

/** Whether a resource is a self-test dataset, or is in such a dataset. The dataset's name may have a prefix. */
export function servesSelfTest({ dataset_id = "" }: Values): boolean {
  return isSelfTest(dataset_id) || isSelfTest(dataset_id.replace(/^[a-z0-9]+_/, ""));
}

/** Whether a resource is the function that runs a serverless environment's batches. */
export function isDriverFunction({ build_config }: Values): boolean {
  const { entry_point, source } = block(build_config) ?? {};
  return entry_point === "tick" && /\/[0-9a-f]{16}\/function\.zip$/.test(block(block(source)?.storage_source)?.object);
}

/** `dataset.name` of a table, a view or a procedure. */
export function sqlName({ dataset_id, table_id, routine_id }: Values): string {
  return `${dataset_id}.${table_id ?? routine_id}`;
}

/** `dataset.name`, from a full id whose project may have dots of its own. */
export function nameOf({ id }: { readonly id: string }): string {
  return id.split(".").slice(-2).join(".");
}

export function sqlOf(values: Values): string | undefined {
  return block(values.view)?.query ?? block(values.materialized_view)?.query ?? values.definition_body;
}

/** Whether `sql` names this `dataset.name`. */
export function mentions(sql: string, name: string): boolean {
  return new RegExp(`(?<![\\w-])${name.replace(/\W/g, "\\$&").replace("\\.", "`?\\.`?")}(?![\\w-])`).test(sql);
}

/** The views and procedures whose SQL names this table or view. */
export function readersOf(name: string, resources: readonly Resource[]): Resource[] {
  return resources.filter(({ values }) => sqlName(values) !== name && mentions(sqlOf(values) ?? "", name));
}

/** The manifest that this resource uploads, in the current format. `beside` are the other resources of its stack. */
export function manifestIn({ type, values }: Resource, beside: readonly Resource[] = []): Manifest | undefined {
  const isManifest = type === "google_storage_bucket_object" && /^codigos\/.+\/manifest\.json$/.test(values.name);
  if (!isManifest || !values.content?.startsWith("{")) return undefined;
  return upgraded(JSON.parse(values.content), (id) => {
    const table = ofType(beside, "google_bigquery_table").find((each) => id.endsWith(`.${sqlName(each.values)}`));
    return block(table?.values.time_partitioning);
  });
}

export function manifestsOf(resources: readonly Resource[]): Manifest[] {
  return resources.flatMap((resource) => manifestIn(resource, resources) ?? []);
}

/** The loaded table or SQL table of this name. */
export function tableNamed(name: string, { tables, sqlTables }: Manifest) {
  return tables[name] ?? sqlTables.find((each) => each.name === name);
}

export function hasIceberg({ tables }: Manifest): boolean {
  return Object.values(tables).some((table) => table.iceberg);
}

/** Every column that is not a record, with its path, such as `address.street`. */
export function leavesOf<T extends { name: string; fields?: readonly T[] }>(columns: readonly T[]): [string, T][] {
  return columns.flatMap((column): [string, T][] =>
    column.fields
      ? leavesOf(column.fields).map(([path, leaf]) => [`${column.name}.${path}`, leaf])
      : [[column.name, column]],
  );
}

export function personalPaths(columns: readonly ManifestColumn[] = []): string[] {
  return leavesOf(columns).flatMap(([path, { personal }]) => (personal ? path : []));
}

export function sourcesOf({ inputs }: Manifest) {
  return Object.values(inputs).flatMap(({ source }) => source ?? []);
}

export interface DeployedPipeline {
  readonly manifest: Manifest;
  readonly manifestUrl: string;
}

export function pipelinesOf({ resources }: Stack): DeployedPipeline[] {
  return resources.flatMap((resource) => {
    const manifest = manifestIn(resource, resources);
    return manifest ? { manifest, manifestUrl: `gs://${resource.values.bucket}/${resource.values.name}` } : [];
  });
}

/** The dataset of a pipeline's published tables and views. */
export function datasetOf(manifest: Manifest): string {
  return manifest.ledger.id.split(".")[1] as string;
}

/** The tables and views in a pipeline's dataset, without Lakeform's own, such as the ledger. */
export function publishedBy(manifest: Manifest, stack: Stack): Values[] {
  return ofType(stack.resources, "google_bigquery_table")
    .map(({ values }) => values)
    .filter(({ project, dataset_id }) => project === stack.project && dataset_id === datasetOf(manifest))
    .filter(({ table_id }) => !table_id.startsWith("lakeform_"));
}
