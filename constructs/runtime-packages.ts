/** What each place in the cloud must install for Lakeform's runtime. `requirements/runtime.in` is the one list. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "./core/package-root";

type Place = "dataproc" | "dataflow" | "composer" | "driver";

const LINE = /^([\w-]+)(>=([\d.]+),<[\d.]+) *(?:#(.*))?$/gm;

const read = (file: string) => readFileSync(join(PACKAGE_ROOT, "requirements", file), "utf8");

const PACKAGES = [...read("runtime.in").matchAll(LINE)].map(([, name = "", range = "", oldest = "", places = ""]) => ({
  name,
  range,
  oldest,
  places: places.split(" "),
}));

const packagesFor = (place: Place) => PACKAGES.filter(({ places }) => places.includes(place));

/**
 * The runtime's packages for `place`, as `name==version`. The oldest supported versions are the least likely to
 * conflict with an image's own packages.
 */
export function pinsFor(place: Place): string[] {
  return packagesFor(place).map(({ name, oldest }) => `${name}==${oldest}`);
}

/** Each package's range, by its name. */
export function rangesFor(place: Place): Record<string, string> {
  return Object.fromEntries(packagesFor(place).map(({ name, range }) => [name, range]));
}

export function lockOf(name: string): string[] {
  return read(`${name}.txt`).match(/^\w.*/gm) ?? [];
}

/** The range of each package that `requirements/<name>.in` itself lists, by the package's name and extras. */
export function rangesIn(name: string): Record<string, string> {
  const lines = read(`${name}.in`).matchAll(/^(\w[\w-]*)((?:\[\w+\])?>=.*)/gm);
  return Object.fromEntries([...lines].map(([, each, range]) => [each, range]));
}
