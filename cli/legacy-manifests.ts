/** Opens the manifests of earlier releases, which a review's base and an older state folder hold. */
import type { Manifest, Values } from "./stack";

/** Gives the `time_partitioning` of the stack's table with this id. */
type PartitionsOf = (tableId: string) => Values | undefined;

export function upgraded(stored: Values, partitionsOf: PartitionsOf): Manifest {
  if (stored.formatVersion === 1) return fromFormat2(fromFormat1(stored, partitionsOf));
  return stored.formatVersion === 2 ? fromFormat2({ ...stored, formatVersion: 3 }) : (stored as Manifest);
}

/**
 * Format 1 had no `readyMarker`, no tables from SQL, no files or packages beside a job, and no `partitionBy`. What else it
 * lacks stays undefined, which means unknown rather than empty. `formatVersion` stays 1, so that a comparison can tell.
 */
function fromFormat1(stored: Values, partitionsOf: PartitionsOf): Values {
  const tables = Object.entries<Values>(stored.tables).map(([name, table]) => {
    const partitions = partitionsOf(table.id);
    return [name, { ...table, partitionBy: partitions ? { unit: partitions.type, column: partitions.field } : null }];
  });
  const job = { modules: null, packages: [], ...stored.job };
  return { ...stored, job, readyMarker: null, tables: Object.fromEntries(tables), sqlTables: [], upstream: {} };
}

/**
 * Format 2 called a pipeline with no job a Spark job. Of a launch it had little more than the names of the workflow
 * templates, which is enough, since an old manifest is only compared and never run.
 */
function fromFormat2(stored: Values): Manifest {
  const { engine, source, name, replayName } = stored.job;
  const launch = engine === "spark" ? { service: "dataproc", template: name, replayTemplate: replayName } : null;
  const [tables, unused] = [Object.entries<Values>(stored.tables), { warnings: {}, latestBy: null, keptIfAbsent: [] }];
  return {
    ...stored,
    job: { ...stored.job, engine: source ? engine : "none", launch },
    // A pipeline with no inputs had the usual schedule, and ignored it.
    schedule: Object.keys(stored.inputs).length > 0 ? stored.schedule : null,
    timeZone: "UTC",
    secrets: {},
    hidesValues: false,
    countedNotices: [] as Values,
    externals: {},
    tables: Object.fromEntries(tables.map(([name, table]) => [name, { ...table, ...unused }])) as Values,
    sqlTables: stored.sqlTables.map((table: Values) => ({ ...table, externals: [], warnings: {} })),
  } as Manifest;
}
