import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Failure } from "../errors";
import { PACKAGE, PACKAGE_ROOT } from "../package";
import { execute, lastLines } from "../processes";
import { readJson, type Values } from "../stack";

const SCRIPTS = { start: "lakeform run && lakeform report", lint: "tsc", test: "lakeform test && jest" };
const TOOLS = ["@swc/core", "@swc/jest", "@types/jest", "@types/node", "cdktf-cli", "jest", "typescript"];

/** Adds the scripts and packages that a project needs, and changes none that it has. */
export async function addToPackageJson(project: string): Promise<void> {
  const file = join(project, "package.json");
  const name = basename(project)
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, "-")
    .replace(/^lakeform$/, "my-lakeform");
  const own: Values = existsSync(file) ? readJson(file) : { name, private: true };
  if (own.type === "module") {
    throw new Failure(
      `${file} says "type": "module", and CDKTF apps are CommonJS. Remove that line, or create the project in another folder.`,
    );
  }
  const has = { ...own.dependencies, ...own.devDependencies };
  const lacking = (names: readonly string[]) =>
    Object.fromEntries(names.filter((each) => !has[each]).map((each) => [each, PACKAGE.devDependencies[each]]));
  // The placeholder test script of `npm init` may be replaced.
  const scripts = Object.entries<string>(own.scripts ?? {}).filter(
    ([, command]) => !command.includes("no test specified"),
  );
  const merged = {
    ...own,
    scripts: { ...SCRIPTS, ...Object.fromEntries(scripts) },
    dependencies: {
      ...own.dependencies,
      ...lacking(Object.keys(PACKAGE.peerDependencies)),
      ...(!has.lakeform && { lakeform: await packInto(project) }),
    },
    devDependencies: { ...own.devDependencies, ...lacking(TOOLS) },
  };
  writeFileSync(file, `${JSON.stringify(merged, null, 2)}\n`);
}

/** Lakeform is on no registry, so a project that does not have it yet gets a copy that CI can install too. */
async function packInto(project: string): Promise<string> {
  const vendor = join(project, "vendor");
  mkdirSync(vendor, { recursive: true });
  const { ok, stderr } = await execute("npm", ["pack", "--pack-destination", vendor], { cwd: PACKAGE_ROOT });
  if (!ok) throw new Failure(`npm could not pack Lakeform:\n${lastLines(stderr)}`);
  return `file:vendor/lakeform-${PACKAGE.version}.tgz`;
}
