/** What a pipeline's sources need in the cloud: their code, their secrets and their drivers. */
import { SecretManagerSecret } from "@cdktf/provider-google/lib/secret-manager-secret";
import { SecretManagerSecretIamMember } from "@cdktf/provider-google/lib/secret-manager-secret-iam-member";
import { TerraformStack } from "cdktf";
import { check } from "../core/check";
import { grantOnce } from "../core/grantee";
import { placementOf } from "../core/placement";
import { type Installs, requirementsOf } from "../job-packages";
import { SECRET_READER } from "../secret-access";
import type { IServiceAccount } from "../service-account";
import type { EngineHost } from "./engines/engine";
import { uploadCode } from "./engines/job-code";
import type { ManifestCode } from "./manifest-types";
import { secretsOf, sourcesOf } from "./sources";

const SECRET = "source-secret-";

export class Pulls {
  /** The uploaded code of each `pull()` input, by the input's name. */
  readonly code: Record<string, ManifestCode> = {};
  /** The full name of each secret. */
  readonly secrets: Record<string, string> = {};
  /** Undefined for a pipeline with no source. */
  readonly installs?: Installs;
  readonly usesCloudSql: boolean;
  private readonly resources: SecretManagerSecret[] = [];

  constructor(private readonly host: EngineHost) {
    const { name, inputs, job } = host.props.declaration;
    const sources = sourcesOf(inputs);
    for (const [input, { source }] of Object.entries(inputs)) {
      if (source?.kind !== "code") continue;
      requirementsOf(`pipeline ${name}, input ${input}`, "driver", source.packages);
      this.code[input] = uploadCode(host, `pull-${input}`, source.file, source.packages ?? []);
    }
    for (const secret of new Set(sources.flatMap(secretsOf))) this.addSecret(secret);
    this.usesCloudSql = sources.some((source) => "cloudSql" in source && source.cloudSql);
    if (sources.length === 0) return;
    const packages = Object.values(this.code).flatMap((code) => code.packages);
    // They are installed together.
    requirementsOf(`pipeline ${name}`, "driver", [...packages, ...(job?.packages ?? [])]);
    const hasDatabase = sources.some((source) => "table" in source);
    this.installs = { packages, locks: [hasDatabase ? "databases" : [], this.usesCloudSql ? "cloud-sql" : []].flat() };
  }

  grant(driver: IServiceAccount): void {
    if (this.usesCloudSql) driver.grantOnProject("roles/cloudsql.client");
    for (const secret of this.resources) {
      const config = { secretId: secret.secretId, role: SECRET_READER };
      // Under the stack, so that removing one pipeline does not revoke Composer's grant for the rest.
      this.host.waitFor(grantOnce(secret, driver, SecretManagerSecretIamMember, config));
    }
  }

  /** An empty secret, made once for all the pipelines that name it. Terraform never sees its value. */
  private addSecret(name: string): void {
    const { scope, props } = this.host;
    const { project, region } = placementOf(scope);
    const [stack, id] = [TerraformStack.of(scope), SECRET + name];
    const twin = stack.node.children.find(({ node }) => node.id !== id && sameVariable(node.id, id));
    const problem = `the secrets ${name} and ${twin?.node.id.slice(SECRET.length)} would share one environment variable, since - and _ both become _. Rename one of them.`;
    check(!twin, scope, problem);
    const secretId = [props.prefix, name].filter(Boolean).join("-");
    const config = {
      secretId,
      labels: props.labels,
      replication: { userManaged: { replicas: [{ location: region }] } },
    };
    const existing = stack.node.tryFindChild(id) as SecretManagerSecret | undefined;
    this.resources.push(existing ?? new SecretManagerSecret(stack, id, config));
    this.secrets[name] = `projects/${project}/secrets/${secretId}`;
  }
}

const sameVariable = (one: string, other: string) => one.replaceAll("_", "-") === other.replaceAll("_", "-");
