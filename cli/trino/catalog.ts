import { join } from "node:path";
import { readWithPython } from "../local/read-with-python";
import type { State } from "../local/state";

export interface CatalogTable {
  readonly schema: string;
  readonly name: string;
}

export function catalogFile(state: State): string {
  return join(state.folder, "iceberg.db");
}

/** Makes the catalog if it is missing, so that Trino sees the tables that later batches put there. */
export function openCatalog(state: State, python: string): Promise<CatalogTable[]> {
  const file = catalogFile(state);
  return readWithPython(python, `The Iceberg catalog ${file}`, ["local.commands.iceberg_catalog", file]);
}
