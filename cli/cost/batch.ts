/** What one batch of a pipeline costs, beyond what the environment costs while idle. */
import { block, hasIceberg, isDriverFunction, type Launch, type Manifest, ofType, type Resource } from "../stack";
import { counted } from "../terminal";
import { functionCall, lakeOperations } from "./driver";
import { type Item, item, total } from "./items";
import { clusterMachines, countOf, dataflowMachines, type Machines, natHour } from "./machines";
import { PRICES } from "./prices";

/** No stack says how large a batch is or how long a job takes, so all of this is assumed. */
export const BATCH = {
  launchMinutes: 10,
  functionSeconds: 60,
  queriedGib: 1,
  classA: 100,
  classB: 100,
  /** The packages that each new machine installs. */
  downloadGib: 0.1,
};

export interface PipelineCost {
  readonly name: string;
  readonly perBatch: number;
  readonly items: readonly Item[];
  /** The extra cost of a batch of over 200 MB, whose files are read in a separate job. Null where it is not priced. */
  readonly largeDeliveryAdds: number | null;
}

export function pipelineCost(manifest: Manifest, resources: readonly Resource[]): PipelineCost {
  const { name, job } = manifest;
  const launch = job.launch ? launchItems(job.launch, resources) : [];
  const promotes = hasIceberg(manifest);
  const driver = resources.find(({ values }) => isDriverFunction(values));
  const secrets = Object.keys(manifest.secrets).length;
  const items = [
    ...(secrets > 0 ? [item("Secret Manager", counted(secrets, "read"), secrets * PRICES.secrets.access)] : []),
    ...(job.launch?.isForEveryBatch ? launch : []),
    ...(promotes ? launch.map((each) => ({ ...each, name: `${each.name}, to promote in Iceberg` })) : []),
    ...(driver
      ? [item("Function", `${BATCH.functionSeconds} s`, functionCall(driver.values, BATCH.functionSeconds))]
      : []),
    item("BigQuery", `${BATCH.queriedGib} GiB billed`, (BATCH.queriedGib / 1024) * PRICES.bigQuery.tib),
    item("Storage", counted(BATCH.classA + BATCH.classB, "operation"), lakeOperations(manifest, BATCH)),
  ];
  const largeDeliveryAdds = launch.some(({ cost }) => cost === null) ? null : total(launch);
  return { name, perBatch: total(items), items, largeDeliveryAdds };
}

function launchItems(launch: Launch, resources: readonly Resource[]): Item[] {
  switch (launch.service) {
    case "dataflow":
      return newMachines("Dataflow", [dataflowMachines(launch.options)], resources);
    case "dataproc":
      return workflowItems(launch.template, resources);
    case "driver":
      return [];
  }
}

/** The machines are read from the template itself, where an override may have changed them. */
function workflowItems(name: string, resources: readonly Resource[]): Item[] {
  const template = ofType(resources, "google_dataproc_workflow_template").find(({ values }) => values.name === name);
  if (!template) return [];
  const cluster = block(block(template.values.placement)?.managed_cluster);
  if (!cluster) return [item("Dataproc", "on the standing cluster", 0)];
  return newMachines("Dataproc", clusterMachines(block(cluster.config)), resources);
}

const REMOVED_BY: Readonly<Record<string, string>> = {
  "Dataproc workers": "cluster: { workers: 0, spotWorkers: 0 }",
  "Dataproc spot workers": "cluster: { spotWorkers: 0 }",
};

function newMachines(service: string, machines: readonly Machines[], resources: readonly Resource[]): Item[] {
  const hours = BATCH.launchMinutes / 60;
  const items = machines.map(({ role, basis, perHour }) =>
    item(`${service} ${role}`, basis, perHour * hours, REMOVED_BY[`${service} ${role}`]),
  );
  // The gateway of an existing subnet is on its owner's bill.
  if (ofType(resources, "google_compute_router_nat").length === 0) return items;
  const count = countOf(machines);
  const nat = natHour(count) * hours + count * BATCH.downloadGib * PRICES.nat.gib;
  return [...items, item("Cloud NAT", counted(count, "machine"), nat)];
}
