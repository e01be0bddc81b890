/** The receipt that `lakeform erase` prints after the pipelines' summaries. */
import { existsSync } from "node:fs";
import type { Manifest } from "./stack";

/** The most days for which Google can still recover deleted data, with the defaults that Lakeform keeps. */
const WINDOWS = [
  ["BigQuery's time travel and fail-safe", 14],
  ["Cloud Storage's soft delete", 7],
  ["Cloud Logging, for what a job itself has logged", 30],
] as const;

/** `environment` is undefined for an erasure in a local state folder. */
export function receipt(pipelines: readonly Manifest[], environment: string | undefined, now: Date): string {
  const dayAfter = (days: number) => new Date(now.getTime() + days * 86_400_000).toISOString().slice(0, 10);
  const windows = WINDOWS.map(([what, days]) => `${what}: ${environment ? `until ${dayAfter(days)}` : `${days} days`}`);
  const samples = pipelines.map(({ sample }) => sample).filter((folder) => existsSync(folder));
  const externals = pipelines.flatMap(({ externals }) => Object.values(externals).map(({ id }) => id));
  const outOfReach = [
    "any file that is listed above as NOT CLEANED",
    `samples, seeds and expected rows in git${samples.length > 0 ? `, such as ${samples.join(", ")},` : ""} and the deployed seeds`,
    ...(externals.length > 0 ? [`the external tables ${[...new Set(externals)].join(", ")}`] : []),
    "files that wait in an inbox, which are cleaned when a batch reads them",
    ...(environment ? ["the scratch buckets of Dataproc and Dataflow, until scratchDays have passed"] : []),
    "the source systems, other environments, backups, file names, and copies that people have made",
  ];
  const indented = (lines: readonly string[]) => lines.map((line) => `  ${line}`);
  return [
    `\nReceipt: erased from ${pipelines.map(({ name }) => name).join(", ")} in ${environment ?? "the local state"}, at ${now.toISOString()}.`,
    "These people are also removed from later files and pulls, before those are archived.",
    environment
      ? "Google's own recovery windows end:"
      : "A local state folder has no recovery window. On Google Cloud, the windows would be:",
    ...indented(windows),
    "Out of Lakeform's reach:",
    ...indented(outOfReach),
  ].join("\n");
}
