/** Whether the project's CPU quotas have room for the stack's largest launch. */
import { clusterMachines, dataflowMachines, type Machines } from "../cost/machines";
import { block, manifestsOf, ofType, type Resource, type Values } from "../stack";
import type { Target } from "./project";
import { failed, ok, unknown, type Verdict } from "./verdicts";

const ALL_REGIONS = "CPUS_ALL_REGIONS";
const SPOT = "PREEMPTIBLE_CPUS";

export async function cpuQuota(target: Target, isDeployed: boolean): Promise<Verdict | undefined> {
  const { google, project, region, resources } = target;
  // Once it is deployed, a standing cluster is part of what the project uses.
  const clusters = isDeployed ? [] : ofType(resources, "google_dataproc_cluster");
  const standing = clusters.flatMap(({ values }) => clusterMachines(block(values.cluster_config)));
  const loads = [[], ...launchesIn(resources)].map((launch) => [...standing, ...launch]);
  if (loads.flat().length === 0) return undefined;
  const odd = loads.flat().find((machines) => Number.isNaN(cpusOf(machines)));
  if (odd) return unknown(`Lakeform does not know the vCPUs of the machine type "${odd.machineType}"`);

  const quotas: Values[] = [];
  for (const path of [`/regions/${region}`, ""]) {
    // Compute answers 400 to a region that it does not know.
    const found = await google.call("compute", `compute/v1/projects/${project}${path}`).catch((error) => {
      if (!path || error.status !== 400) throw error;
    });
    if (!found) return failed(`there is no region ${region}`, "See the regions with: gcloud compute regions list");
    quotas.push(...(found.quotas ?? []));
  }
  const quotaOf = (metric: string) => quotas.find((quota) => quota.metric === metric);
  // Spot machines count as ordinary machines until the project is given a quota for them.
  const metricOf = ({ role, machineType }: Machines) =>
    role === "spot workers" && quotaOf(SPOT)?.limit > 0 ? SPOT : familyMetric(machineType);
  const used = [...new Set(loads.flat().map(metricOf))];
  const unlisted = used.find((metric) => !quotaOf(metric));
  if (unlisted) return unknown(`Google lists no quota ${unlisted} in ${region}`);

  const figures = [...used, ALL_REGIONS].filter(quotaOf).map((metric) => {
    const counts = (machines: Machines) => metric === ALL_REGIONS || metricOf(machines) === metric;
    const needed = Math.max(...loads.map((load) => load.filter(counts).reduce((sum, each) => sum + cpusOf(each), 0)));
    const { limit, usage = 0 } = quotaOf(metric) as Values;
    return {
      isShort: needed > limit - usage,
      text: `${metric} has ${limit - usage} free, and a batch needs ${needed}`,
    };
  });
  const short = figures.filter(({ isShort }) => isShort);
  const told = (short.length > 0 ? short : figures).map(({ text }) => text).join("; ");
  const remedy = `Request more CPUs in ${region} on the Google Cloud console's Quotas page, or make the environment's cluster or dataflow smaller.`;
  return short.length > 0 ? failed(told, remedy) : ok(told);
}

/** The machines of each launch. Launches that do not fit together wait for each other. */
function launchesIn(resources: readonly Resource[]): Machines[][] {
  const clusters = ofType(resources, "google_dataproc_workflow_template").flatMap(
    ({ values }) => block(block(values.placement)?.managed_cluster) ?? [],
  );
  const onDataflow = manifestsOf(resources).flatMap(({ job: { launch } }) =>
    launch?.service === "dataflow" ? [[dataflowMachines(launch.options)]] : [],
  );
  return [...clusters.map(({ config }) => clusterMachines(block(config))), ...onDataflow];
}

function cpusOf({ count, machineType }: Machines): number {
  return count * Number(/-(?:standard|highmem|highcpu|custom)-(\d+)/.exec(machineType)?.[1]);
}

function familyMetric(machineType: string): string {
  const family = machineType.split("-")[0] as string;
  return ["e2", "n1"].includes(family) ? "CPUS" : `${family.toUpperCase()}_CPUS`;
}
