import { Failure } from "../errors";
import { progress } from "../terminal";
import { compiledAnalyzer } from "../toolchain/analyzer";
import { pythonWith } from "../toolchain/python";
import { LocalBigQuery } from "./bigquery";
import { upgradeState } from "./legacy-state";
import { PythonProcess } from "./python-process";
import { settleReplay } from "./replay-deploy";
import type { State } from "./state";

/**
 * Runs `work` while this command alone holds the state folder.
 *
 * `work` begins while the emulator is still starting, and awaits the endpoint when it needs it.
 */
export async function withEmulator<T>(state: State, work: (endpoint: Promise<string>) => Promise<T>): Promise<T> {
  const log = state.log("emulator");
  const args = [state.folder, await compiledAnalyzer()];
  const emulator = new PythonProcess(await pythonWith("local"), "local.emulator.server", { args, log });
  const next = async (): Promise<string> => {
    const message = await emulator.receive();
    if (!message) throw new Failure(`The BigQuery emulator did not start. See ${log}`);
    if (message.failure) throw new Failure(message.failure);
    if (!message.waiting) return message.endpoint;
    progress(`Waiting for another command that is using ${state.folder}`);
    return next();
  };
  try {
    await next();
    const endpoint = next();
    endpoint.catch(() => {}); // `work` may fail before it awaits this, and its error is then the one to show.
    return await work(endpoint);
  } finally {
    await emulator.stop();
  }
}

/** Connects to the warehouse, and first finishes or undoes whatever a killed command left half done. */
export async function openWarehouse(
  state: State,
  endpoint: string,
  project = state.read().project ?? "",
): Promise<LocalBigQuery> {
  const warehouse = new LocalBigQuery(endpoint, project);
  await upgradeState(state, warehouse);
  await settleReplay(state, warehouse);
  return warehouse;
}
