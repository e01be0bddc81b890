/** Fetches files by their Maven coordinates, with the Ivy that comes with Spark. */
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../errors";
import { Tethered } from "../local/tethered";
import { execute, lastLines } from "../processes";
import { progress } from "../terminal";
import { JAVA } from "./java";
import { pythonWith } from "./python";

export interface Artifact {
  /** As in `group:artifact:version:extension`. */
  readonly coordinates: string;
  readonly bytes: number;
  readonly sha256: string;
}

/** Ivy's own default repository. With the POMs it would first read each parent and BOM, which takes minutes. */
const SETTINGS = `<ivysettings>
  <settings defaultResolver="public"/>
  <resolvers><ibiblio name="public" m2compatible="true" usepoms="false" useMavenMetadata="false"/></resolvers>
</ivysettings>`;

/** The artifact's file name in the folder that it is fetched into. */
export function fileOf({ coordinates }: Artifact): string {
  const [, name, , extension] = coordinates.split(":");
  return `${name}.${extension}`;
}

function megabytes(artifacts: readonly Artifact[]): number {
  return Math.round(artifacts.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6);
}

/** Downloads the artifacts into a scratch folder, prints the progress, and verifies each file's checksum. */
export async function fetchArtifacts(
  what: string,
  artifacts: readonly Artifact[],
  folder: string,
  java = JAVA,
): Promise<void> {
  const python = await pythonWith("local", "spark");
  progress(`Fetching ${what} (${megabytes(artifacts)} MB). This happens once.`);
  const [cache, log] = [join(folder, "ivy"), join(folder, "ivy.log")];
  writeFileSync(join(folder, "ivysettings.xml"), SETTINGS);
  writeFileSync(join(folder, "ivy.xml"), moduleOf(artifacts));
  const spark = await execute(python, ["-c", "import pyspark; print(pyspark.__path__[0])"]);
  const ivy = [java, "-cp", join(spark.stdout.trim(), "jars", "*"), "org.apache.ivy.Main"];
  const options = ["-settings", "ivysettings.xml", "-ivy", "ivy.xml", "-cache", "ivy", "-warn"];
  const command = [...ivy, ...options, "-retrieve", "[artifact].[ext]"];
  const timer = setInterval(() => progress(`  ${megabytesIn(cache)} of ${megabytes(artifacts)} MB`), 5_000);
  const fetched = await new Tethered(python, command, { folder, log }).ended;
  clearInterval(timer);
  if (!fetched) {
    const names = artifacts.map(({ coordinates }) => coordinates).join(", ");
    throw new Failure(`The download of ${names} failed:\n${lastLines(readFileSync(log, "utf8"))}`);
  }
  rmSync(cache, { recursive: true });
  for (const artifact of artifacts) await verify(artifact, folder);
}

async function verify(artifact: Artifact, folder: string): Promise<void> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(join(folder, fileOf(artifact)))) hash.update(chunk);
  const found = hash.digest("hex");
  if (found === artifact.sha256) return;
  throw new Failure(
    `${artifact.coordinates} has the SHA-256 ${found}, but ${artifact.sha256} is expected, so the file is not used. Try again, and check whether a proxy changes downloads.`,
  );
}

function moduleOf(artifacts: readonly Artifact[]): string {
  const dependencies = artifacts.map(({ coordinates }) => {
    const [group, name, version, extension] = coordinates.split(":");
    const file = `<artifact name="${name}" type="${extension}"/>`;
    return `<dependency org="${group}" name="${name}" rev="${version}">${file}</dependency>`;
  });
  const info = '<info organisation="lakeform" module="download"/>';
  return `<ivy-module version="2.0">${info}<dependencies>${dependencies.join("")}</dependencies></ivy-module>`;
}

function megabytesIn(folder: string): number {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  // Ivy renames each file when its download is complete, so a listed file may be gone.
  const sizes = names.map((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0);
  return Math.floor(sizes.reduce((sum, size) => sum + size, 0) / 1e6);
}
