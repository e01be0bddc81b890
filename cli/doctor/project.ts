/** Whether the project can take a deploy: that it exists, is billed, and lets the caller make each resource. */
import type { Resource, Values } from "../stack";
import { type Google, LOG_IN } from "./google";
import { cannotGoOn, failed, ok, Unanswered, unknown, type Verdict } from "./verdicts";

export interface Target {
  readonly google: Google;
  readonly name: string;
  readonly project: string;
  readonly region: string;
  /** The resources of the platform stack and of its bootstrap stack. */
  readonly resources: readonly Resource[];
}

export const projectOf = ({ google, project }: Target) => google.call("cloudresourcemanager", `v1/projects/${project}`);

export async function projectExists(target: Target): Promise<Verdict> {
  const { project } = target;
  const remedy = `Check the id and your account, or create it: gcloud projects create ${project}`;
  try {
    const found = await projectOf(target);
    if (!found) return failed(`${project} does not exist`, remedy);
    if (!found.lifecycleState) throw new Unanswered("Google's response does not describe a project");
    if (found.lifecycleState === "ACTIVE") return ok(`${project} exists`);
    return failed(`${project} is being deleted`, `Run: gcloud projects undelete ${project}`);
  } catch (error) {
    const status = error instanceof Unanswered && error.status;
    if (status === 401) return failed("Google does not accept your credentials", LOG_IN);
    // Google answers both alike, and a deploy fails either way.
    if (status === 403) return failed(`${project} does not exist, or you have no role in it`, remedy);
    return cannotGoOn(error);
  }
}

export async function billing({ google, project }: Target): Promise<Verdict> {
  const info = await google.call("cloudbilling", `v1/projects/${project}/billingInfo`);
  if (!info) return unknown("Google returned no billing information for this project");
  if (info.billingEnabled) return ok("is on");
  return failed("is off", `Run: gcloud billing projects link ${project} --billing-account ACCOUNT`);
}

/** The permissions needed to create each type of resource. The creator of a bucket or a dataset may then fill it. */
const PERMISSIONS: Readonly<Record<string, string>> = {
  google_bigquery_dataset: "bigquery.datasets.create",
  google_cloud_run_service_iam_member: "run.services.setIamPolicy",
  google_cloud_scheduler_job: "cloudscheduler.jobs.create",
  google_cloudfunctions2_function: "cloudfunctions.functions.create iam.serviceAccounts.actAs",
  google_composer_environment: "composer.environments.create iam.serviceAccounts.actAs",
  google_compute_firewall: "compute.firewalls.create",
  google_compute_network: "compute.networks.create",
  google_compute_router: "compute.routers.create",
  google_compute_subnetwork: "compute.subnetworks.create",
  google_data_catalog_taxonomy:
    "datacatalog.taxonomies.create datacatalog.taxonomies.setIamPolicy bigquery.tables.setCategory",
  google_dataproc_cluster: "dataproc.clusters.create iam.serviceAccounts.actAs",
  google_dataproc_workflow_template: "dataproc.workflowTemplates.create",
  google_iam_workload_identity_pool: "iam.googleapis.com/workloadIdentityPools.create",
  google_kms_crypto_key: "cloudkms.cryptoKeys.create cloudkms.cryptoKeys.setIamPolicy",
  google_kms_key_ring: "cloudkms.keyRings.create",
  google_monitoring_alert_policy: "monitoring.alertPolicies.create logging.notificationRules.create",
  google_monitoring_notification_channel: "monitoring.notificationChannels.create",
  google_project_iam_custom_role: "iam.roles.create",
  google_project_iam_member: "resourcemanager.projects.setIamPolicy",
  google_project_service: "serviceusage.services.enable",
  google_secret_manager_secret: "secretmanager.secrets.create secretmanager.secrets.setIamPolicy",
  google_service_account: "iam.serviceAccounts.create",
  google_service_account_iam_member: "iam.serviceAccounts.setIamPolicy",
  google_storage_bucket: "storage.buckets.create",
};

export async function permissions({ google, project, resources }: Target): Promise<Verdict> {
  const needed = [...new Set(resources.flatMap(({ type }) => PERMISSIONS[type]?.split(" ") ?? []))].sort();
  const answer = await google.call("cloudresourcemanager", `v1/projects/${project}:testIamPermissions`, {
    permissions: needed,
  });
  if (!answer) return unknown("Google returned no list of permissions for this project");
  const missing = needed.filter((permission) => !answer.permissions?.includes(permission));
  if (missing.length === 0) return ok(`you have all ${needed.length} permissions that the first deploy needs`);
  const remedy = `Have an owner of ${project} make the first deploy, or ask for roles/owner.`;
  return failed(`you lack ${missing.join(", ")}`, remedy);
}

/** Whether the bucket names are free. A 403 means that a name is taken, unless the project's own list has the bucket. */
export async function bucketNames({ google, name, resources }: Target): Promise<Verdict> {
  const buckets = resources.filter(({ type }) => type === "google_storage_bucket").map(({ values }) => values);
  const own: Values[] = [];
  for (const project of new Set(buckets.map((bucket) => bucket.project))) {
    own.push(...((await google.list("storage", `storage/v1/b?project=${project}`)) ?? []));
  }
  const taken: string[] = [];
  for (const bucket of buckets.filter((each) => !own.some((other) => other.name === each.name))) {
    const exists = await google.call("storage", `storage/v1/b/${bucket.name}`).catch((error) => {
      if (error.status !== 403) throw error;
      return true;
    });
    if (exists) taken.push(bucket.name);
  }
  if (taken.length === 0) return ok(`all ${buckets.length} names are free, or already belong to the project`);
  const remedy = taken.some((bucket) => bucket.endsWith("-tfstate"))
    ? `The state bucket is named after the project and the environment, so rename ${name}, and give it a prefix.`
    : `Give ${name} a prefix in stacks/environments.ts, which changes the names.`;
  return failed(`another project already has ${taken.join(", ")}`, remedy);
}
