/** What resources cost in a month in which no file arrives. */
import { block, isDriverFunction, manifestsOf, ofType, type Resource, type Values } from "../stack";
import { counted } from "../terminal";
import { composerMonth } from "./composer";
import { functionCall, lakeOperations } from "./driver";
import { dollars, HOURS_A_MONTH, type Item, item, rounded } from "./items";
import { clusterMachines, countOf, natHour } from "./machines";
import { PRICES } from "./prices";

/** A check that finds no work. Each pipeline's operations were counted. The times and the image's size are assumed. */
const IDLE_TICK = { seconds: 1, secondsAPipeline: 0.2, classA: 4, classB: 2 };
const IMAGE_GIB = 0.5;

/** Types that bill nothing, or only for the data in them. Any type that is neither here nor in RULES is not priced. */
const FREE = [
  /_iam_(member|binding|policy|custom_role)$/,
  /^google_(project_service|service_account|iam_workload_identity_pool(_provider)?)$/,
  /^google_(billing_budget|monitoring_notification_channel|kms_key_ring|dataproc_workflow_template)$/,
  /^google_compute_(network|subnetwork|firewall|router)$/,
  /^google_storage_(bucket|bucket_object|managed_folder)$/,
  /^google_bigquery_(dataset|dataset_access|table|routine)$/,
  /^google_data_catalog_(taxonomy|policy_tag)$/,
  /^(terraform_data|null_resource)$/,
];

type Rule = (values: Values, all: readonly Resource[]) => Item[] | undefined;

/** An environment's settings reach only what Lakeform named. */
const settingFor = ({ name }: Values, setting: string) =>
  /^([a-z0-9]+-)?lakeform(-airflow)?$/.test(name) ? setting : undefined;

const RULES: Readonly<Record<string, Rule>> = {
  google_composer_environment: (values) => {
    const { size, cost, upTo } = composerMonth(values);
    const setting = settingFor(values, "serverless: true in place of composer");
    const line = item(`Composer ${values.name}`, `${size}, from its minimum to its maximum of workers`, cost, setting);
    return [upTo && line.cost ? { ...line, upTo: rounded(upTo) } : line];
  },
  google_dataproc_cluster: (values) =>
    clusterMachines(block(values.cluster_config)).map(({ role, basis, perHour }) =>
      item(
        `Cluster ${values.name}, ${role}`,
        basis,
        perHour * HOURS_A_MONTH,
        settingFor(values, "standingCluster: false"),
      ),
    ),
  google_compute_router_nat: ({ name, nat_ips }, all) => {
    if (nat_ips?.length > 0) return undefined;
    const clusters = ofType(all, "google_dataproc_cluster").map(({ values }) => block(values.cluster_config));
    const machines = countOf(clusters.flatMap(clusterMachines)) + ofType(all, "google_composer_environment").length;
    const basis = machines === 0 ? "no machine, so no address" : `one address, for ${counted(machines, "machine")}`;
    return [item(`Cloud NAT ${name}`, basis, natHour(machines) * HOURS_A_MONTH)];
  },
  google_kms_crypto_key: ({ name, version_template }) => {
    if ((block(version_template)?.protection_level ?? "SOFTWARE") !== "SOFTWARE") return undefined;
    return [item(`Key ${name}`, "one version; each rotation adds one", PRICES.kms.softwareVersionMonth)];
  },
  google_monitoring_alert_policy: ({ display_name, conditions }) => {
    const count = [conditions ?? []].flat().length;
    const basis = `${counted(count, "condition")}, at the announced price`;
    return [item(`Alert "${display_name}"`, basis, count * PRICES.alerts.conditionMonth)];
  },
  google_secret_manager_secret: ({ secret_id }) => [
    item(`Secret ${secret_id}`, "one version in one region", PRICES.secrets.versionMonth),
  ],
  google_cloud_scheduler_job: ({ name }) => [item(`Cloud Scheduler ${name}`, "one job", PRICES.scheduler.jobMonth)],
  google_cloudfunctions2_function: (values, all) => {
    if (!isDriverFunction(values) || block(values.service_config)?.min_instance_count) return undefined;
    const job = ofType(all, "google_cloud_scheduler_job").find((each) => each.values.name === values.name);
    const calls = ticksAMonth(job?.values.schedule);
    const manifests: string = block(values.service_config)?.environment_variables?.LAKEFORM_MANIFESTS ?? "";
    const seconds = IDLE_TICK.seconds + IDLE_TICK.secondsAPipeline * (manifests.match(/manifest\.json/g) ?? []).length;
    const basis = `${counted(calls, "call")} of ${seconds.toFixed(1)} s`;
    return [
      item(`Function ${values.name}`, basis, calls * functionCall(values, seconds)),
      item(`Image of ${values.name}`, `${IMAGE_GIB} GiB`, IMAGE_GIB * PRICES.artifactRegistry.gibMonth),
    ];
  },
};

/** Largest first, and what is not priced before all. */
export function idleItems(resources: readonly Resource[]): Item[] {
  const items = [...resources.flatMap((each) => itemsOf(each, resources)), ...polling(resources), ...stored(resources)];
  const rank = ({ cost }: Item) => cost ?? Number.MAX_VALUE;
  return items.sort((a, b) => rank(b) - rank(a));
}

function itemsOf({ type, address, values }: Resource, all: readonly Resource[]): Item[] {
  if (FREE.some((pattern) => pattern.test(type))) return [];
  if (values.count !== undefined || values.for_each !== undefined) {
    return [item(address, "it has a count or a for_each", Number.NaN)];
  }
  return RULES[type]?.(values, all) ?? [item(address, "Lakeform has no price for it", Number.NaN)];
}

function polling(resources: readonly Resource[]): Item[] {
  const hasDriver = resources.some(
    ({ type, values }) => type === "google_composer_environment" || isDriverFunction(values),
  );
  // A manifest of format 1 has no `tick`, the schedule of the five-minute check.
  const manifests = manifestsOf(resources).filter(({ tick }) => tick);
  if (!hasDriver || manifests.length === 0) return [];
  const cost = manifests.reduce((sum, each) => sum + ticksAMonth(each.tick) * lakeOperations(each, IDLE_TICK), 0);
  return [item("Looking for work", `storage operations of ${counted(manifests.length, "pipeline")}`, cost)];
}

function stored(resources: readonly Resource[]): Item[] {
  const stores = resources.some(({ type }) => /^google_(storage_bucket|bigquery_dataset)$/.test(type));
  const basis = `assumed to be none; a GiB of files adds ${dollars(PRICES.storage.gibMonth)}`;
  return stores ? [item("Stored data", basis, 0)] : [];
}

function ticksAMonth(cron = ""): number {
  const minutes = Number(/^\*\/(\d+) \* \* \* \*$/.exec(cron)?.[1]);
  return HOURS_A_MONTH * Math.ceil(60 / minutes);
}
