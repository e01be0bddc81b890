/** Compares two declarations of a pipeline. To Terraform they are two files, but they decide what the next batch does. */
import { isDeepStrictEqual } from "node:util";
import { type Manifest, manifestIn, modeOf, nameOf, type Values } from "../stack";
import type { Change, StackChanges } from "./changes";
import type { Loss } from "./effects";
import { jobChanges } from "./jobs";
import {
  counterpartOf,
  keepsLedger,
  type ManifestTable,
  removalOf,
  type SqlTable,
  type TrustedTable,
} from "./manifests";
import { rebuildBeside } from "./remedies";
import { pullChanges } from "./sources";
import { deleteLosses, listed, writeLoss } from "./writes";

interface Remarks {
  readonly losses?: readonly Loss[];
  readonly warnings?: readonly string[];
  readonly notes?: readonly string[];
}

/** Adds what each new declaration does to the change of its manifest, so that the list stays that of a real plan. */
export function withDeclarations(changes: readonly Change[], manifests: StackChanges["manifests"]): Change[] {
  const remarks = new Map<Change | undefined, Remarks[]>();
  for (const next of manifests.after) {
    const old = counterpartOf(next, manifests.before);
    if (!old) continue;
    const upload = changes.find(
      ({ type, address, after }) => after && manifestIn({ type, address, values: after })?.name === next.name,
    );
    remarks.set(upload ?? removalOf(old.ledger, changes), [
      comparePipelines(old, next),
      ...Object.entries(next.tables).map(([name, table]) => compareTables(name, table, old, next, changes)),
      ...next.sqlTables.map((table) => compareSqlTables(table, old, next, changes)),
    ]);
  }
  return changes.map((change) => {
    const parts = remarks.get(change);
    if (!parts) return change;
    return {
      ...change,
      losses: [...change.losses, ...parts.flatMap(({ losses = [] }) => losses)],
      warnings: parts.flatMap(({ warnings = [] }) => warnings),
      notes: parts.flatMap(({ notes = [] }) => notes),
    };
  });
}

function comparePipelines(old: Manifest, next: Manifest): Remarks {
  const quoted = (text: string | null, none = "none") => (text ? `"${text}"` : none);
  const inbox = ({ folders }: Manifest) => quoted(folders.inbox.replace(/^gs:\/\/[^/]+\//, ""));
  const changeIn = (what: string, show: (manifest: Manifest) => string) =>
    show(old) === show(next) ? [] : [`the ${what} changes from ${show(old)} to ${show(next)}`];
  const [was, is] = [readingOf(old, next), readingOf(next, old)];
  const reading = Object.keys(is).filter((key) => JSON.stringify(was[key]) !== JSON.stringify(is[key]));
  const notes = [
    ...changeIn("schedule", ({ schedule }) => quoted(schedule, "only by hand")),
    ...changeIn("inbox", inbox),
    ...changeIn("readyMarker", ({ readyMarker }) => quoted(readyMarker)),
    ...changeIn("timeZone", ({ timeZone }) => timeZone),
    ...jobChanges(old, next),
    ...pullChanges(old, next),
    ...(reading.length > 0 ? [`the declaration changes its ${reading.join(", ")}`] : []),
  ];
  const renamed = `${old.name} is renamed to ${next.name}, but its archived files and any unfinished batch stay under the old name`;
  return { warnings: old.name === next.name ? [] : [renamed], notes: notes.map((note) => `${next.name}: ${note}`) };
}

/** How files are read. Where the two manifests differ in format, only the fields that both have. */
function readingOf(manifest: Manifest, other: Manifest): Values {
  const shared = (values: Values, others: Values = values) =>
    manifest.formatVersion === other.formatVersion
      ? values
      : Object.entries(values)
          .filter(([key]) => key in others)
          .sort(([a], [b]) => a.localeCompare(b));
  return {
    inputs: Object.entries(manifest.inputs).map(([name, input]) => [name, shared(input, other.inputs[name])]),
    locale: shared(manifest.locale, other.locale),
    settings: manifest.settings,
    maxBadRows: manifest.maxBadRows,
    lateAfterHours: other.lateAfterHours === undefined ? undefined : manifest.lateAfterHours,
  };
}

function compareTables(
  name: string,
  is: ManifestTable,
  old: Manifest,
  next: Manifest,
  changes: readonly Change[],
): Remarks {
  const was = old.tables[name];
  const table = nameOf(is);
  const hasLedger = keepsLedger(old, next, changes);
  const empty = `gets only the rows of later batches. Run \`lakeform replay ${next.name}\` to backfill it`;
  const built = old.sqlTables.find((each) => each.name === name);
  if (built)
    return {
      warnings: [
        `${table} is now loaded from files, and keeps the rows that its SQL built until you run \`lakeform replay ${next.name}\``,
      ],
    };
  if (!was) return { notes: hasLedger ? [`${table} is new, and ${empty}`] : [] };
  // The deploy deletes the table's rows. That loss is reported separately, and leaves no row for a batch to harm.
  if (was.id !== is.id || removalOf(was, changes)) return {};

  const remedy = `Leave this table as it is. ${rebuildBeside(next.name)}`;
  const modeLoss = writeLoss(was, is);
  const hasNewInput = !isSameInput(was.source, is.source, old, next);
  const inputLoss = hasNewInput ? sourceLoss(was, is, next) : undefined;
  const losses = [
    ...[modeLoss, inputLoss, ...deleteLosses(was, is)].flatMap((loss) => (loss ? { ...loss, remedy } : [])),
    ...memoryLosses(is, old, next, hasLedger),
  ];
  const warnings = [
    ...(was.write !== is.write && !modeLoss ? [`is now written by ${is.write}, not by ${was.write}`] : []),
    ...(was.write === is.write && was.filesAddUp !== is.filesAddUp ? [filesAddUpWarning(is)] : []),
    ...(is.deleteWhen && is.deleteWhen !== was.deleteWhen
      ? [`now deletes each key whose last row in a batch meets ${is.deleteWhen}`]
      : []),
    ...(modeOf(is).keepsVersions && was.write !== is.write
      ? [`has no valid_from in its stored rows until you run \`lakeform replay ${next.name}\``]
      : []),
  ];
  const notes = [
    ...(hasNewInput && !inputLoss ? [`its input changes from ${was.source ?? "none"} to ${is.source ?? "none"}`] : []),
    ...(is.iceberg && !was.iceberg ? [`its new Iceberg table ${empty}`] : []),
    ...ruleChanges(was, is),
    ...deleteChanges(was, is),
    ...(was.latestBy === is.latestBy
      ? []
      : [`its latestBy changes from ${was.latestBy ?? "none"} to ${is.latestBy ?? "none"}`]),
  ];
  return {
    losses: losses.map((loss) => ({ ...loss, table })),
    warnings: warnings.map((warning) => `${table} ${warning}`),
    notes: notes.map((note) => `${table}: ${note}`),
  };
}

function compareSqlTables(is: SqlTable, old: Manifest, next: Manifest, changes: readonly Change[]): Remarks {
  const table = nameOf(is);
  const loaded = old.tables[is.name];
  if (loaded && !removalOf(loaded, changes)) {
    const text = "now comes from SQL, so the next run erases the rows that were loaded from files";
    return { losses: [{ table, key: "build from SQL", text, remedy: "Give the SQL table a new name." }] };
  }
  const reads =
    [...(is.touched ? [`the touched partitions of ${is.touched}`] : []), ...is.reads].join(", ") || "no table";
  const was = old.sqlTables.find(({ name }) => name === is.name);
  if (!was) return { notes: [`${table} is built from ${reads}`] };
  const isRebuilt = was.version !== is.version;
  const rebuilt = isRebuilt ? [`its definition changes, so the next run rebuilds it from ${reads}`] : [];
  const expiring = [is.touched, ...is.reads].filter((read) => read && next.tables[read]?.expires);
  return {
    warnings:
      isRebuilt && !modeOf(is).replacesTable && expiring.length > 0
        ? [`${table} loses the partitions that have expired in ${expiring.join(", ")}`]
        : [],
    notes: [...rebuilt, ...ruleChanges(was, is)].map((note) => `${table}: ${note}`),
  };
}

function deleteChanges(was: ManifestTable, is: ManifestTable): string[] {
  const share = was.maxDeletedShare ?? is.maxDeletedShare;
  const limit =
    is.maxDeletedShare === null
      ? "it no longer has deleteMissing"
      : `its maxDeletedShare changes from ${share} to ${is.maxDeletedShare}`;
  return [
    ...(was.deleteWhen && !is.deleteWhen ? ["it no longer has deleteWhen"] : []),
    ...(share === is.maxDeletedShare ? [] : [limit]),
  ];
}

/** A renamed input counts as the same input: the ledger remembers loaded files by table. */
function isSameInput(was: string | null, is: string | null, old: Manifest, next: Manifest): boolean {
  if (was === is || was === null || is === null) return was === is;
  const isRenamed = !Object.hasOwn(next.inputs, was) && !Object.hasOwn(old.inputs, is);
  return isRenamed || isDeepStrictEqual(old.inputs[was]?.patterns, next.inputs[is]?.patterns);
}

function sourceLoss(was: ManifestTable, is: ManifestTable, { job }: Manifest): Loss | undefined {
  // A job picks its own rows, and `from` then only says which files an appended table takes once.
  if (!was.source || !is.source || (job.source && !modeOf(is).onlyAdds)) return undefined;
  const effect = modeOf(is).onlyAdds
    ? "rows that it already holds can be appended again"
    : "the new input's rows replace the stored rows";
  return {
    key: `take rows from ${is.source}`,
    text: `now takes its rows from ${is.source}, not from ${was.source}, so ${effect}`,
  };
}

/** Losses from forgetting what was loaded. A pipeline records its files in its ledger, and its seeds under its name. */
function memoryLosses(table: ManifestTable, old: Manifest, next: Manifest, hasLedger: boolean): Loss[] {
  const { onlyAdds } = modeOf(table);
  if (onlyAdds && !hasLedger) {
    const text = "keeps its rows but not its ledger, so a file that is delivered again is loaded twice";
    return [{ key: "forget loaded files", text, remedy: `Keep ${nameOf(old.ledger)}, or move it with the table.` }];
  }
  if (!onlyAdds && old.name !== next.name && old.seeds.length > 0 && next.seeds.length > 0) {
    const text = "can have its seeds loaded again under the pipeline's new name, and the seeds replace newer rows";
    return [{ key: "load seeds again", text, remedy: "Remove the seeds, or keep the pipeline's name." }];
  }
  return [];
}

/** A change of `filesAddUp` is not a loss: a batch replaces the same partitions either way. */
function filesAddUpWarning({ filesAddUp }: ManifestTable): string {
  return filesAddUp
    ? "now has filesAddUp, so a file and its correction in one batch are both kept, not refused"
    : "no longer has filesAddUp, so two files for one partition are refused";
}

function ruleChanges(was: TrustedTable, is: TrustedTable): string[] {
  const asSet = (columns: readonly string[]) => [...columns].sort().join();
  const keyOf = ({ key }: TrustedTable) => (key.length > 0 ? listed(key) : "none");
  const exportOf = (table: TrustedTable) => (table.export ? `${table.export.format} at ${table.export.path}` : "none");
  // Format 1 has none of the first three.
  const rulesOf = ({ unique, references, checks, warnings }: TrustedTable): Values => ({
    "unique sets": unique?.map(asSet).sort(),
    references,
    checks,
    warnings,
  });
  const [old, next] = [rulesOf(was), rulesOf(is)];
  const rules = Object.keys(next).filter((key) => old[key] && next[key] && !isDeepStrictEqual(old[key], next[key]));
  const exportChange = exportOf(was) === exportOf(is) ? "its keys" : `from ${exportOf(was)} to ${exportOf(is)}`;
  return [
    ...(asSet(was.key) === asSet(is.key) ? [] : [`its key changes from ${keyOf(was)} to ${keyOf(is)}`]),
    ...rules.map((rule) => `its ${rule} change`),
    ...(isDeepStrictEqual(was.export, is.export) ? [] : [`its export changes ${exportChange}`]),
  ];
}
