/** Refuses a misspelt option, which would be ignored: commands do not run the type checker. */
import { check, checkOptions, optionsOf } from "../core/check";
import type { Chart, Job, PipelineDeclaration } from "./declaration";
import type { Input } from "./inputs";
import type { Export, IcebergOptions, TableDeclaration } from "./tables";

const PIPELINE = optionsOf<PipelineDeclaration>()(
  "name locale inputs tables externals job views description schedule timeZone readyMarker lateAfterHours settings maxBadRows notices charts seeds dataset inbox deliverers readers folder",
);
const INPUT = optionsOf<Input>()(
  "format patterns columns required nulls snapshots repeats minRowShare encoding header headerRows footerRows sheet source cursor overlapMinutes fullEveryDays",
);
const TABLE = optionsOf<TableDeclaration>()(
  "columns description partitionBy clusterBy expireAfterDays write key sql query latestBy deleteWhen deleteMissing maxDeletedShare from filesAddUp unique references checks warnings provenance export iceberg",
);
const ICEBERG = optionsOf<IcebergOptions>()("sortBy keepSnapshotDays");
const EXPORT = optionsOf<Export>()("format path keys");
const JOB = optionsOf<Job>()("engine file name timeoutMinutes replayTimeoutMinutes packages properties tempBucket");
const CHART = optionsOf<Chart>()("type sql secondAxis");

export function validateOptions(declaration: PipelineDeclaration): void {
  const { name, inputs = {}, tables = {}, charts = {}, job } = declaration;
  const where = `pipeline ${name}`;
  checkOptions(where, declaration, PIPELINE);
  checkOptions(`${where}, job`, job, JOB);
  for (const [name, input] of Object.entries(inputs)) checkOptions(`${where}, input ${name}`, input, INPUT);
  for (const [title, chart] of Object.entries(charts)) checkOptions(`${where}, chart ${title}`, chart, CHART);
  for (const [name, table] of Object.entries(tables)) {
    checkOptions(`${where}, table ${name}`, table, TABLE);
    checkOptions(`${where}, table ${name}, iceberg`, table.iceberg, ICEBERG);
    checkOptions(`${where}, table ${name}, export`, table.export, EXPORT);
    for (const [option, value] of Object.entries({ key: table.key, clusterBy: table.clusterBy })) {
      check(typeof value !== "string", `${where}, table ${name}`, `${option} must be a list. Write ["${value}"].`);
    }
  }
}
