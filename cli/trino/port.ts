import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { Failure } from "../errors";
import { HOST } from "./settings";

/** Checks that the port is free, or picks a free port for 0. Trino would take many seconds to report a busy port. */
export async function freePort(wanted: number): Promise<number> {
  const probe = createServer().listen(wanted, HOST);
  await once(probe, "listening").catch(({ code }: NodeJS.ErrnoException) => {
    const reason = code === "EADDRINUSE" ? "is in use" : `cannot be opened (${code})`;
    throw new Failure(`Port ${wanted} ${reason}. Choose another port with --port, or any free port with --port 0.`);
  });
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
