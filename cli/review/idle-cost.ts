/** Says when a change moves what a stack costs while idle. */

import { idleItems } from "../cost/idle";
import { dollars, type Item, rounded, total } from "../cost/items";
import type { StackChanges } from "./changes";
import type { Finding } from "./findings";

/** In US dollars a month. */
export interface IdleCostChange {
  readonly stack: string;
  readonly before: number;
  readonly after: number;
  readonly difference: number;
  /** The lines that moved. One that is absent on a side costs 0 there, and one that is not priced has null. */
  readonly items: readonly { name: string; before: number | null; after: number | null }[];
}

const HALF_A_CENT = 0.005;

export function idleCostChange({ name: stack, sides }: StackChanges): IdleCostChange | undefined {
  const [old, next] = [idleItems(sides.before), idleItems(sides.after)];
  const costOf = (name: string, items: readonly Item[]) => {
    const named = items.filter((each) => each.name === name);
    return named.some(({ cost }) => cost === null) ? null : total(named);
  };
  const items = [...new Set([...old, ...next].map(({ name }) => name))]
    .map((name) => ({ name, before: costOf(name, old), after: costOf(name, next) }))
    .filter(({ before, after }) =>
      before === null || after === null ? before !== after : Math.abs(after - before) >= HALF_A_CENT,
    );
  const [before, after] = [total(old), total(next)];
  const difference = rounded(after - before);
  const moves = Math.abs(difference) >= HALF_A_CENT || hasUnpriced(items);
  return moves ? { stack, before, after, difference, items } : undefined;
}

export function idleCostFinding({ before, after, difference, items }: IdleCostChange): Finding {
  const move = `${difference > 0 ? "rises" : "falls"} by ${dollars(Math.abs(difference))} a month, from ${dollars(before)} to ${dollars(after)}`;
  const text =
    Math.abs(difference) < HALF_A_CENT
      ? "the idle cost changes by an amount that Lakeform cannot estimate"
      : `the estimate ${move}${hasUnpriced(items) ? ", apart from what is not priced" : ""}`;
  const advice = items.map((each) => `${each.name}: from ${dollars(each.before)} to ${dollars(each.after)}`);
  return { level: "cost", text, advice };
}

function hasUnpriced(items: IdleCostChange["items"]): boolean {
  return items.some(({ before, after }) => before === null || after === null);
}
