/** What a comparison finds, and the rest of the review reads. */
import type { Manifest, Resource, Values } from "../stack";
import type { Loss } from "./effects";

export type Action = "create" | "update" | "replace" | "delete";

export interface Change {
  readonly address: string;
  readonly type: string;
  readonly name: string;
  readonly action: Action;
  readonly before?: Values;
  readonly after?: Values;
  /** What differs, in words. */
  readonly causes: readonly string[];
  readonly losses: readonly Loss[];
  readonly warnings: readonly string[];
  /** For a manifest: harmless changes to the declaration, in words. */
  readonly notes?: readonly string[];
  /** Whether the action is the provider's, rather than a guess. */
  readonly confirmed: boolean;
}

export interface StackChanges {
  readonly name: string;
  readonly project?: string;
  readonly providerVersion?: string;
  /** Undefined for a plan, which does not record it. */
  readonly earlierProviderVersion?: string;
  readonly changes: readonly Change[];
  /** Every resource as it was, and as it will be. */
  readonly sides: { readonly before: readonly Resource[]; readonly after: readonly Resource[] };
  /** The pipelines as they were, and as they will be. */
  readonly manifests: { readonly before: readonly Manifest[]; readonly after: readonly Manifest[] };
  /** The `acceptedLosses` that this change adds. An older entry accepts nothing, since it was for an earlier change. */
  readonly accepted: Readonly<Record<string, string>>;
}
