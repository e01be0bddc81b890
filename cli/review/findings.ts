/** Puts each change into words about data. */
import {
  isDriverFunction,
  isScratch,
  type Resource,
  readersOf,
  servesSelfTest,
  sqlName,
  sqlOf,
  type Values,
} from "../stack";
import type { Change, StackChanges } from "./changes";
import type { Loss } from "./effects";
import { remedyFor } from "./remedies";
import { RULES } from "./rules";

/** The levels of findings, in the order in which they are printed. Quiet findings are only counted. */
export const LEVELS = [
  "personal",
  "loss",
  "blocked",
  "accepted",
  "owner",
  "warning",
  "cost",
  "access",
  "change",
  "quiet",
] as const;

export interface Finding {
  readonly level: (typeof LEVELS)[number];
  readonly text: string;
  readonly advice?: readonly string[];
}

export function findingsOf(change: Change, stack: StackChanges): Finding[] {
  const { type, name, action, causes } = change;
  const moved = counterpartOfMove(change, stack);
  const losses = change.losses.map((loss) => lossFinding(change, loss, stack, loss.table ? undefined : moved));
  const findings = [...losses, ...declarationFindings(change)];
  if (findings.length > 0) return findings;

  const why = causes.length > 0 ? `: ${causes.join("; ")}` : "";
  const plain = action === "update" && why ? `${name}${why}` : `${name} is ${action}d${why}`;
  if (moved && action === "delete")
    return [{ level: "warning", text: `${name} is deleted and recreated`, advice: [moveAdvice(change, moved)] }];
  if (type === "google_storage_bucket_object") return uploadFindings(change, plain);
  // The label silences every later alarm, so adding it is itself a warning.
  if (change.before && change.after && isScratch(change.after) && !isScratch(change.before)) {
    return [
      {
        level: "warning",
        text: `${name} is now marked as scratch, so the review will no longer report a loss of its data`,
      },
    ];
  }
  if (moved || isScratch(change.before ?? change.after ?? {}) || isGenerated(change, stack))
    return [{ level: "quiet", text: plain }];
  if (/_(iam_(member|binding|policy)|dataset_access)$/.test(type) && RULES[type]) return grantFindings(change);
  if (!change.confirmed)
    return [{ level: "change", text: `${plain} (the action is unconfirmed: it could be a replacement)` }];

  const readers = action === "delete" || sqlOf(change.before ?? {}) ? readBy(tableOf(change), stack) : "";
  const warnings = change.warnings.map((warning): Finding => ({ level: "warning", text: `${name}: ${warning}` }));
  return [...warnings, { level: "change", text: plain + readers }];
}

/** What follows from another change that is already reported, or from an upgrade of Lakeform. */
function isGenerated({ type, action, before, after, causes }: Change, { manifests }: StackChanges): boolean {
  const { name, routine_id, table_id } = after ?? before ?? {};
  if (type === "google_dataproc_workflow_template") {
    const isForReplays = [...manifests.before, ...manifests.after].some(
      ({ job: { launch } }) => launch?.service === "dataproc" && launch.replayTemplate === name,
    );
    const onlyNewFiles = causes.every((cause) => /\.(args|\w*file_uris?) changes/.test(cause));
    return isForReplays || (action === "replace" && onlyNewFiles);
  }
  if (type === "google_cloudfunctions2_function") {
    const onlyNewFiles = causes.every((cause) => /\.(storage_source\.object|LAKEFORM_MANIFESTS) changes$/.test(cause));
    return action === "update" && causes.length > 0 && onlyNewFiles && isDriverFunction(after ?? {});
  }
  if (type === "terraform_data" || servesSelfTest(after ?? before ?? {})) return true;
  const onlyGrows = action === "update" && causes.every((cause) => /^gains column|its description$/.test(cause));
  return ["lakeform_publish", "lakeform_fold"].includes(routine_id) || (table_id === "lakeform_ledger" && onlyGrows);
}

/** The same thing in the cloud, created or deleted under another Terraform address. */
function counterpartOfMove({ type, name, action }: Change, { changes }: StackChanges): Change | undefined {
  if (action !== "create" && action !== "delete") return undefined;
  const opposite = action === "create" ? "delete" : "create";
  return changes.find((other) => other.action === opposite && other.type === type && other.name === name);
}

function moveAdvice(from: Change, to: Change): string {
  return `Only its Terraform address changed. Add to the environment's moved: "${from.address}": "${to.address}"`;
}

function lossFinding(change: Change, loss: Loss, stack: StackChanges, moved?: Change): Finding {
  const key = `${loss.table ?? change.name}: ${loss.key}`;
  const table = loss.table ?? tableOf(change);
  const text = `${loss.table ?? change.name} ${loss.text}${readBy(table, stack, loss.column)}`;
  if (Object.hasOwn(stack.accepted, key))
    return { level: "accepted", text, advice: [`Accepted: ${stack.accepted[key]}`] };
  if (moved) return { level: "loss", text, advice: [moveAdvice(change, moved)] };

  const remedy = loss.table ? loss.remedy : remedyFor(change, loss, stack);
  const isGuarded =
    !loss.table &&
    change.action !== "update" &&
    (change.before?.deletion_protection || change.before?.lifecycle?.prevent_destroy);
  return {
    level: "loss",
    text,
    advice: [
      ...(remedy ? [remedy] : []),
      `If the loss is intended, add to the environment's acceptedLosses: ${JSON.stringify(key)}: "why"`,
      ...(isGuarded
        ? [
            "It is protected from deletion, so first deploy a change that adds it to the environment's unprotected list.",
          ]
        : []),
    ],
  };
}

function tableOf({ before }: Change): string | undefined {
  return before?.table_id && sqlName(before);
}

/** The views and procedures downstream. For one column, only those that can be using it. */
export function dependantsOf(table: string, resources: readonly Resource[], column?: string): Values[] {
  const usesColumn = ({ values }: Resource) =>
    !column || new RegExp(`\\b${column}\\b|(SELECT|DISTINCT|,|\\.)\\s*\\*`, "i").test(sqlOf(values) ?? "");
  const direct = readersOf(table, resources).filter(usesColumn);
  const found = new Map(direct.map(({ values }) => [sqlName(values), values]));
  for (const name of found.keys()) {
    for (const { values } of readersOf(name, resources)) found.set(sqlName(values), values);
  }
  return [...found.values()];
}

function readBy(table: string | undefined, { sides }: StackChanges, column?: string): string {
  if (!table) return "";
  const names = dependantsOf(table, [...sides.before, ...sides.after], column)
    .filter((values) => !isScratch(values) && values.routine_id !== "lakeform_fold")
    .map((values) => {
      const isInSameDataset = table.startsWith(`${values.dataset_id}.`);
      const name = isInSameDataset ? (values.table_id ?? values.routine_id) : sqlName(values);
      return `${values.routine_id ? "procedure" : "view"} ${name}`;
    });
  return names.length > 0 ? `; read by ${names.sort().reverse().join(", ")}` : "";
}

function grantFindings({ type, before, after }: Change): Finding[] {
  const finding = (values: Values, verb: string): Finding => ({
    level: "access",
    text: `${RULES[type]?.name(values)} is ${verb}`,
  });
  return [...(after ? [finding(after, "new")] : []), ...(before ? [finding(before, "removed")] : [])];
}

function declarationFindings({ notes, warnings }: Change): Finding[] {
  if (!notes) return [];
  return [
    ...warnings.map((text): Finding => ({ level: "warning", text })),
    ...notes.map((text): Finding => ({ level: "change", text })),
  ];
}

function uploadFindings({ action, after }: Change, plain: string): Finding[] {
  const [, owner, file] = /^codigos\/(\w+)\/\w+\/(job\.py|lakeform\.zip)$/.exec(after?.name ?? "") ?? [];
  if (!file || action === "create") return [{ level: "quiet", text: plain }];
  const text =
    file === "job.py" ? `${owner}: the job's code changes` : "Lakeform's runtime changes, for every pipeline";
  return [{ level: "change", text }];
}
