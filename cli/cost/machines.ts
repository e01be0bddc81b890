/** What the machines of Dataproc and Dataflow cost, and their way out through Cloud NAT. */
import { block, type Values } from "../stack";
import { HOURS_A_MONTH } from "./items";
import { type MachineRates, PRICES } from "./prices";

/** Machines of one kind. */
export interface Machines {
  readonly role: string;
  readonly count: number;
  readonly machineType: string;
  readonly basis: string;
  /** US dollars an hour, for all of these machines together. */
  readonly perHour: number;
}

const GIB_A_CPU: Readonly<Record<string, number>> = { standard: 4, highmem: 8, highcpu: 1 };
const N1_GIB_A_CPU: Readonly<Record<string, number>> = { standard: 3.75, highmem: 6.5, highcpu: 0.9 };

function machineHour(machineType: string, ratesOf: (family: string) => MachineRates | undefined): number {
  const [, family = "", kind = "", cpus] = /(?:^|\/)(e2|n1|n2|n2d)-(\w+)-(\d+)$/.exec(machineType) ?? [];
  const gibACpu = (family === "n1" ? N1_GIB_A_CPU : GIB_A_CPU)[kind];
  const rates = ratesOf(family);
  return rates && gibACpu ? Number(cpus) * (rates.cpuHour + gibACpu * rates.gibHour) : Number.NaN;
}

/** The machines of a cluster's config, as a standing cluster or a workflow template spells it. */
export function clusterMachines(config: Values = {}): Machines[] {
  const software = block(config.software_config);
  const properties = { ...software?.properties, ...software?.override_properties };
  const isSingleNode = properties["dataproc:dataproc.allow.zero.workers"] === "true";
  const workers = { num_instances: isSingleNode ? 0 : 2, ...block(config.worker_config) };
  const secondary = block(config.secondary_worker_config ?? config.preemptible_worker_config);
  return [
    nodes("master", { num_instances: 1, ...block(config.master_config) }),
    nodes("workers", workers),
    // Dataproc gives these the workers' type.
    nodes(
      "spot workers",
      { ...workers, num_instances: 0, ...secondary, machine_type: block(config.worker_config)?.machine_type },
      secondary?.preemptibility === "NON_PREEMPTIBLE" ? "onDemand" : "spot",
    ),
  ].filter(({ count }) => count !== 0);
}

function nodes(role: string, group: Values, market: "onDemand" | "spot" = "onDemand"): Machines {
  const { boot_disk_size_gb: diskGb, boot_disk_type: diskType, num_local_ssds } = block(group.disk_config) ?? {};
  const machine = machineHour(group.machine_type ?? "", (family) => {
    const rates = PRICES.machines[market][family];
    return rates && { ...rates, cpuHour: rates.cpuHour + PRICES.dataproc.cpuHour };
  });
  const disk = ((diskGb ?? Number.NaN) * Number(PRICES.disks.gibMonth[diskType || "pd-standard"])) / HOURS_A_MONTH;
  const hasUnpricedParts = num_local_ssds || block(group.accelerators);
  const count = Number(group.num_instances);
  return {
    role,
    count,
    machineType: group.machine_type ?? "",
    basis: `${group.num_instances} x ${group.machine_type ?? "the default type"}, ${diskGb ?? "default"} GB disk`,
    perHour: hasUnpricedParts ? Number.NaN : count * (machine + disk),
  };
}

/** As many workers as Beam's options allow. */
export function dataflowMachines({ machine_type, max_num_workers: count, disk_size_gb }: Values): Machines {
  const worker = machineHour(machine_type, () => PRICES.dataflow) + disk_size_gb * PRICES.dataflow.diskGibHour;
  return {
    role: "workers",
    count,
    machineType: machine_type,
    basis: `${count} x ${machine_type}, ${disk_size_gb} GB disk`,
    perHour: count * worker,
  };
}

export function countOf(machines: readonly Machines[]): number {
  return machines.reduce((sum, { count }) => sum + count, 0);
}

/** A gateway gives its automatic address back when no machine needs it: cloud.google.com/nat/docs/ports-and-addresses */
export function natHour(machines: number): number {
  const { machineHour, mostMachinesBilled, addressHour } = PRICES.nat;
  return machines === 0 ? 0 : Math.min(machines, mostMachinesBilled) * machineHour + addressHour;
}
