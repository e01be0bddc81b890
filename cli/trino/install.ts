import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../errors";
import { Tethered } from "../local/tethered";
import { lastLines } from "../processes";
import { progress } from "../terminal";
import { cached } from "../toolchain/cache";
import { SQLITE_DRIVER } from "../toolchain/jars";
import { JAVA, javaVersion } from "../toolchain/java";
import { type Artifact, fetchArtifacts, fileOf } from "../toolchain/maven";
import { pythonWith } from "../toolchain/python";

const TRINO_VERSION = "476";

const SERVER: Artifact = {
  coordinates: `io.trino:trino-server-core:${TRINO_VERSION}:tar.gz`,
  bytes: 194_358_953,
  sha256: "0f388f9967c177ae70a47c099082fc95387f0c3cb96d8000d1d41fc3a5223158",
};
const CONNECTOR: Artifact = {
  coordinates: `io.trino:trino-iceberg:${TRINO_VERSION}:zip`,
  bytes: 345_890_737,
  sha256: "99edba5b491ed94d599aeb61e0794272d3569d8b563f3bb8569e8a49daa87b6c",
};
const ARTIFACTS = [SERVER, CONNECTOR, SQLITE_DRIVER];

/** A folder with the server's `lib/`, and a `plugin/` that holds only the Iceberg connector. */
export function installTrino(trinoJava: string): Promise<string> {
  return cached("trino", JSON.stringify(ARTIFACTS), async (folder) => {
    // The Java that fetched Iceberg's jars has whatever proxy and certificates this network needs.
    const java = (await javaVersion(JAVA)) ? JAVA : trinoJava;
    await fetchArtifacts(`Trino ${TRINO_VERSION}`, ARTIFACTS, folder, java);

    progress("The checksums match. Unpacking");
    const python = await pythonWith("local");
    const log = join(folder, "unpack.log");
    const unpack = async (...command: string[]) => {
      if (await new Tethered(python, command, { folder, log }).ended) return;
      throw new Failure(`Trino could not be unpacked:\n${lastLines(readFileSync(log, "utf8"), 3)}`);
    };
    await unpack("tar", "-xzf", fileOf(SERVER), "--strip-components=1", `trino-server-core-${TRINO_VERSION}/lib`);
    await unpack(python, "-m", "zipfile", "--extract", fileOf(CONNECTOR), ".");
    const plugin = join(folder, "plugin", "iceberg");
    mkdirSync(join(folder, "plugin"));
    renameSync(join(folder, `trino-iceberg-${TRINO_VERSION}`), plugin);
    renameSync(join(folder, fileOf(SQLITE_DRIVER)), join(plugin, fileOf(SQLITE_DRIVER)));
    for (const name of readdirSync(folder)) if (name !== "lib" && name !== "plugin") rmSync(join(folder, name));
  });
}
