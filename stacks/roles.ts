/** The permissions of the custom roles that the bootstrap stack defines. */

function permissions(verbsByResource: Readonly<Record<string, readonly string[]>>): string[] {
  return Object.entries(verbsByResource).flatMap(([resource, verbs]) => verbs.map((verb) => `${resource}.${verb}`));
}

/**
 * The planner's permissions: enough to refresh every resource of the platform stack. Any pull request can act as the
 * planner, so it does not get Google's viewer roles. Those also show logs and job errors, which quote refused rows.
 */
export const PLANNER_PERMISSIONS = permissions({
  "bigquery.datasets": ["get", "getIamPolicy"],
  "bigquery.routines": ["get"],
  "bigquery.tables": ["get"],
  "cloudfunctions.functions": ["get"],
  "cloudkms.cryptoKeys": ["get", "getIamPolicy"],
  "cloudkms.keyRings": ["get"],
  "cloudscheduler.jobs": ["get"],
  "composer.environments": ["get"],
  "compute.firewalls": ["get"],
  "compute.networks": ["get"],
  "compute.routers": ["get"],
  "compute.subnetworks": ["get"],
  "datacatalog.taxonomies": ["get", "getIamPolicy"],
  "dataproc.clusters": ["get"],
  "dataproc.workflowTemplates": ["get"],
  "iam.serviceAccounts": ["get", "getIamPolicy"],
  "monitoring.alertPolicies": ["get"],
  "monitoring.notificationChannels": ["get"],
  "resourcemanager.projects": ["get", "getIamPolicy"],
  "run.services": ["getIamPolicy"],
  "secretmanager.secrets": ["get", "getIamPolicy"],
  "serviceusage.services": ["get", "list", "use"],
  "storage.buckets": ["get", "getIamPolicy"],
  "storage.managedFolders": ["get", "getIamPolicy"],
});

/**
 * The deployer's roles: enough to manage those resources. The platform stack itself grants the deployer access to each
 * bucket and dataset that it writes.
 */
export const DEPLOYER_ROLES = [
  "roles/bigquery.metadataViewer",
  "roles/bigquery.user",
  "roles/cloudfunctions.developer",
  "roles/cloudkms.admin",
  "roles/cloudscheduler.admin",
  "roles/composer.admin",
  "roles/compute.networkAdmin",
  "roles/compute.securityAdmin",
  "roles/dataproc.editor",
  "roles/iam.serviceAccountAdmin",
  "roles/monitoring.editor",
  "roles/resourcemanager.projectIamAdmin",
  "roles/serviceusage.serviceUsageAdmin",
];

/**
 * The deployer's custom role. Google's own roles for managing buckets and datasets also give access to all their data.
 *
 * Terraform removes the deployer's grant on a bucket or dataset before it deletes it, so this role allows emptying
 * them.
 */
export const DEPLOYER_PERMISSIONS = permissions({
  "bigquery.datasets": ["delete", "setIamPolicy", "update"],
  "bigquery.tables": ["delete", "setCategory"],
  "datacatalog.taxonomies": ["create", "delete", "get", "getIamPolicy", "list", "setIamPolicy", "update"],
  // An alert on a line of the log is also such a rule.
  "logging.notificationRules": ["create", "delete", "get", "list", "update"],
  "run.services": ["getIamPolicy", "setIamPolicy"],
  "secretmanager.secrets": ["create", "delete", "get", "getIamPolicy", "setIamPolicy", "update"],
  // The provider does not empty a bucket whose caches it cannot list.
  "storage.anywhereCaches": ["list"],
  "storage.buckets": ["create", "delete", "get", "getIamPolicy", "list", "setIamPolicy", "update"],
  "storage.managedFolders": ["create", "delete", "get", "getIamPolicy", "list", "setIamPolicy"],
  "storage.objects": ["delete", "list"],
});

const WRITES_LOGS_AND_METRICS = { "logging.logEntries": ["create", "route"], "monitoring.timeSeries": ["create"] };

/**
 * The roles of an environment's own accounts, by id.
 *
 * Google's worker roles reach the objects of every bucket in the project, the Terraform state and the deployed code
 * included. These are the same roles without storage, which the platform grants by bucket and folder.
 */
export const PLATFORM_ROLES = {
  // A template's cluster and job are made by Dataproc itself, so its launcher needs no right on either.
  launcher: {
    title: "Runs Dataproc workflow templates",
    permissions: permissions({
      "dataproc.workflowTemplates": ["get", "instantiate"],
      "dataproc.operations": ["cancel", "get"],
    }),
  },
  "spark-worker": {
    title: "Dataproc worker with no storage",
    permissions: permissions({
      "dataproc.agents": ["create", "delete", "get", "list", "update"],
      "dataproc.tasks": ["lease", "listInvalidatedLeases", "reportStatus"],
      "monitoring.metricDescriptors": ["create", "get", "list"],
      "monitoring.monitoredResourceDescriptors": ["get", "list"],
      ...WRITES_LOGS_AND_METRICS,
    }),
  },
  "dataflow-worker": {
    title: "Dataflow worker with no storage",
    permissions: permissions({
      "autoscaling.sites": ["readRecommendations", "writeMetrics", "writeState"],
      "compute.instanceGroupManagers": ["update"],
      "compute.instances": ["delete", "setDiskAutoDelete"],
      "dataflow.jobs": ["get"],
      "dataflow.shuffle": ["read", "write"],
      "dataflow.workItems": ["lease", "sendMessage", "update"],
      ...WRITES_LOGS_AND_METRICS,
    }),
  },
};
