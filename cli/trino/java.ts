import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { Failure } from "../errors";
import { javaVersion } from "../toolchain/java";

const OLDEST = 24;
const INSTALL = `Install it with one of these:
  brew install openjdk@25
  apt install openjdk-25-jre-headless
  conda create --name trino --channel conda-forge openjdk=25
  sdk install java
If it is somewhere unusual, set LAKEFORM_TRINO_JAVA_HOME to its folder.
If it becomes your default Java, keep Spark on Java 17 with JAVA_HOME.`;

/** The `java` to run Trino with. It is seldom the default one, which must be old enough for Spark. */
export async function findTrinoJava(): Promise<string> {
  const chosen = process.env.LAKEFORM_TRINO_JAVA_HOME;
  const candidates = chosen ? [resolve(chosen, "bin", "java")] : usualJavas();
  let newest = 0;
  for (const java of candidates) {
    const version = (await javaVersion(java)) ?? 0;
    if (version >= OLDEST) return java;
    newest = Math.max(newest, version);
  }
  const found = chosen
    ? `LAKEFORM_TRINO_JAVA_HOME (${chosen}) has ${newest ? `Java ${newest}` : "no bin/java that runs"}`
    : newest
      ? `the newest on this machine is Java ${newest}`
      : "none was found";
  throw new Failure(`Trino needs Java ${OLDEST} or later, and ${found}. ${INSTALL}`);
}

/** Every `java` in the usual places, the user's own choices first. */
export function usualJavas(env = process.env, home = homedir()): string[] {
  const brews = [env.HOMEBREW_PREFIX, "/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew"];
  const condas = [
    env.CONDA_PREFIX,
    env.MAMBA_ROOT_PREFIX,
    "/opt/conda",
    ...[".conda", "miniforge3", "miniconda3", "anaconda3", "micromamba", ".local/share/mamba"].map((name) =>
      join(home, name),
    ),
  ];
  const installed = [
    ...foldersIn("/usr/lib/jvm"),
    ...["/", home]
      .flatMap((root) => foldersIn(join(root, "Library/Java/JavaVirtualMachines")))
      .map((bundle) => join(bundle, "Contents/Home")),
    ...foldersIn(join(env.SDKMAN_DIR || join(home, ".sdkman"), "candidates/java")),
    ...known(brews).flatMap((prefix) => foldersIn(join(prefix, "opt"), "openjdk")),
    ...known(condas).flatMap((root) => [root, ...foldersIn(join(root, "envs"))]),
  ];
  const bins = known([
    env.JAVA_HOME && join(env.JAVA_HOME, "bin"),
    ...(env.PATH?.split(delimiter) ?? []),
    ...installed.map((folder) => join(folder, "bin")),
  ]);
  return [...new Set(bins.map((bin) => resolve(bin, "java")))].filter((java) => existsSync(java));
}

function known(values: readonly (string | undefined)[]): string[] {
  return values.filter((value): value is string => Boolean(value));
}

function foldersIn(parent: string, prefix = ""): string[] {
  try {
    return readdirSync(parent)
      .filter((name) => name.startsWith(prefix))
      .map((name) => join(parent, name));
  } catch {
    return []; // Most of these places are missing from any one machine.
  }
}
