import { ProjectService } from "@cdktf/provider-google/lib/project-service";
import { Aspects, TerraformDataSource, TerraformResource, TerraformStack } from "cdktf";
import { Construct } from "constructs";
import { checkName } from "./core/check";
import { waitFor } from "./core/grantee";

export interface ProjectApisProps {
  /** The APIs to enable, without `.googleapis.com`, such as `bigquery`. */
  readonly apis: readonly string[];
}

/** The APIs that Lakeform's own kinds of resources need. */
const NEEDS: readonly (readonly [RegExp, readonly string[]])[] = [
  [/^google_bigquery_(dataset|table|routine|default_service_account)/, ["bigquery"]],
  [/^google_billing_budget/, ["billingbudgets"]],
  [/^google_cloud_run_service_iam/, ["run"]],
  [/^google_cloud_scheduler_/, ["cloudscheduler"]],
  [/^google_cloudfunctions2_/, ["artifactregistry", "cloudbuild", "cloudfunctions", "logging", "run"]],
  [/^google_composer_/, ["composer", "dataflow", "iamcredentials"]],
  [/^google_compute_/, ["compute"]],
  [/^google_data_catalog_/, ["bigquerydatapolicy", "datacatalog"]],
  [/^google_dataproc_(cluster|workflow_template)/, ["dataproc"]],
  [/^google_(iam_|service_account|project_iam_custom_role)/, ["iam"]],
  [/^google_kms_/, ["cloudkms"]],
  [/^google_monitoring_/, ["monitoring"]],
  [/^google_project(_iam_member)?$/, ["cloudresourcemanager"]],
  [/^google_project_service$/, []],
  [/^google_secret_manager_/, ["secretmanager"]],
  [/^google_storage_(bucket|project_service_account)$/, ["storage"]],
  // These go into a bucket, which has waited or already exists.
  [/^google_storage_(bucket_|managed_folder)/, []],
];

/**
 * Enables Google APIs, and makes each Google resource in the stack depend on the APIs that it needs. A resource of a
 * type that Lakeform does not know depends on all of them. The APIs stay enabled after a destroy.
 */
export class ProjectApis extends Construct {
  private readonly services = new Map<string, ProjectService>();

  constructor(scope: Construct, id: string, props: ProjectApisProps) {
    super(scope, id);
    this.enable(...props.apis);
    Aspects.of(TerraformStack.of(this)).add({
      visit: (node) => {
        if (!TerraformResource.isTerraformResource(node) && !TerraformDataSource.isTerraformDataSource(node)) return;
        waitFor(node, this.neededBy(node.terraformResourceType));
      },
    });
  }

  /** Enables more APIs, named without `.googleapis.com`, such as `pubsub`. Naming an API twice does no harm. */
  enable(...apis: string[]): void {
    for (const api of apis) {
      checkName(
        this,
        "the API",
        api,
        /^(?!.*googleapis\.com$)[a-z][a-z0-9.-]*$/,
        "what comes before .googleapis.com, such as pubsub",
      );
      if (this.services.has(api)) continue;
      this.services.set(
        api,
        new ProjectService(this, api, { service: `${api}.googleapis.com`, disableOnDestroy: false }),
      );
    }
  }

  private neededBy(type: string): ProjectService[] {
    if (!type.startsWith("google_")) return [];
    const apis = NEEDS.find(([family]) => family.test(type))?.[1] ?? [...this.services.keys()];
    return apis.flatMap((api) => this.services.get(api) ?? []);
  }
}
