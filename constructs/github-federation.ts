import { IamWorkloadIdentityPool } from "@cdktf/provider-google/lib/iam-workload-identity-pool";
import { IamWorkloadIdentityPoolProvider } from "@cdktf/provider-google/lib/iam-workload-identity-pool-provider";
import { Construct } from "constructs";
import { checkName, checkRange } from "./core/check";
import type { Grantee } from "./core/grantee";

export interface GithubFederationProps {
  /** The name of the workload identity pool. */
  readonly name: string;
  /** The repository to trust, as `owner/name`, in the same letter case as on GitHub. */
  readonly repository: string;
  /**
   * The repository's numeric id, which must then match too. Someone else can take over a name that is given up, but not
   * an id.
   * @default only the name is checked
   */
  readonly repositoryId?: number;
  /** The branch that deploys. @default "main" */
  readonly branch?: string;
}

/**
 * Lets one repository's GitHub Actions sign in to Google Cloud through workload identity federation, with no key file.
 */
export class GithubFederation extends Construct {
  /** The value for `workload_identity_provider` in a GitHub workflow. */
  readonly providerName: string;
  /** A grantee for every GitHub Actions job of the repository. */
  readonly anyJob: Grantee;
  private readonly principals: string;

  constructor(scope: Construct, id: string, props: GithubFederationProps) {
    super(scope, id);
    const { name, repository, repositoryId, branch = "main" } = props;
    checkName(this, "the name", name, /^(?!gcp-)[a-z0-9-]{4,32}$/, "4 to 32 lowercase letters, digits and dashes");
    checkName(this, "the repository", repository, /^[\w.-]+\/[\w.-]+$/, "owner/name");
    checkName(this, "the branch", branch, /^[\w./-]+$/, "a plain branch name");
    const conditions = [`assertion.repository == "${repository}"`];
    if (repositoryId !== undefined) {
      checkRange(this, "the repository's id", repositoryId, 1, Number.MAX_SAFE_INTEGER);
      conditions.push(`assertion.repository_id == "${repositoryId}"`);
    }

    const pool = new IamWorkloadIdentityPool(this, "Resource", { workloadIdentityPoolId: name });
    this.providerName = new IamWorkloadIdentityPoolProvider(this, "provider", {
      workloadIdentityPoolId: pool.workloadIdentityPoolId,
      workloadIdentityPoolProviderId: "github",
      oidc: { issuerUri: "https://token.actions.githubusercontent.com" },
      attributeCondition: conditions.join(" && "),
      attributeMapping: {
        "google.subject": "assertion.sub",
        "attribute.repository": "assertion.repository",
        // A pull request can name any environment, so only the deploying branch's claim counts.
        "attribute.environment": `has(assertion.environment) && assertion.ref == "refs/heads/${branch}" ? assertion.environment : "-"`,
      },
    }).name;
    this.principals = `principalSet://iam.googleapis.com/${pool.name}`;
    this.anyJob = { granteeId: "github", member: `${this.principals}/attribute.repository/${repository}` };
  }

  /** A grantee for the jobs that run on the deploying branch, in this GitHub environment. */
  jobsOf(environment: string): Grantee {
    return { granteeId: "github-environment", member: `${this.principals}/attribute.environment/${environment}` };
  }
}
