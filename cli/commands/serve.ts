import { existsSync } from "node:fs";
import { constants } from "node:os";
import { Failure } from "../errors";
import { State } from "../local/state";
import { hasIceberg, pipelinesOf, readStack } from "../stack";
import { withProgress } from "../terminal";
import { pythonWith } from "../toolchain/python";
import { catalogFile, openCatalog } from "../trino/catalog";
import { greeting } from "../trino/greeting";
import { installTrino } from "../trino/install";
import { findTrinoJava } from "../trino/java";
import { freePort } from "../trino/port";
import { TrinoServer } from "../trino/server";

export async function serve(options: { state?: string; port: number }): Promise<number> {
  const state = State.of(options.state).open();
  if (!existsSync(catalogFile(state)) && !declaresIceberg(state)) {
    throw new Failure(
      `${state.folder} has no Iceberg table. Give a table \`iceberg: {}\` and run its pipeline, or read the other tables with \`lakeform query\`.`,
    );
  }
  // A busy port and a broken catalog are found before the download.
  const port = await freePort(options.port);
  const python = await pythonWith("local");
  await openCatalog(state, python);
  const java = await findTrinoJava();
  const home = await installTrino(java);

  const trino = new TrinoServer(state, { java, python, home, port });
  let status: number | undefined;
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    // Other commands exit at once. This command waits, so that the port is free when the prompt is back.
    process.removeAllListeners(signal).on(signal, () => {
      status = 128 + constants.signals[signal];
      void trino.stop();
    });
  }
  try {
    const started = await withProgress("Starting Trino", () => trino.started());
    if (started) console.log(greeting(trino.address, await openCatalog(state, python)));
    await trino.ended;
    if (status) return status;
    if (!started) await freePort(port);
    throw new Failure(`Trino ${started ? "stopped unexpectedly" : "did not start"}. See ${trino.log}`);
  } finally {
    await trino.stop();
  }
}

function declaresIceberg(state: State): boolean {
  return pipelinesOf(readStack(state.stackFile)).some(({ manifest }) => hasIceberg(manifest));
}
