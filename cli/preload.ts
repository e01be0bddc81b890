/** Node runs this before an app that is started ahead of time. It loads what is slow and never edited, and then waits. */
import { readSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

process.env.NODE_OPTIONS = process.env.LAKEFORM_NODE_OPTIONS ?? "";
const inProject = createRequire(join(process.cwd(), "package.json"));
const usesTsNode = [...process.execArgv, ...process.argv].some((word) => word.includes("ts-node"));
for (const name of [...(usesTsNode ? ["typescript", "ts-node"] : []), "@swc/core", join(__dirname, "..", "index.js")]) {
  try {
    inProject(name);
  } catch {
    // An app that needs it will say that it is missing.
  }
}
if (readSync(0, Buffer.alloc(1)) === 0) process.exit();
