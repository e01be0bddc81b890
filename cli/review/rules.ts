/**
 * What provider 6.50.0 plans for each type of resource, and what that does to stored data.
 *
 * To teach the review a type, add a row from the resource's schema in the provider's source: `ForceNew` goes to
 * `replacedBy`, `Default` to `defaults`, `Optional` with `Computed` to `computed`, and `DiffSuppressFunc`, `StateFunc`
 * and `TypeSet` to `same`.
 */
import { block, sqlName, sqlOf, type Values } from "../stack";
import { bucketEffects, composerEffects, datasetEffects, type Effects, tableEffects } from "./effects";
import { type Comparing, lastPart, sameAs, sameJson, sameLink, sameSet, sameVersion } from "./paths";

export interface Rule extends Comparing {
  /** How a person would name it. Two resources with the same name are the same thing in the cloud. */
  readonly name: (values: Values) => string;
  /** The data that is lost when the resource is deleted or replaced. */
  readonly holds?: (values: Values) => string | undefined;
  /**
   * Paths whose change replaces it. `*` stands for any text, `(a|b)` for either, and `block.#` for adding or removing
   * the block.
   */
  readonly replacedBy: readonly string[];
  /** Paths that `replacedBy` matches, but that change in place. */
  readonly except?: readonly string[];
  /** What a plain list of paths cannot say. */
  readonly effects?: (before: Values, after: Values) => Effects;
}

const isStored = (table: Values) => !sqlOf(table) && !block(table.external_data_configuration);

const upper = (text: string) => text.toUpperCase();

const BASIC_ROLES: Values = {
  OWNER: "roles/bigquery.dataOwner",
  WRITER: "roles/bigquery.dataEditor",
  READER: "roles/bigquery.dataViewer",
};

const grant = (on: string): Rule => ({
  name: (values) => {
    const folder = values.managed_folder ?? block(values.condition)?.title;
    return `the grant of ${values.role} to ${values.member} on ${values[on]}${folder ? ` (${folder})` : ""}`;
  },
  replacedBy: ["*"],
});

export const RULES: Readonly<Record<string, Rule>> = {
  google_bigquery_table: {
    name: (values) => (sqlOf(values) ? `view ${sqlName(values)}` : sqlName(values)),
    holds: (values) => (isStored(values) ? "its rows" : undefined),
    replacedBy: [
      "project",
      "dataset_id",
      "table_id",
      "time_partitioning.field",
      "range_partitioning.field",
      "encryption_configuration.#",
      "external_data_configuration.schema",
      "materialized_view.query",
      "materialized_view.allow_non_incremental_definition",
      "biglake_configuration.*",
      "schema_foreign_type_info.#",
      "table_replication_info.*",
    ],
    defaults: {
      deletion_protection: true,
      "view.use_legacy_sql": true,
      "materialized_view.enable_refresh": true,
      "materialized_view.refresh_interval_ms": 1800000,
      "external_data_configuration.compression": "NONE",
      "external_data_configuration.csv_options.encoding": "UTF-8",
      "external_data_configuration.csv_options.field_delimiter": ",",
      "external_data_configuration.json_options.encoding": "UTF-8",
      "table_replication_info.replication_interval_ms": 300000,
    },
    computed: [
      "schema",
      "expiration_time",
      "max_staleness",
      "time_partitioning.expiration_ms",
      "encryption_configuration.kms_key_version",
      "external_data_configuration.schema",
    ],
    same: {
      "external_data_configuration.schema": sameJson,
      "*.connection_id": sameAs((id) =>
        id.replace(
          /^(?:projects\/)?(.+?)(?:\.|\/locations\/)([\w-]+)(?:\.|\/connections\/)([\w-]+)$/,
          (_: string, project: string, location: string, name: string) => [project, upper(location), name].join(),
        ),
      ),
    },
    effects: tableEffects,
  },
  google_bigquery_dataset: {
    name: (values) => `dataset ${values.dataset_id}`,
    holds: () => "its tables",
    replacedBy: ["project", "dataset_id", "location", "external_dataset_reference.*"],
    defaults: { location: "US" },
    computed: ["access", "default_collation", "is_case_insensitive", "max_time_travel_hours", "storage_billing_model"],
    filled: { max_time_travel_hours: "168" },
    same: {
      location: sameAs(upper),
      access: sameSet((entry) => ({ ...entry, role: BASIC_ROLES[entry.role] ?? entry.role })),
    },
    effects: datasetEffects,
  },
  google_bigquery_routine: {
    name: (values) => `${values.routine_type === "PROCEDURE" ? "procedure" : "function"} ${sqlName(values)}`,
    replacedBy: ["project", "dataset_id", "routine_id", "routine_type"],
    defaults: { "arguments.argument_kind": "FIXED_TYPE" },
    computed: ["spark_options.(*_uris|properties)", "remote_function_options.user_defined_context"],
    same: { "(arguments.data_type|return_type|return_table_type)": sameJson },
  },
  google_storage_bucket: {
    name: (values) => `bucket ${values.name}`,
    holds: () => "its objects",
    replacedBy: [
      "project",
      "name",
      "location",
      "enable_object_retention",
      "custom_placement_config.data_locations",
      "hierarchical_namespace.enabled",
    ],
    defaults: {
      storage_class: "STANDARD",
      "soft_delete_policy.retention_duration_seconds": 604800,
      "lifecycle_rule.condition.with_state": "ANY",
    },
    computed: [
      "versioning",
      "website*",
      "soft_delete_policy",
      "public_access_prevention",
      "uniform_bucket_level_access",
      "rpo",
      "autoclass.terminal_storage_class",
      "logging.log_object_prefix",
    ],
    filled: { soft_delete_policy: {}, public_access_prevention: "inherited", rpo: "DEFAULT" },
    same: {
      location: sameAs(upper),
      "custom_placement_config.data_locations": sameSet(upper),
      "(autoclass|hierarchical_namespace)": (old, next) => !block(old)?.enabled && !block(next)?.enabled,
      ip_filter: (old, next) => block(old)?.mode === "Disabled" && !next,
    },
    effects: bucketEffects,
  },
  google_storage_bucket_object: {
    name: (values) => `file gs://${values.bucket}/${values.name}`,
    replacedBy: [
      "bucket",
      "name",
      "source",
      "cache_control",
      "content_*",
      "storage_class",
      "kms_key_name",
      "metadata.*",
      "customer_encryption.*",
    ],
    computed: ["content_type", "storage_class", "kms_key_name"],
  },
  // It holds a policy and no data: its files stay when it is deleted.
  google_storage_managed_folder: {
    name: (values) => `managed folder gs://${values.bucket}/${values.name}`,
    replacedBy: ["bucket", "name"],
    same: { bucket: sameAs(lastPart) },
  },
  google_kms_key_ring: {
    name: (values) => `key ring ${values.name}`,
    replacedBy: ["project", "name", "location"],
  },
  google_kms_crypto_key: {
    name: (values) => `key ${values.name}`,
    holds: () => "its key versions, and with them all that they encrypt",
    replacedBy: [
      "project",
      "key_ring",
      "name",
      "purpose",
      "import_only",
      "crypto_key_backend",
      "destroy_scheduled_duration",
      "version_template.protection_level",
    ],
    defaults: { purpose: "ENCRYPT_DECRYPT", "version_template.protection_level": "SOFTWARE" },
    computed: ["crypto_key_backend", "destroy_scheduled_duration", "import_only", "version_template"],
    filled: { destroy_scheduled_duration: "2592000s", version_template: { algorithm: "GOOGLE_SYMMETRIC_ENCRYPTION" } },
  },
  google_dataproc_cluster: {
    name: (values) => `cluster ${values.name}`,
    replacedBy: ["project", "name", "region", "cluster_config.*", "virtual_cluster_config.*"],
    except: [
      "*.#",
      "cluster_config.worker_config.*num_instances",
      "cluster_config.preemptible_worker_config.num_instances",
      "cluster_config.software_config.optional_components",
      "cluster_config.autoscaling_config.*",
      "cluster_config.lifecycle_config.*",
      "cluster_config.encryption_config.*",
      "cluster_config.security_config.*",
    ],
    defaults: {
      region: "global",
      graceful_decommission_timeout: "0s",
      "cluster_config.master_config.disk_config.boot_disk_type": "pd-standard",
      "cluster_config.worker_config.disk_config.boot_disk_type": "pd-standard",
      "cluster_config.preemptible_worker_config.disk_config.boot_disk_type": "pd-standard",
      "cluster_config.preemptible_worker_config.preemptibility": "PREEMPTIBLE",
      "cluster_config.initialization_action.timeout_sec": 300,
    },
    computed: [
      "(cluster|virtual_cluster)_config",
      "cluster_config.(cluster_tier|temp_bucket|auxiliary_node_groups)",
      "cluster_config.(gce_cluster|master|worker|preemptible_worker|software|endpoint|dataproc_metric)_config",
      "*.gce_cluster_config.(zone|network|metadata|service_account_scopes|*_instance_config|*_affinity)",
      "*_config.(machine_type|num_instances|min_num_instances|min_cpu_platform|image_uri|image_version)",
      "*_config.(disk_config|boot_disk_size_gb|num_local_ssds|instance_flexibility_policy)",
    ],
    filled: {
      cluster_config: {
        gce_cluster_config: { internal_ip_only: false },
        master_config: { num_instances: 1, disk_config: {} },
        worker_config: { num_instances: 2, disk_config: {} },
        endpoint_config: { enable_http_port_access: false },
      },
    },
    same: {
      "*_config.(tags|optional_components|accelerators)": sameSet(),
      "*_config.service_account_scopes": sameSet(lastPart),
      "*_config.(network|subnetwork)": sameLink,
      "*_config.image_version": sameVersion,
      "*_config.policy_uri": sameAs((uri) => uri.replace("/locations/", "/regions/")),
    },
  },
  google_dataproc_workflow_template: {
    name: (values) => `workflow ${values.name}`,
    replacedBy: ["*"],
  },
  google_composer_environment: {
    name: (values) => `Composer environment ${values.name}`,
    holds: () => "Airflow's history",
    replacedBy: [
      "project",
      "name",
      "region",
      "storage_config.bucket",
      "config.node_config.*",
      "config.private_environment_config.*",
      "config.software_config.python_version",
      "config.database_config.zone",
      "config.encryption_config.kms_key_name",
    ],
    except: ["config.node_config.#", "config.node_config.*network", "config.node_config.composer_network_attachment"],
    defaults: { "config.private_environment_config.enable_private_endpoint": true },
    computed: [
      "(region|storage_config|config)",
      "config.(node_count|environment_size|resilience_mode|maintenance_window|enable_private_*)",
      "config.(node|software|private_environment|database|web_server|encryption|data_retention)_config",
      "config.(workloads_config|web_server_network_access_control|*.airflow_metadata_retention_config)*",
      "config.node_config.(zone|machine_type|*network|composer_*|disk_size_gb|oauth_scopes|service_account)",
      "config.node_config.(enable_ip_masq_agent|ip_allocation_policy)",
      "config.software_config.(image_version|python_version|scheduler_count)",
      "config.software_config.(cloud_data_lineage_integration|web_server_plugins_mode)",
      "config.private_environment_config.(connection_type|*_cidr_block|*_public_ips|*_subnetwork)",
    ],
    filled: { config: { environment_size: "ENVIRONMENT_SIZE_SMALL" } },
    same: {
      "storage_config.bucket": sameAs(lastPart),
      "config.node_config.service_account": sameAs(lastPart),
      "config.node_config.(tags|oauth_scopes)": sameSet(),
      "config.node_config.(zone|machine_type|network|subnetwork)": sameLink,
      "config.software_config.image_version": sameVersion,
    },
    effects: composerEffects,
  },
  google_cloudfunctions2_function: {
    name: (values) => `Cloud Run function ${values.name}`,
    replacedBy: ["project", "name", "location", "build_config.source.repo_source.project_id"],
    defaults: { "service_config.all_traffic_on_latest_revision": true, "service_config.ingress_settings": "ALLOW_ALL" },
    computed: [
      "build_config.(automatic_update_policy|build|docker_repository|environment_variables|service_account)",
      "build_config.(source.storage_source.generation|on_deploy_update_policy.runtime_version)",
      "event_trigger.(pubsub_topic|service_account_email|trigger|trigger_region)",
      "service_config.(available_*|max_instance_*|service|service_account_email|timeout_seconds|uri|gcf_uri)",
      "service_config.(environment_variables|environment_variables.LOG_EXECUTION_ID|secret_volumes.versions)",
    ],
    filled: { service_config: { available_memory: "256M", max_instance_request_concurrency: 1, timeout_seconds: 60 } },
    same: { "event_trigger.event_filters": sameSet() },
  },
  google_secret_manager_secret: {
    name: (values) => `secret ${values.secret_id}`,
    holds: () => "its value, of which Terraform has no copy",
    replacedBy: ["project", "secret_id", "replication.*", "tags"],
    except: ["replication.*.kms_key_name"],
    defaults: { deletion_protection: false },
    computed: ["expire_time"],
  },
  google_cloud_scheduler_job: {
    name: (values) => `Cloud Scheduler job ${values.name}`,
    replacedBy: ["project", "name", "region"],
    defaults: { attempt_deadline: "180s", time_zone: "Etc/UTC" },
    computed: ["region", "paused", "retry_config.*"],
    same: {
      attempt_deadline: sameAs((deadline) => deadline || "180s"),
      "http_target.uri": sameAs((uri) => uri.replace(/\/$/, "")),
      "http_target.oauth_token.scope": (old, next) => lastPart(old) === "cloud-platform" && !next,
    },
  },
  google_data_catalog_taxonomy: {
    name: (values) => `taxonomy ${values.display_name}`,
    replacedBy: ["project", "region"],
    computed: ["region"],
  },
  google_data_catalog_policy_tag: { name: (values) => `policy tag ${values.display_name}`, replacedBy: ["taxonomy"] },
  google_data_catalog_policy_tag_iam_member: grant("policy_tag"),
  google_bigquery_dataset_access: {
    name: (values) => {
      const views = block(block(values.dataset)?.dataset)?.dataset_id;
      return `the access of ${views ? `the views in ${views}` : (values.role ?? "a view")} to ${values.dataset_id}`;
    },
    replacedBy: ["*"],
  },
  google_cloud_run_service_iam_member: { ...grant("service"), computed: ["location"], same: { service: sameLink } },
  google_project_iam_member: grant("project"),
  google_storage_bucket_iam_member: grant("bucket"),
  google_storage_managed_folder_iam_member: grant("bucket"),
  google_bigquery_dataset_iam_member: grant("dataset_id"),
  google_service_account_iam_member: grant("service_account_id"),
  google_kms_crypto_key_iam_member: grant("crypto_key_id"),
  google_secret_manager_secret_iam_member: { ...grant("secret_id"), same: { secret_id: sameLink } },
};
