import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { Failure, UsageError } from "../errors";
import { PACKAGE_ROOT } from "../package";
import { execute, lastLines } from "../processes";
import { addToPackageJson } from "../scaffold/package-json";
import { refreshSnapshots } from "../scaffold/snapshots";
import { progress, withProgress } from "../terminal";

const ENVIRONMENTS = "stacks/environments.ts";
const read = (...path: string[]) => readFileSync(join(PACKAGE_ROOT, ...path), "utf8");

export async function init(dir: string, options: { composer?: boolean }): Promise<number> {
  const project = resolve(dir);
  if (existsSync(project) && !statSync(project).isDirectory()) throw new UsageError(`${dir} is a file. Name a folder.`);
  mkdirSync(project, { recursive: true });
  await addToPackageJson(project);

  const kept = [];
  const files = new Map(projectFiles());
  if (options.composer) files.set(ENVIRONMENTS, withComposer(files.get(ENVIRONMENTS) as string));
  for (const [name, content] of files) {
    const file = join(project, name);
    mkdirSync(dirname(file), { recursive: true });
    if (!existsSync(file)) writeFileSync(file, content, { mode: name.endsWith(".sh") ? 0o755 : 0o644 });
    else if (readFileSync(file, "utf8") !== content) kept.push(name);
  }
  for (const name of kept) progress(`Kept your ${name}`);
  if (kept.includes(".gitignore"))
    progress("  Make sure that it lists node_modules/, cdktf.out/, .lakeform/, .env and *.tfstate");

  const installed = await withProgress("Installing npm packages", () =>
    execute("npm", ["install", "--include=dev"], { cwd: project }),
  );
  if (!installed.ok) throw new Failure(`npm install failed in ${project}:\n${lastLines(installed.stderr)}`);
  if (!existsSync(join(project, "test", "__snapshots__"))) await refreshSnapshots(project);
  const enter = relative(".", project) ? [`cd ${JSON.stringify(relative(".", project))}`] : [];
  const steps = [...enter, "npx lakeform new orders --from orders.csv", "npx lakeform run orders"];
  console.log(
    `Created the project ${basename(project)}. Next, add a pipeline from a file of your own, and run it:\n  ${steps.join("\n  ")}`,
  );
  return 0;
}

/** A team that pays for Composer also gets a standing cluster in dev, and workers in prod. */
function withComposer(environments: string): string {
  const more = ["\n    standingCluster: true,", "", "\n    cluster: { workers: 2, spotWorkers: 2 },"];
  return environments.replaceAll("serverless: true,", () => `composer: "small",${more.shift()}`);
}

/** The template, and the files that a project shares with Lakeform's own repository. */
function projectFiles(): [name: string, content: string][] {
  const filesIn = (folder: string) =>
    readdirSync(join(PACKAGE_ROOT, folder), { recursive: true, encoding: "utf8" }).filter((name) =>
      statSync(join(PACKAGE_ROOT, folder, name)).isFile(),
    );
  return [
    // npm leaves a .gitignore out of a package.
    ...filesIn("templates/project").map((name): [string, string] => [
      name.replace(/^gitignore$/, ".gitignore"),
      read("templates/project", name),
    ]),
    ...filesIn(".github").map((name): [string, string] => [join(".github", name), read(".github", name)]),
    ["cdktf.json", read("cdktf.json")],
  ];
}
