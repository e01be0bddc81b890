/** Tells whether a table's new write mode erases or duplicates the rows that the old mode stored. */
import { isDeepStrictEqual } from "node:util";
import { modeOf } from "../stack";
import type { Loss } from "./effects";
import type { ManifestTable } from "./manifests";

type Columns = readonly string[];

export const listed = (columns: Columns) => `(${columns.join(", ")})`;

/** `deleteWhen` is not a loss: it deletes only the keys that a batch brings and marks. */
export function deleteLosses(old: ManifestTable, next: ManifestTable): Loss[] {
  const effect = modeOf(next).keepsVersions ? "closes" : "deletes";
  const missing = {
    key: "delete missing keys",
    text: `now has deleteMissing, so a batch ${effect} the stored keys that are missing from the batch`,
  };
  return next.maxDeletedShare != null && old.maxDeletedShare == null ? [missing] : [];
}

type LossOf = (old: ManifestTable, next: ManifestTable) => Loss | undefined;

/** By the new write mode. */
const LOSSES: Record<ManifestTable["write"], LossOf> = {
  overwrite: (old, next) => modeLoss(old, next, "the next batch erases every stored row"),
  // The ledger cannot skip a file that restates stored rows, which is what the other modes are for.
  append: (old, next) =>
    preventsDuplicates(old, next) ? undefined : modeLoss(old, next, "rows that are delivered again are duplicated"),
  merge: mergeLoss,
  history: mergeLoss,
  replacePartitions: partitionsLoss,
};

export const writeLoss: LossOf = (old, next) => LOSSES[next.write](old, next);

/** The loss from a change of write mode, or undefined if the mode stays the same. */
function modeLoss(old: ManifestTable, next: ManifestTable, effect: string, key = `write by ${next.write}`) {
  const text = `is now written by ${next.write}, not by ${old.write}, so ${effect}`;
  return old.write === next.write ? undefined : { key, text };
}

function partitionsLoss(old: ManifestTable, next: ManifestTable): Loss | undefined {
  // An overwritten table lost all its rows with each batch, and now loses fewer.
  if (modeOf(old).replacesTable) return undefined;
  const key = `replace partitions by ${partitionsOf(next)}`;
  if (!modeOf(old).replacesPartitions)
    return modeLoss(
      old,
      next,
      `a batch erases the stored rows of each ${partitionsOf(next)} that it has rows for`,
      key,
    );
  if (isDeepStrictEqual(old.partitionBy, next.partitionBy)) return undefined;
  const change = `is now replaced by ${partitionsOf(next)}, not by ${partitionsOf(old)}`;
  return {
    key,
    text: `${change}, so a batch can erase rows that it does not replace, or keep rows that it should replace`,
  };
}

function partitionsOf({ partitionBy }: ManifestTable): string {
  return partitionBy ? `${partitionBy.unit.toLowerCase()} of ${partitionBy.column}` : "partition";
}

function mergeLoss(old: ManifestTable, next: ManifestTable): Loss | undefined {
  const hadKey = old.key.length > 0;
  const collapses = hadKey && !identitiesOf(old).some((columns) => isWithin(columns, next.key));
  // Appended rows were never corrected, so they need only be found again: by columns that they have values in.
  const doubles = modeOf(old).onlyAdds ? !isWithin(next.key, columnsOf(old)) : !preventsDuplicates(old, next);
  const effects = [
    ...(collapses ? ["stored rows that share the new key are overwritten as one"] : []),
    ...(doubles ? ["a row that no longer matches its stored version is duplicated"] : []),
  ];
  if (effects.length === 0) return undefined;
  return {
    key: `merge by ${[...next.key].sort().join(", ")}`,
    text: `is now merged by ${listed(next.key)}${hadKey ? `, not keyed by ${listed(old.key)}` : ""}, so ${effects.join(", and ")}`,
  };
}

/** Whether a new version of a stored row is sure to be matched with it, or else refused as not unique. */
function preventsDuplicates(old: ManifestTable, next: ManifestTable): boolean {
  const unchanging = old.key.length > 0 ? old.key : columnsOf(old);
  return identitiesOf(next).some((columns) => isWithin(columns, unchanging));
}

/** The sets of columns that tell any two rows apart. A unique set lets rows with a null pass, so it may not be one. */
function identitiesOf({ key, unique = [], columns }: ManifestTable): Columns[] {
  const filled = [...key, ...columns.filter(({ mode }) => mode === "REQUIRED").map(({ name }) => name)];
  return [key, ...unique].filter((set) => set.length > 0 && isWithin(set, filled));
}

const columnsOf = ({ columns }: ManifestTable) => columns.map(({ name }) => name);

const isWithin = (some: Columns, all: Columns) => some.every((column) => all.includes(column));
