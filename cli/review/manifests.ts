/** Pairs the pipelines' manifests on the two sides, and tells which of their tables keep their rows. */
import { type Manifest, nameOf } from "../stack";
import type { Change } from "./changes";

export type ManifestTable = Manifest["tables"][string];
export type SqlTable = Manifest["sqlTables"][number];
/** The fields that loaded tables and SQL tables share. */
export type TrustedTable = Pick<ManifestTable, keyof ManifestTable & keyof SqlTable>;

/** The change that deletes or replaces this table, rows and all. */
export function removalOf(table: { readonly id: string }, changes: readonly Change[]): Change | undefined {
  return changes.find(
    ({ type, name, action }) =>
      type === "google_bigquery_table" && name === nameOf(table) && (action === "delete" || action === "replace"),
  );
}

/** The same pipeline on the other side. A renamed pipeline is recognised by its ledger. */
export function counterpartOf({ name, ledger }: Manifest, others: readonly Manifest[]): Manifest | undefined {
  return others.find((other) => other.ledger.id === ledger.id) ?? others.find((other) => other.name === name);
}

export function keepsLedger(old: Manifest, next: Manifest, changes: readonly Change[]): boolean {
  return old.ledger.id === next.ledger.id && !removalOf(old.ledger, changes);
}
