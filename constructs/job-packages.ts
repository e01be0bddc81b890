/** The libraries that a job pins, and how they join the runtime's own. */
import type { IConstruct } from "constructs";
import { check, checkName } from "./core/check";
import { lockOf, pinsFor } from "./runtime-packages";

const PIN = /^[A-Za-z0-9]([\w.-]*[A-Za-z0-9])?==\d+(\.\d+)*((a|b|rc)\d+)?(\.post\d+)?(\.dev\d+)?$/;
const PIN_IN_WORDS = 'a name and an exact version, with no extras, such as "unidecode==1.3.8"';
const ENGINES = ["pyspark", "py4j", "apache-beam"];

export type JobPlace = "dataproc" | "dataflow" | "driver";

/** What a driver's machine installs for one pipeline. */
export interface Installs {
  /** Locks in `requirements/`. */
  readonly locks: readonly string[];
  /** The user's own pins. */
  readonly packages: readonly string[];
}

/** A function's `requirements.txt`. A user's pin replaces a locked version of the same package. */
export function functionRequirements({ locks, packages }: Installs): string {
  const lines = new Set(["function", ...locks].flatMap(lockOf));
  const own = packages.map(packageOf);
  const kept = [...lines].filter((line) => !own.includes(packageOf(line)));
  return [...kept, ...new Set(packages)].map((line) => `${line}\n`).join("");
}

/** The package's name, normalized as pip does. */
export function packageOf(pin: string): string {
  return pin
    .replace(/==.*/, "")
    .replace(/[-_.]+/g, "-")
    .toLowerCase();
}

/** The pin in `others` that asks for a different version of the same package. */
export function conflictWith(pin: string, others: readonly string[]): string | undefined {
  const versionOf = (each: string) => each.replace(/.*==/, "").replace(/(\.0)+$/, "");
  return others.find((other) => packageOf(other) === packageOf(pin) && versionOf(other) !== versionOf(pin));
}

/**
 * Every pin that `place` installs: the runtime's pins, then `packages`, sorted so that reordering them changes nothing.
 */
export function requirementsOf(
  where: IConstruct | string,
  place: JobPlace,
  packages: readonly string[] = [],
): string[] {
  check(Array.isArray(packages), where, `packages is not a list. Give a list in which each item is ${PIN_IN_WORDS}.`);
  for (const pin of packages) checkName(where, "in packages, the pin", pin, PIN, PIN_IN_WORDS);
  const pins = pinsFor(place);
  for (const pin of [...packages].sort()) {
    check(
      !ENGINES.includes(packageOf(pin)),
      where,
      `packages has "${pin}", but the engine comes with its own version of that package. Remove it from packages.`,
    );
    const own = conflictWith(pin, pinsFor(place));
    const other = conflictWith(pin, packages);
    check(
      !own,
      where,
      `packages has "${pin}", but Lakeform's runtime installs "${own}" on the same machines. Pin that version instead.`,
    );
    check(!other, where, `packages has both "${pin}" and "${other}". Keep one version.`);
    if (!pins.map(packageOf).includes(packageOf(pin))) pins.push(pin);
  }
  return pins;
}
