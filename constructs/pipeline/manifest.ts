/** Turns a declaration into its manifest. */
import { type Columns, schemaOf } from "../columns";
import { localeOf } from "../core/locale";
import { placementOf } from "../core/placement";
import { mapValues, shortHash } from "../core/text";
import { TICK } from "../driver-function";
import { FOLDERS, type Lake } from "../lake";
import { referencesIn, resolveSql } from "../sql";
import { type Chart, columnsKeptIfAbsent, type PipelineDeclaration, sourceOf } from "./declaration";
import { FAILS_CHECKS, FAULTS } from "./faults-sql";
import { CATALOG, type IcebergNamespace } from "./iceberg";
import { LEDGER, LEDGER_COLUMNS } from "./ledger";
import { type Lineage, type Owned, TOUCHED } from "./lineage";
import { columnsOf, inputsOf } from "./manifest-inputs";
import type { Manifest, ManifestCode, Staged, TrustedTable } from "./manifest-types";
import { MANIFEST_FORMAT } from "./manifest-types";
import { hasPersonal, readsPersonal } from "./personal";
import { NOT_STAGED, REHEARSED } from "./publish-sql";
import { sourcesOf } from "./sources";
import { addedColumns, KEEP_SNAPSHOT_DAYS, loadedTables, MAX_DELETED_SHARE, type TableDeclaration } from "./tables";
import { stagingColumns, type Warehouse } from "./warehouse";

/** What a manifest needs beside the declaration. */
interface Deployment
  extends Pick<Manifest, "labels" | "kmsKey" | "maxBytesBilled" | "seeds" | "sample" | "job" | "secrets"> {
  readonly code: Record<string, ManifestCode>;
  readonly warehouse: Warehouse;
  readonly lake: Lake;
  readonly iceberg?: IcebergNamespace;
  readonly inbox: string;
  readonly upstream: readonly { name: string; warehouse: Warehouse; lake: Lake }[];
}

/** Builds the manifest. Its text is hashed into its URL, so even reordering its keys redeploys every pipeline. */
export function manifestOf(lineage: Lineage, deployment: Deployment): Manifest {
  const { declaration } = lineage;
  const { warehouse, lake } = deployment;
  const folder = (root: string) => lake.datalake.url(`${root}/${declaration.name}`);
  const queries = (wanted: "notice" | "chart") =>
    lineage.sources
      .filter(({ kind }) => kind === wanted)
      .map(({ name, text }) => [name, resolved(warehouse, text)] as const);
  return {
    formatVersion: MANIFEST_FORMAT,
    name: declaration.name,
    description: declaration.description ?? "",
    ...placementOf(warehouse),
    maxBytesBilled: deployment.maxBytesBilled,
    labels: deployment.labels,
    kmsKey: deployment.kmsKey,
    tick: TICK,
    schedule: declaration.schedule === undefined ? usualSchedule(declaration) : declaration.schedule,
    timeZone: declaration.timeZone ?? "UTC",
    readyMarker: declaration.readyMarker ?? null,
    lateAfterHours: declaration.lateAfterHours ?? null,
    locale: localeOf(declaration.locale),
    settings: declaration.settings ?? {},
    maxBadRows: declaration.maxBadRows ?? 0,
    folders: {
      inbox: lake.datalake.url(deployment.inbox),
      claimed: folder(FOLDERS.claimed),
      output: folder(FOLDERS.output),
      archived: lake.datalake.url(FOLDERS.archived),
      rejected: folder(FOLDERS.rejected),
      seeded: `${folder(FOLDERS.seeds)}/processed`,
      exports: lake.analytics.url(),
    },
    seeds: deployment.seeds,
    sample: deployment.sample,
    job: deployment.job,
    inputs: inputsOf(declaration, deployment.code),
    secrets: deployment.secrets,
    tables: tablesOf(declaration, warehouse, deployment.iceberg),
    externals: mapValues(declaration.externals ?? {}, ({ id, columns }) => ({ id, columns: columnsOf(columns) })),
    sqlTables: sqlTablesOf(lineage, warehouse),
    upstream: Object.fromEntries(
      deployment.upstream.map(({ name, warehouse, lake }) => [
        name,
        { ledgerId: warehouse.dataset.idOf(LEDGER), output: lake.datalake.url(`${FOLDERS.output}/${name}`) },
      ]),
    ),
    ledger: stagedIn(warehouse, LEDGER, LEDGER_COLUMNS),
    faultsView: warehouse.staging.idOf(FAULTS),
    procedures: { publish: warehouse.procedures.publish.fullId, fold: warehouse.procedures.fold.fullId },
    failsChecks: FAILS_CHECKS,
    notStaged: NOT_STAGED,
    rehearsed: REHEARSED,
    hidesValues:
      hasPersonal([...Object.values(declaration.inputs), ...Object.values(declaration.tables)]) ||
      readsPersonal(
        lineage,
        lineage.sources.flatMap(({ text }) => referencesIn(text)),
      ),
    notices: Object.fromEntries(queries("notice")),
    countedNotices: lineage.sources.flatMap(({ kind, name, text }) =>
      kind === "notice" && readsPersonal(lineage, referencesIn(text)) ? name : [],
    ),
    charts: queries("chart").map(([title, sql]) => ({ title, ...(declaration.charts?.[title] as Chart), sql })),
  };
}

/**
 * The default schedule. Checking an empty inbox costs nothing, but every pull makes a batch, so pulls are less
 * frequent.
 */
function usualSchedule({ inputs }: PipelineDeclaration): string | null {
  if (sourcesOf(inputs).length > 0) return "0 * * * *";
  return Object.keys(inputs).length > 0 ? "*/15 * * * *" : null;
}

function tablesOf(
  declaration: PipelineDeclaration,
  warehouse: Warehouse,
  iceberg?: IcebergNamespace,
): Manifest["tables"] {
  return mapValues(loadedTables(declaration), (table, name) => ({
    ...trustedIn(warehouse, name, table),
    ...stagedIn(warehouse, name, stagingColumns(table)),
    source: sourceOf(declaration, name) ?? null,
    filesAddUp: table.filesAddUp ?? false,
    latestBy: table.latestBy ?? null,
    keptIfAbsent: columnsKeptIfAbsent(declaration, name),
    deleteWhen: table.deleteWhen ? resolved(warehouse, table.deleteWhen) : null,
    maxDeletedShare: table.deleteMissing ? (table.maxDeletedShare ?? MAX_DELETED_SHARE) : null,
    iceberg:
      iceberg && table.iceberg
        ? {
            namespace: `${CATALOG}.${iceberg.namespace}`,
            location: `${iceberg.location}/${name}`,
            sortBy: table.iceberg.sortBy ?? table.key ?? [],
            keepSnapshotDays: table.iceberg.keepSnapshotDays ?? KEEP_SNAPSHOT_DAYS,
          }
        : null,
  }));
}

function sqlTablesOf(lineage: Lineage, warehouse: Warehouse): Manifest["sqlTables"] {
  return warehouse.builds.map((build) => {
    const { name } = build;
    const table = trustedIn(warehouse, name, build.table);
    const [touched = null] = lineage.touchedBy(name);
    const named = referencesIn(lineage.queries.get(name) as string).filter((each) => each !== TOUCHED + touched);
    const expanded = lineage.expand(named);
    const isTable = ({ owner, name }: Owned) => Object.hasOwn(owner.declaration.tables, name);
    const others = expanded.filter((each) => !isTable(each));
    const views = others.flatMap(({ owner, name }) => owner.queries.get(name) ?? []);
    const sql = resolved(warehouse, build.query());
    const definition = JSON.stringify([sql, views, table.write, table.partitionBy]);
    return {
      ...table,
      name,
      sql,
      version: shortHash(definition),
      reads: expanded
        .filter(isTable)
        .map(({ owner, name }) =>
          owner.declaration.name === lineage.declaration.name ? name : `${owner.declaration.name}.${name}`,
        ),
      touched,
      externals: others.flatMap(({ owner, name }) => owner.declaration.externals?.[name]?.id ?? []),
    };
  });
}

function trustedIn(warehouse: Warehouse, name: string, table: TableDeclaration): TrustedTable {
  return {
    id: warehouse.dataset.idOf(name),
    columns: columnsOf(table.columns),
    added: Object.keys(addedColumns(table)),
    write: table.write,
    key: table.key ?? [],
    partitionBy: table.partitionBy ?? null,
    unique: table.unique ?? [],
    references: table.references ?? {},
    checks: mapValues(table.checks ?? {}, (sql) => resolved(warehouse, sql)),
    warnings: mapValues(table.warnings ?? {}, (sql) => resolved(warehouse, sql)),
    export: table.export ?? null,
    expires: table.expireAfterDays !== undefined,
  };
}

const resolved = (warehouse: Warehouse, sql: string) => resolveSql(warehouse, sql, warehouse.references).text;

function stagedIn({ dataset, staging }: Warehouse, name: string, columns: Columns): Staged {
  return { id: dataset.idOf(name), stagingId: staging.idOf(name), stagingSchema: schemaOf(columns) };
}
