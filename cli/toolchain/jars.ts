import { join } from "node:path";
import { cached } from "./cache";
import { type Artifact, fetchArtifacts, fileOf } from "./maven";

/** The version that Dataproc image 2.3 has. */
const ICEBERG_FOR_SPARK: Artifact = {
  coordinates: "org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.6.1:jar",
  bytes: 41_824_467,
  sha256: "87e7184f31ef0caac415bbdfcf1bc4943346a58b98d747dc83434f7139e12acb",
};

/** The JDBC driver for the local Iceberg catalog, which is a SQLite file. */
export const SQLITE_DRIVER: Artifact = {
  coordinates: "org.xerial:sqlite-jdbc:3.50.3.0:jar",
  bytes: 14_346_720,
  sha256: "a3f53a2aa15ae9425a9e793bbe9c8e5288febeb4b65ef5c1a4e80d4c2045cf08",
};

export const icebergJars = () => cachedJars("Iceberg's jars", [ICEBERG_FOR_SPARK, SQLITE_DRIVER]);

export async function cachedJars(what: string, jars: readonly Artifact[]): Promise<string[]> {
  const folder = await cached("jars", JSON.stringify(jars), (partial) => fetchArtifacts(what, jars, partial));
  return jars.map((jar) => join(folder, fileOf(jar)));
}
