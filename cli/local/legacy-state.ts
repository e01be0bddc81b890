/** Opens the state folders of earlier releases. The emulator migrates their warehouse itself, when it starts. */
import type { Values } from "../stack";
import type { LocalBigQuery } from "./bigquery";
import type { Deployed, State } from "./state";

/**
 * Formats 1 and 2 changed a table's schema through a copy, and listed in `rebuilding` the tables whose rows were
 * still in the copy. Writing the current format stops an older Lakeform from starting a second, empty warehouse.
 */
export async function upgradeState(state: State, warehouse: LocalBigQuery): Promise<void> {
  const { rebuilding, ...deployed } = state.read() as Deployed & { rebuilding?: string[] };
  if (!rebuilding) return;
  const copyOf = (name: string) => name.replace(".", ".lakeform_copy_of_");
  for (const name of rebuilding) {
    await warehouse.drop(name);
    await warehouse.put(deployed.relations[name] as Values);
    await warehouse.refill(name, copyOf(name));
  }
  state.write(deployed);
  for (const name of rebuilding) await warehouse.drop(copyOf(name));
}
