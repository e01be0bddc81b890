import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

export const HOST = "127.0.0.1";

export interface Settings {
  /** Where Trino is installed. */
  readonly home: string;
  readonly catalogFile: string;
  readonly port: number;
  /** What Trino calls its environment: lower-case letters, digits and underscores. */
  readonly name: string;
}

/** For a JVM that runs in the folder which `configure` filled. */
export const JAVA_ARGUMENTS = [
  "-Xmx2g",
  "-XX:+UseG1GC",
  "-XX:+ExitOnOutOfMemoryError",
  // These two would each leave a file in /tmp.
  "-XX:-UsePerfData",
  "-XX:+DisableAttachMechanism",
  "-Djava.io.tmpdir=tmp",
  "-Djava.net.preferIPv4Stack=true",
  "--enable-native-access=ALL-UNNAMED",
  "-Dconfig=etc/config.properties",
  "-cp",
  "lib/*",
  "io.trino.server.TrinoServer",
];

/** Paths are relative or escaped, since a class path and a properties file each give some characters a meaning. */
export function configure(folder: string, { home, catalogFile, port, name }: Settings): void {
  for (const part of ["lib", "plugin"]) symlinkSync(join(home, part), join(folder, part));
  for (const part of ["tmp", "etc/catalog"]) mkdirSync(join(folder, part), { recursive: true });
  const write = (file: string, properties: Record<string, string | number | boolean>) => {
    const lines = Object.entries(properties).map(([key, value]) => `${key}=${value}\n`);
    writeFileSync(join(folder, "etc", `${file}.properties`), lines.join(""));
  };
  write("config", {
    "node.environment": name,
    "node.bind-ip": HOST,
    "node.internal-address": HOST,
    "http-server.http.port": port,
    "http-server.log.enabled": false,
    "discovery.uri": `http://${HOST}:${port}`,
    // A static catalog is announced some seconds after the start, and until then a query finds no node for it.
    "catalog.management": "dynamic",
  });
  write("catalog-store", { "catalog.read-only": true });
  write("catalog/lake", {
    "connector.name": "iceberg",
    "iceberg.security": "READ_ONLY",
    "iceberg.metadata-cache.enabled": false,
    "iceberg.catalog.type": "jdbc",
    "iceberg.jdbc-catalog.catalog-name": "lake",
    "iceberg.jdbc-catalog.driver-class": "org.sqlite.JDBC",
    // A batch locks the file for the moment of its commit, which a query waits out.
    "iceberg.jdbc-catalog.connection-url": `jdbc:sqlite:${pathToFileURL(catalogFile)}?mode=ro&busy_timeout=30000`,
    "iceberg.jdbc-catalog.schema-version": "V1",
    // Required, though only a new table would go there.
    "iceberg.jdbc-catalog.default-warehouse-dir": "local:///unused",
    "fs.native-local.enabled": true,
    "local.location": "/",
  });
}
