/** What the driver's own work costs, both in the five-minute check and in a batch. */
import { block, type Manifest, type Values } from "../stack";
import { PRICES } from "./prices";

const GIB_IN: Readonly<Record<string, number>> = { Gi: 1, G: 1e9 / 2 ** 30, Mi: 1 / 1024, M: 1e6 / 2 ** 30 };

export function functionCall({ service_config }: Values, seconds: number): number {
  const { available_cpu, available_memory } = block(service_config) ?? {};
  const [, amount, unit = ""] = /^([\d.]+)(\w+)$/.exec(available_memory) ?? [];
  const { cpuSecond, gibSecond, request } = PRICES.cloudRun;
  return seconds * (available_cpu * cpuSecond + Number(amount) * Number(GIB_IN[unit]) * gibSecond) + request;
}

export function lakeOperations({ location }: Manifest, counts: { classA: number; classB: number }): number {
  const { classA } = /^(us|eu)$/i.test(location) ? PRICES.multiRegionStorage : PRICES.storage;
  return counts.classA * classA + counts.classB * PRICES.storage.classB;
}
