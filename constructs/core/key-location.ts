import type { IConstruct } from "constructs";
import { check } from "./check";

/** Cloud KMS has names of its own for the multi-regions. */
export function keyLocationFor(location: string): string {
  return location === "EU" ? "europe" : location.toLowerCase();
}

/** Refuses a key from another location. Google would refuse it too, but only in the middle of a deploy. */
export function checkKeyLocation(where: IConstruct, keyName: string | undefined, location: string): void {
  const needed = keyLocationFor(location);
  const actual = keyName?.match(/\/locations\/([\w-]+)\//)?.[1] ?? needed;
  check(actual === needed, where, `it is in ${location}, but its key is in ${actual}. Use a key in ${needed}.`);
}
