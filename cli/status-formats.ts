import type { Values } from "./stack";
import { counted, paint, printable } from "./terminal";

export const STATUS_FORMATS = {
  table: (pipelines: readonly Values[]) => pipelines.map(asText).join("\n\n"),
  json: (pipelines: readonly Values[]) => JSON.stringify({ pipelines }, null, 2),
};

const NAMES_SHOWN = 3;

function listed(names: readonly string[]): string {
  const rest = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
  return names.slice(0, NAMES_SHOWN).join(", ") + rest;
}

const moment = (iso: string) => `${iso.slice(0, 19).replace("T", " ")} UTC`;

const kindOf = ({ isErasure, mode }: Values) => (isErasure ? "an erasure" : `a ${mode}`);

function rowsOf(tables: Record<string, number>): string {
  const counts = Object.values(tables);
  const total = counts.reduce((sum, count) => sum + count, 0);
  return counted(total, "row") + (counts.length > 1 ? ` in ${counts.length} tables` : "");
}

function asText(status: Values): string {
  const { name, waiting, waitingFor, unmatched, requests, unfinished, late, lastPublishedAt, batches } = status;
  const lines: [label: string, text: string][] = [];
  if (late) {
    const since = lastPublishedAt ? `since ${moment(lastPublishedAt)}` : "yet";
    lines.push(["LATE", `nothing published ${since}`]);
  }
  if (unfinished) {
    const { id, state, step, failedTries, maxTries, error } = unfinished;
    const how = error ? `${failedTries} of ${maxTries} attempts used; ${error}` : `at the ${step} step`;
    const which = unfinished.mode === "replay" ? `${id}, ${kindOf(unfinished)}` : id;
    lines.push([state === "stuck" ? "STUCK" : state, `${which}: ${how}`]);
  }
  if (status.failedPull) lines.push(["FAILED", status.failedPull]);
  for (const [table, reason] of Object.entries(status.awaitsReplay)) {
    lines.push(["REPLAY", `${table}: ${reason}. Run: lakeform replay ${name}`]);
  }
  for (const warning of status.warnings) lines.push(["WARNING", warning]);
  if (status.awaitsBuild.length > 0)
    lines.push(["BUILD", `${listed(status.awaitsBuild)}: out of date until the next run`]);
  for (const [input, { column, value, fullAt }] of Object.entries<Values>(status.cursors)) {
    const since = fullAt ? `, last pulled in full ${moment(fullAt)}` : "";
    lines.push(["cursor", `${input}.${column}: ${value ?? "none yet, so the next pull reads every row"}${since}`]);
  }
  if (waiting.length > 0) lines.push(["waiting", listed(waiting) + (waitingFor ? `, for ${waitingFor}` : "")]);
  if (requests > 0) lines.push(["waiting", counted(requests, "request")]);
  if (unmatched.length > 0) lines.push(["unmatched", `${listed(unmatched)}, in the inbox`]);
  for (const batch of batches) {
    const what = ["replay", "build"].includes(batch.mode) ? kindOf(batch) : listed(batch.files);
    const isNamed = batch.files.some((file: string) => batch.reason?.startsWith(file));
    const text = isNamed ? batch.reason : `${what}: ${batch.reason ?? rowsOf(batch.tables)}`;
    lines.push([batch.status, `${batch.id}  ${text}`]);
  }
  if (batches.length === 0) lines.push(["batches", "none yet"]);
  return [paint("bold", name), ...lines.map(([label, text]) => `  ${label.padEnd(10)} ${printable(text)}`)].join("\n");
}
