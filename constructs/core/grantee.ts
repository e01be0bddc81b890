import { dependable, type ITerraformDependable, type TerraformResource } from "cdktf";
import type { Construct } from "constructs";
import { checkName } from "./check";

/** A principal that can be granted a role: a group, a service account or a federated identity. */
export interface Grantee {
  /** Part of the Terraform address of each grant, so it must never change. */
  readonly granteeId: string;
  /** The IAM member, such as `group:analysts@example.org`. */
  readonly member: string;
  /** What must exist before a grant can name this member. */
  readonly dependables?: readonly ITerraformDependable[];
  /** Called with each grant, so that workloads that run as this member can depend on the grant. */
  onGrant?(grant: TerraformResource): void;
}

/** A Google group, by its email address, to pass to a construct's `grant` methods. */
export function group(email: string): Grantee {
  checkName("group", "the address", email, /^[^\s@:${}%]+@[\w.-]+$/, "a plain address, such as analysts@example.org");
  return { granteeId: `group-${email}`, member: `group:${email}` };
}

/**
 * Creates a grant, or returns the same grant if it already exists, and calls the grantee's `onGrant`. `key` tells apart
 * a grantee's grants in one scope, and is part of the Terraform address.
 */
export function grantOnce<Config extends { readonly role: string }>(
  scope: Construct,
  grantee: Grantee,
  IamMember: new (scope: Construct, id: string, config: NoInfer<Config> & { member: string }) => TerraformResource,
  config: Config,
  key = config.role,
): TerraformResource {
  const id = `${key.replace(/^(.*\/)?roles\//, "")}-${grantee.granteeId}`.replaceAll("/", "-");
  const existing = scope.node.tryFindChild(id);
  if (existing) return existing as TerraformResource;
  const grant = new IamMember(scope, id, { ...config, member: grantee.member });
  waitFor(grant, grantee.dependables ?? []);
  grantee.onGrant?.(grant);
  return grant;
}

export function waitFor(resource: { dependsOn?: string[] }, others: readonly ITerraformDependable[]): void {
  if (others.length > 0) resource.dependsOn = [...(resource.dependsOn ?? []), ...others.map(dependable)];
}
