/** Prints an estimate. */
import { isDeepStrictEqual } from "node:util";
import { counted, paint, printable } from "../terminal";
import { BATCH, type PipelineCost } from "./batch";
import type { EnvironmentCost } from "./estimate";
import { dollars, HOURS_A_MONTH, type Item, total } from "./items";
import { PRICED_REGION } from "./prices";

const ASSUMPTIONS = [
  `These are estimates in US dollars, at list prices for ${PRICED_REGION}, before free tiers, discounts and taxes.`,
  `A month has ${HOURS_A_MONTH} hours. Stored data, logs and your own queries come on top.`,
  `A batch is assumed to succeed at its first attempt, keep its machines for ${BATCH.launchMinutes} minutes, and bill ${BATCH.queriedGib} GiB in BigQuery.`,
];

/** A batch costs cents. */
const BATCH_DIGITS = 4;

export const COST_FORMATS = {
  table: asTable,
  json: (environments: readonly EnvironmentCost[]) =>
    JSON.stringify({ environments, assumptions: ASSUMPTIONS }, null, 2),
};

function asTable(environments: readonly EnvironmentCost[]): string {
  const parts = environments.map(({ name, items, pipelines }) =>
    [
      paint("bold", `${printable(name)}: ${sumOf(items)} a month while idle`),
      ...rowsOf(items, "  "),
      ...alike(pipelines).flatMap(batchRows),
    ].join("\n"),
  );
  const all = environments.flatMap(({ items }) => items);
  const together = environments.length > 1 ? [paint("bold", `Together: ${sumOf(all)} a month while idle`)] : [];
  return [...parts, ...together, paint("dim", ASSUMPTIONS.join("\n"))].join("\n\n");
}

/** Pipelines with the same lines are shown once, under all their names. */
function alike(pipelines: readonly PipelineCost[]): PipelineCost[] {
  const groups: PipelineCost[] = [];
  for (const pipeline of pipelines) {
    const at = groups.findIndex((group) => isDeepStrictEqual({ ...group, name: pipeline.name }, pipeline));
    if (at < 0) groups.push(pipeline);
    else groups[at] = { ...pipeline, name: `${groups[at]?.name}, ${pipeline.name}` };
  }
  return groups;
}

function batchRows({ name, items, largeDeliveryAdds: more }: PipelineCost): string[] {
  const adds = more === null ? "a job that is not priced" : dollars(more, BATCH_DIGITS);
  const large = more === 0 ? "" : `; a batch of over 200 MB adds ${adds}`;
  return ["", `  ${name}: ${sumOf(items, BATCH_DIGITS)} a batch${large}`, ...rowsOf(items, "    ", BATCH_DIGITS)];
}

function sumOf(items: readonly Item[], digits?: number): string {
  const unpriced = items.filter(({ cost }) => cost === null).length;
  const most = total(items.map((each) => ({ ...each, cost: each.upTo ?? each.cost })));
  const sum = range({ cost: total(items), upTo: most }, digits);
  return unpriced > 0 ? `at least ${sum} (${counted(unpriced, "line")} not priced)` : sum;
}

function range({ cost, upTo }: Pick<Item, "cost" | "upTo">, digits?: number): string {
  return upTo && upTo !== cost ? `${dollars(cost, digits)} to ${dollars(upTo, digits)}` : dollars(cost, digits);
}

function rowsOf(items: readonly Item[], indent: string, digits?: number): string[] {
  const costWidth = Math.max(...items.map((each) => range(each, digits).length));
  const nameWidth = Math.max(...items.map(({ name }) => printable(name).length));
  return items.flatMap(({ name, basis, removedBy, ...figures }) => [
    `${indent}${range(figures, digits).padStart(costWidth)}  ${printable(name).padEnd(nameWidth)}  ${printable(basis)}`,
    ...(removedBy ? [`${indent}${" ".repeat(costWidth)}    ${paint("dim", `Remove it with ${removedBy}`)}`] : []),
  ]);
}
