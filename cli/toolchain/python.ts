/**
 * Python environments, each made once from the locks in `requirements/`.
 *
 * An engine is a layer: a folder of the packages that its lock adds to the base environment's. A job's pins are
 * a layer too.
 */
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { Failure } from "../errors";
import { PACKAGE_ROOT } from "../package";
import { execute, type Finished, lastLines } from "../processes";
import type { Manifest, Values } from "../stack";
import { withProgress } from "../terminal";
import { CACHE, cached } from "./cache";

const INSTALL = "Install it with `brew install python@3.11`, `apt install python3.11-venv` or `uv python install 3.11`";

/**
 * The interpreter of an environment that holds exactly these locks, `requirements/<name>.txt`.
 * A package that several of them list is installed once, and where versions differ the last lock's is used.
 */
export async function pythonWith(name: string, ...layers: readonly string[]): Promise<string> {
  const { base, folders } = await stacked(name, layers);
  const top = layers.at(-1);
  return interpreterOf(top ? await joined(top, folders, base) : base);
}

export interface EngineLayer {
  readonly lock: string;
  /** The engine itself, whose version no job may change. */
  readonly package: string;
}

/** An interpreter for one pipeline's job: its engine, if it has one, plus the packages that its pins add or replace. */
export async function pythonForJob(
  name: string,
  job: Pick<Manifest["job"], "packages" | "requirements">,
  engine?: EngineLayer,
): Promise<string> {
  const { base, folders } = await stacked("local", engine ? [engine.lock] : []);
  const recipe = [...folders.map((folder) => relative(CACHE, folder)), ...job.packages, ...job.requirements].join();
  const layer = await cached("layer-job", recipe, (partial) =>
    installing(job.packages.join(", "), async () => {
      const environment = engine ? await joined(engine.lock, folders, base) : base;
      const pip = async (...args: string[]) => {
        const { ok, stderr } = await runPip(environment, args);
        const remedy = "Check each name and version in packages, and that the versions are compatible.";
        if (!ok)
          throw new Failure(
            `${name}: pip could not install ${job.packages.join(", ")}. ${remedy}\n${lastLines(stderr)}`,
          );
      };
      // As in the cloud, an installed package stays if it is compatible, and the engine and the runtime keep their pins.
      const [constraints, report] = [join(partial, "constraints.txt"), join(partial, "report.json")];
      writeFileSync(constraints, job.requirements.join("\n"));
      const kept = engine ? lockOf(engine.lock).filter((line) => line.startsWith(`${engine.package}==`)) : [];
      await pip("--dry-run", "--report", report, "--constraint", constraints, ...kept, ...job.packages);
      const { install } = JSON.parse(readFileSync(report, "utf8"));
      const added = install.map(({ metadata }: Values) => `${metadata.name}==${metadata.version}`);
      if (added.length > 0) await pip("--no-deps", "--target", partial, ...added);
    }),
  );
  return interpreterOf(await joined("job", [layer, ...folders], base));
}

/** The base environment, and the folders of packages in order, from the top layer down to the base's own. */
async function stacked(name: string, layers: readonly string[]): Promise<{ base: string; folders: string[] }> {
  const base = await baseEnvironment(name);
  const present = lockOf(name);
  const layerFolders: Promise<string>[] = [];
  for (const layer of layers) {
    const added = lockOf(layer).filter((line) => !present.includes(line));
    present.push(...added);
    layerFolders.unshift(layerOf(layer, added, base));
  }
  return { base, folders: [...(await Promise.all(layerFolders)), sitePackagesOf(base)] };
}

async function baseEnvironment(name: string): Promise<string> {
  const lock = lockOf(name);
  const folder = await cached(`python-${name}`, lock.join(), async (partial) => {
    const python = await findPython();
    await installing(name, async () => {
      await makeEnvironment(python, partial);
      await pipInstall(partial, lock);
    });
  });
  if (existsSync(interpreterOf(folder))) return folder;
  // The environment links to an interpreter that was removed, so it is recreated.
  rmSync(folder, { recursive: true });
  return baseEnvironment(name);
}

/** Installs a layer. The layer is reused when the base's packages change, but not when its Python version does. */
function layerOf(name: string, packages: readonly string[], base: string): Promise<string> {
  return cached(`layer-${name}`, [versionOf(base), ...packages].join(), (partial) =>
    installing(name, () => pipInstall(base, packages, "--target", partial)),
  );
}

/** An empty environment that imports from these folders. PYTHONPATH cannot do this, since a job runs without it. */
function joined(name: string, folders: readonly string[], base: string): Promise<string> {
  // A plain path would leave the folder's own .pth files unread. A relative path is ASCII in any home folder.
  const lines = folders.map(
    (folder) => `import os, site, sys; site.addsitedir(os.path.join(sys.prefix, "..", "${relative(CACHE, folder)}"))\n`,
  );
  return cached(`python-${name}`, [readFileSync(join(base, "pyvenv.cfg")), ...lines].join(), async (partial) => {
    await makeEnvironment(interpreterOf(base), partial, "--without-pip");
    writeFileSync(join(sitePackagesOf(partial), "layers.pth"), lines.join(""));
  });
}

function installing(name: string, work: () => Promise<void>): Promise<void> {
  return withProgress(`Installing Python packages (${name}). This happens once, and may take a few minutes.`, work);
}

async function makeEnvironment(python: string, folder: string, ...options: string[]): Promise<void> {
  const made = await execute(python, ["-m", "venv", ...options, folder]);
  if (!made.ok) throw new Failure(`${python} cannot make a virtual environment. ${INSTALL}.`);
}

async function pipInstall(environment: string, packages: readonly string[], ...options: string[]): Promise<void> {
  const { ok, stderr } = await runPip(environment, ["--no-deps", ...options, ...packages]);
  if (!ok) throw new Failure(`pip could not install Lakeform's Python packages:\n${lastLines(stderr)}`);
}

function runPip(environment: string, args: readonly string[]): Promise<Finished> {
  // Isolated, or pip would skip what it finds on the user's PYTHONPATH. Uncompiled, since Python compiles a module
  // when it is first used, and most of these never are.
  const install = ["-I", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"];
  return execute(interpreterOf(environment), [...install, ...args]);
}

export function lockOf(name: string): string[] {
  return readFileSync(join(PACKAGE_ROOT, "requirements", `${name}.txt`), "utf8").match(/^\w.*/gm) ?? [];
}

function interpreterOf(environment: string): string {
  return join(environment, "bin", "python");
}

/** The environment's Python version, such as `python3.11`. */
function versionOf(environment: string): string {
  return readdirSync(join(environment, "lib")).find((name) => name.startsWith("python3")) as string;
}

function sitePackagesOf(environment: string): string {
  return join(environment, "lib", versionOf(environment), "site-packages");
}

/** Finds Python 3.11 or 3.12. Dataproc and Composer run 3.11, and Spark 3.5 does not run on 3.13. */
export async function findPython(): Promise<string> {
  const chosen = process.env.LAKEFORM_PYTHON;
  for (const candidate of chosen ? [chosen] : ["python3.11", "python3", "python3.12", "python"]) {
    const { stdout } = await execute(candidate, ["--version"], { timeout: 30_000 });
    if (/^Python 3\.1[12]\./.test(stdout)) return candidate;
  }
  throw new Failure(`Lakeform needs Python 3.11 or 3.12. ${INSTALL}, or set LAKEFORM_PYTHON to its path.`);
}
