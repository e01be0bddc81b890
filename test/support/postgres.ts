/** A scratch PostgreSQL on loopback. `databases.py` starts the servers of the Python tests. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

/** Debian keeps the server's programs off the PATH. */
const DEBIAN = "/usr/lib/postgresql";
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, "bin")) : [];
const programs = [...versions, ...process.env.PATH.split(delimiter)].find((each) => existsSync(join(each, "initdb")));

export const hasPostgres = programs !== undefined;

/** Calls `use` with the URL of an empty database, and removes the server afterwards. */
export async function withPostgres(use: (url: string) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "lakeform-postgres-"));
  // The server does not run as root.
  const idOf = (option: string) => Number(execFileSync("id", [option, "postgres"]));
  const owner = process.getuid() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const run = (program: string, ...args: string[]) =>
    execFileSync(join(programs, program), ["--pgdata=data", ...args], { cwd: folder, ...owner });

  const port = await freePort();
  run("initdb", "--username=me", "--auth=trust", "--encoding=UTF8", "--no-sync");
  run("pg_ctl", "start", "--log=log", `--options=-h 127.0.0.1 -p ${port} -k '' -F`);
  try {
    await use(`postgresql://me@127.0.0.1:${port}/postgres`);
  } finally {
    run("pg_ctl", "stop", "--mode=immediate");
    rmSync(folder, { recursive: true });
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
