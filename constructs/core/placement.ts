import type { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import { check, checkOneOf } from "./check";

export type Labels = Readonly<Record<string, string>>;

export interface Placement {
  readonly project: string;
  readonly region: string;
  /** Where buckets, datasets and keys are: the region, or a multi-region. */
  readonly location: string;
}

/** A multi-region of Cloud Storage and BigQuery. */
export type MultiRegion = "US" | "EU";

/** The regions within each multi-region. London and Zürich are outside the European Union. */
const MULTI_REGIONS: Readonly<Record<MultiRegion, RegExp>> = { US: /^us-/, EU: /^europe-(?!west[26]$)/ };

const placements = new WeakMap<TerraformStack, Placement>();

/**
 * The project and region of the stack's Google provider.
 *
 * Knowing them at synthesis keeps every name a plain string, which SQL, manifests and the local run all need.
 */
export function placementOf(scope: IConstruct): Placement {
  const stack = TerraformStack.of(scope);
  const known = placements.get(stack);
  if (known) return known;

  const providers = stack.allProviders().filter((each) => each.terraformResourceType === "google" && !each.alias);
  const { project, region } = (providers[0] as GoogleProvider | undefined) ?? {};
  check(
    project && region,
    scope,
    'the stack has no Google provider with a project and a region. First add new GoogleProvider(this, "google", { project, region }).',
  );
  const placement = { project, region, location: region };
  placements.set(stack, placement);
  return placement;
}

/**
 * Puts the stack's buckets, datasets and keys in the multi-region `"US"` or `"EU"`. Machines stay in the provider's
 * region. Call it right after adding the provider.
 */
export function storeDataIn(stack: TerraformStack, location: MultiRegion): void {
  checkOneOf(stack, "the location", location, Object.keys(MULTI_REGIONS));
  check(
    !placements.has(stack),
    stack,
    `the location ${location} comes too late, since a construct already uses the region. Call storeDataIn right after adding the provider.`,
  );
  const placement = placementOf(stack);
  check(
    MULTI_REGIONS[location].test(placement.region),
    stack,
    `the region ${placement.region} is outside the location ${location}, so every job would move data out of ${location}. Use a region within ${location}, or leave location out.`,
  );
  placements.set(stack, { ...placement, location });
}
