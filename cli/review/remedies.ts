/** Advice on how to make a change without losing data. Unlike other tables, a pipeline's table can be replayed. */
import { isScratch, nameOf } from "../stack";
import type { Change, StackChanges } from "./changes";
import type { Loss } from "./effects";
import { counterpartOf, keepsLedger } from "./manifests";

export function rebuildBeside(pipeline: string): string {
  return `Add a new table as you want it, run \`lakeform replay ${pipeline}\`, and drop the old table in a later change.`;
}

export function remedyFor(change: Change, loss: Loss, { changes, manifests }: StackChanges): string | undefined {
  if (change.action === "update") return loss.remedy;
  const renamed = changes.find(
    ({ action, type, after }) =>
      change.action === "delete" &&
      action === "create" &&
      type === change.type &&
      after?.schema &&
      after.schema === change.before?.schema &&
      !isScratch(after),
  );
  const old = manifests.before.find(({ tables }) => Object.values(tables).map(nameOf).includes(change.name));
  const next = old && counterpartOf(old, manifests.after);

  if (old && next && keepsLedger(old, next, changes)) {
    const replay = `\`lakeform replay ${next.name}\``;
    if (renamed)
      return `To rename it to ${renamed.name}, declare both tables, run ${replay}, and drop the old table in a later change.`;
    if (change.action === "delete") return `If a new table takes its place, run ${replay} before you drop this table.`;
    return `${rebuildBeside(next.name)} Or accept the loss, and replay after the deploy.`;
  }
  if (old && (next || renamed)) {
    return "The pipeline's ledger is deleted too, and with it the record of loaded files. Keep the pipeline's name and dataset, or copy the ledger along with the rows.";
  }
  return renamed
    ? `To rename it to ${renamed.name}, declare both tables, copy the rows, and remove the old table in a later change.`
    : loss.remedy;
}
