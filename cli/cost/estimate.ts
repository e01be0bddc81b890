/** Gathers the lines of each environment from its stacks. */
import { bootstrapOf, isSelfTest, manifestsOf, type Stack } from "../stack";
import { type PipelineCost, pipelineCost } from "./batch";
import { idleItems } from "./idle";
import { type Item, item, total } from "./items";

export interface EnvironmentCost {
  readonly name: string;
  /** The sum of the items that are priced. */
  readonly idlePerMonth: number;
  readonly items: readonly Item[];
  readonly pipelines: readonly PipelineCost[];
}

/** A bootstrap counts with its environment. Any other stack of the app stands as an environment of its own. */
export function estimate(stacks: readonly Stack[]): EnvironmentCost[] {
  const bootstraps = stacks.map((stack) => bootstrapOf(stack, stacks));
  return stacks
    .filter((stack) => !bootstraps.includes(stack))
    .map((stack) => {
      const both = [stack, bootstrapOf(stack, stacks) ?? []].flat();
      const modules = both.flatMap((each) => each.modules);
      const items = [
        ...modules.map((name) => item(`module.${name}`, "its resources are not in the stack", Number.NaN)),
        ...idleItems(both.flatMap((each) => each.resources)),
      ];
      const pipelines = manifestsOf(stack.resources)
        .filter(({ name }) => !isSelfTest(name))
        .map((manifest) => pipelineCost(manifest, stack.resources));
      return { name: stack.name, idlePerMonth: total(items), items, pipelines };
    });
}
