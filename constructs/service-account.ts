import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member";
import { ServiceAccount as GoogleServiceAccount } from "@cdktf/provider-google/lib/service-account";
import { ServiceAccountIamMember } from "@cdktf/provider-google/lib/service-account-iam-member";
import type { ITerraformDependable, TerraformResource } from "cdktf";
import { Construct, type IConstruct } from "constructs";
import { check, checkName } from "./core/check";
import { type Grantee, grantOnce, waitFor } from "./core/grantee";
import { placementOf } from "./core/placement";
import { literal } from "./core/text";

export interface ServiceAccountProps {
  /** The account's id: the part of its email address before the `@`. */
  readonly name: string;
  /** A description of what runs as this account. @default none */
  readonly description?: string;
  /**
   * The account that runs deploys. It is allowed to act as this account, and workloads depend on that grant.
   * @default none
   */
  readonly deployer?: Grantee;
}

const BASIC_ROLES = ["roles/owner", "roles/editor", "roles/viewer"];

/** A service account that this stack creates, or an existing account from `ServiceAccount.fromEmail`. */
export interface IServiceAccount extends IConstruct, Grantee {
  readonly email: string;
  grantOnProject(...roles: string[]): void;
  grantActAs(grantee: Grantee): TerraformResource;
  grantAssume(grantee: Grantee): void;
  runs(workload: TerraformResource): void;
}

abstract class ServiceAccountBase extends Construct implements IServiceAccount {
  abstract readonly email: string;
  abstract readonly member: string;
  abstract readonly dependables: readonly ITerraformDependable[];
  readonly granteeId = this.node.path.split("/").slice(1).join("-");
  /** A grant that reads the account's name from here depends on the account. */
  protected abstract readonly resource: { readonly name: string };
  private readonly grants: TerraformResource[] = [];
  private readonly workloads: TerraformResource[] = [];

  /**
   * Grants this account roles on the whole project. For access to data, use the grants of a bucket or a dataset
   * instead.
   */
  grantOnProject(...roles: string[]): void {
    for (const role of roles) grantOnProject(this, role, this);
  }

  /** Lets `grantee` start machines that run as this account. */
  grantActAs(grantee: Grantee): TerraformResource {
    return this.grant("roles/iam.serviceAccountUser", grantee);
  }

  /** Lets a federated identity get tokens for this account. */
  grantAssume(grantee: Grantee): void {
    this.grant("roles/iam.workloadIdentityUser", grantee);
  }

  /**
   * Declares that `workload` runs as this account, so that it depends on the account and all its grants, including
   * grants that are added later.
   */
  runs(workload: TerraformResource): void {
    waitFor(workload, [...this.dependables, ...this.grants]);
    this.workloads.push(workload);
  }

  onGrant(grant: TerraformResource): void {
    this.grants.push(grant);
    for (const workload of this.workloads) waitFor(workload, [grant]);
  }

  private grant(role: string, grantee: Grantee): TerraformResource {
    return grantOnce(this, grantee, ServiceAccountIamMember, { serviceAccountId: this.resource.name, role });
  }
}

class ExistingServiceAccount extends ServiceAccountBase {
  readonly member: string;
  readonly dependables = [];
  protected readonly resource: { readonly name: string };

  constructor(
    scope: Construct,
    id: string,
    readonly email: string,
  ) {
    super(scope, id);
    const remedy = "a service account's email address, such as etl@some-project.iam.gserviceaccount.com";
    checkName(this, "the address", email, /^[\w.-]+@[\w.-]+\.gserviceaccount\.com$/, remedy);
    this.member = `serviceAccount:${email}`;
    // Not every address names its project, and IAM takes a dash for it.
    this.resource = { name: `projects/-/serviceAccounts/${email}` };
  }
}

/**
 * A service account with no key file. A workload that runs as the account is created after all of the account's grants.
 */
export class ServiceAccount extends ServiceAccountBase {
  /**
   * Refers to an existing service account, in any project. Terraform manages only the grants that you make to it or on
   * it.
   */
  static fromEmail(scope: Construct, id: string, email: string): IServiceAccount {
    return new ExistingServiceAccount(scope, id, email);
  }

  readonly email: string;
  readonly member: string;
  readonly dependables: readonly ITerraformDependable[];
  protected readonly resource: GoogleServiceAccount;

  constructor(scope: Construct, id: string, props: ServiceAccountProps) {
    super(scope, id);
    checkName(
      this,
      "the name",
      props.name,
      /^[a-z][a-z0-9-]{4,28}[a-z0-9]$/,
      "6 to 30 lowercase letters, digits and dashes",
    );
    this.resource = new GoogleServiceAccount(this, "Resource", {
      accountId: props.name,
      displayName: props.name,
      description: props.description && literal(props.description),
    });
    this.email = serviceAccountEmail(props.name, placementOf(this).project);
    this.member = `serviceAccount:${this.email}`;
    this.dependables = [this.resource];
    if (props.deployer) this.onGrant(this.grantActAs(props.deployer));
  }
}

export function serviceAccountEmail(name: string, project: string): string {
  return `${name}@${project}.iam.gserviceaccount.com`;
}

export function grantOnProject(scope: Construct, role: string, grantee: Grantee): void {
  check(
    !BASIC_ROLES.includes(role),
    scope,
    `${role} is a basic role, which covers every service. Grant a role of the service that is needed, such as roles/bigquery.jobUser.`,
  );
  grantOnce(scope, grantee, ProjectIamMember, { project: placementOf(scope).project, role });
}
