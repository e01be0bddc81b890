import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** The folder of installed tools. Every project and state folder shares it, so nothing is installed twice. */
export const CACHE = resolve(
  process.env.LAKEFORM_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "lakeform"),
);

const pending = new Map<string, Promise<string>>();

/** A cache folder that `fill` fills once for each `recipe`. It appears atomically, so no command sees it half full. */
export async function cached(name: string, recipe: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const folder = join(CACHE, `${name}-${createHash("sha256").update(recipe).digest("hex").slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  const making = pending.get(folder) ?? make(folder, fill).finally(() => pending.delete(folder));
  pending.set(folder, making);
  return making;
}

async function make(folder: string, fill: (folder: string) => Promise<void>): Promise<string> {
  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${folder}.partial-`);
  const discard = () => rmSync(partial, { recursive: true, force: true, maxRetries: 3 });
  process.once("exit", discard);
  try {
    await fill(partial);
    if (!existsSync(folder)) renameSync(partial, folder);
  } finally {
    process.off("exit", discard);
    discard();
  }
  return folder;
}
