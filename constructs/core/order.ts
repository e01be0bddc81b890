import type { IConstruct } from "constructs";
import { check } from "./check";

/**
 * Sorts `names` so that each comes after the names that it reads, and otherwise keeps their order. Reads of other names
 * are ignored.
 */
export function inDependencyOrder(
  where: IConstruct | string,
  what: string,
  names: readonly string[],
  readsOf: (name: string) => readonly string[],
): string[] {
  const ordered = new Set<string>();
  const visit = (name: string, readers: readonly string[]) => {
    if (ordered.has(name) || !names.includes(name)) return;
    const path = [...readers, name];
    const circle = path.slice(path.indexOf(name)).join(" > ");
    check(!readers.includes(name), where, `${what} read each other: ${circle}. Remove one of these references.`);
    for (const other of readsOf(name)) visit(other, path);
    ordered.add(name);
  };
  for (const name of names) visit(name, []);
  return [...ordered];
}
