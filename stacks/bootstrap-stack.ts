import { ProjectIamCustomRole } from "@cdktf/provider-google/lib/project-iam-custom-role";
import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member";
import { LocalBackend, TerraformOutput, TerraformResource, TerraformStack } from "cdktf";
import type { Construct } from "constructs";
import { Bucket, GithubFederation, ProjectApis, ServiceAccount } from "../constructs";
import { check } from "../constructs/core/check";
import { type Environment, nameIn, roleIn, stateBucketName, validateEnvironment } from "./environment";
import { addProvider } from "./provider";
import { DEPLOYER_PERMISSIONS, DEPLOYER_ROLES, PLANNER_PERMISSIONS, PLATFORM_ROLES } from "./roles";

export interface BootstrapStackProps {
  /** The environment that the stack prepares. */
  readonly environment: Environment;
}

/**
 * What must exist before an environment's first deploy: the Terraform state bucket, custom roles and, with `github`,
 * the service accounts for GitHub Actions.
 */
export class BootstrapStack extends TerraformStack {
  constructor(scope: Construct, id: string, { environment }: BootstrapStackProps) {
    super(scope, id);
    validateEnvironment(environment);
    const { name, github, githubId } = environment;
    check(Boolean(github) || githubId === undefined, this, `githubId is ${githubId}, but github is not set. Set both.`);
    addProvider(this, environment);
    // From cdktf.out/stacks/<id> to the project's root. CDKTF's default is an absolute path.
    new LocalBackend(this, { path: `../../../terraform.${id}.tfstate` });
    const apis = [
      "cloudresourcemanager",
      "iam",
      "serviceusage",
      "storage",
      ...(github ? ["iamcredentials", "sts"] : []),
    ];
    new ProjectApis(this, "apis", { apis });

    const state = new Bucket(this, "state", {
      name: stateBucketName(environment),
      project: environment.stateProject,
      retentionDays: 90,
      destroyable: environment.protect === false,
      labels: { environment: name },
    });
    // Google holds a deleted role's id for weeks, so these live here, where destroying the platform does not reach them.
    for (const [role, config] of Object.entries(PLATFORM_ROLES)) {
      new ProjectIamCustomRole(this, role, { roleId: roleIn(environment, role), ...config });
    }
    new TerraformOutput(this, "next", { value: `npx cdktf deploy ${name}` });
    if (github) this.trustGithub(environment, github, state);
    this.outlivePlatform(name);
  }

  /**
   * Stops a destroy while the platform stack still has resources, since deleting the bucket would delete that stack's
   * state. The check depends on every other resource, so Terraform runs it before it deletes any of them.
   */
  private outlivePlatform(platform: string): void {
    const isEmpty = `cd ../${platform} && terraform init -input=false >/dev/null && left=$(terraform state list) && test -z "$left"`;
    const refusal = `The stack ${platform} is not known to be gone, and its state is kept here. First run: npx cdktf destroy ${platform}`;
    // CDKTF's DataResource would run `terraform version` in every synthesis, which a local run must not need.
    new TerraformResource(this, "platform-is-gone", {
      terraformResourceType: "terraform_data",
      dependsOn: this.node.findAll().filter(TerraformResource.isTerraformResource),
      provisioners: [{ type: "local-exec", when: "destroy", command: `${isEmpty} || { echo '${refusal}'; exit 1; }` }],
    });
  }

  private trustGithub(environment: Environment, repository: string, state: Bucket): void {
    const federation = new GithubFederation(this, "github", {
      name: nameIn(environment, "github"),
      repository,
      repositoryId: environment.githubId,
    });
    const grantCustomRole = (account: ServiceAccount, id: string, title: string, permissions: string[]) => {
      const role = new ProjectIamCustomRole(this, id, { roleId: roleIn(environment, id), title, permissions });
      new ProjectIamMember(this, `${id}-grant`, {
        project: environment.project,
        role: role.name,
        member: account.member,
        dependsOn: [...account.dependables],
      });
    };

    const planner = new ServiceAccount(this, "planner", {
      name: nameIn(environment, "planner"),
      description: "Plans pull requests and main",
    });
    // With a key, a plan asks for the address of BigQuery's agent, which only those who may start jobs are told.
    const forKey = environment.customerKey ? ["bigquery.jobs.create"] : [];
    grantCustomRole(planner, "plan-reader", "Reads settings, but no data or logs", [...PLANNER_PERMISSIONS, ...forKey]);
    planner.grantAssume(federation.anyJob);
    state.grantRead(planner);

    const deployer = new ServiceAccount(this, "deployer", {
      name: nameIn(environment, "deployer"),
      description: "Deploys main",
    });
    deployer.grantOnProject(...DEPLOYER_ROLES);
    deployer.grantAssume(federation.jobsOf(environment.name));
    state.grantWrite(deployer);
    grantCustomRole(
      deployer,
      "storage-manager",
      "Manages buckets and datasets, but reads no data",
      DEPLOYER_PERMISSIONS,
    );

    const variable = (name: string, value: string) => [`${name}_${environment.name.toUpperCase()}`, value];
    new TerraformOutput(this, "github_variables", {
      description: "Deploy the platform once by hand, then set these as variables of the GitHub repository",
      value: Object.fromEntries([
        variable("GCP_PROVIDER", federation.providerName),
        variable("GCP_PLANNER", planner.email),
        variable("GCP_DEPLOYER", deployer.email),
      ]),
    });
  }
}
