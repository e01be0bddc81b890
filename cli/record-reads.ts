/**
 * Node runs this file before an app whose output may be cached. It lists the files that the app reads in LAKEFORM_READS.
 *
 * An app that starts a program, uses the network or reads asynchronously leaves no list, and so is never cached.
 */
import { createHook } from "node:async_hooks";
import { statSync, writeFileSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { stampOf } from "./file-stamp";

const { LAKEFORM_READS: listFile = "", CDKTF_OUTDIR: outdir = "" } = process.env;
const stamps = new Map<string, string>();
let isComplete = true;

function before(module: string, names: readonly string[], watch: (...args: never[]) => void): void {
  const functions = require(module);
  for (const name of names) {
    const original = functions[name];
    functions[name] = (...args: never[]) => {
      watch(...args);
      return original(...args);
    };
  }
}

const pathOf = (given: string | Buffer | URL) => resolve(given instanceof URL ? fileURLToPath(given) : String(given));

function note(path: string): void {
  // ts-node rewrites its cache of compiled code at every start.
  const isOutput = (path + sep).startsWith(outdir + sep) || path.includes(`${sep}v8-compile-cache`);
  if (!stamps.has(path) && !isOutput) stamps.set(path, stampOf(path));
}

function noteListing(given: string | Buffer | URL, options?: { recursive?: boolean }): void {
  const folder = pathOf(given);
  note(folder + sep);
  if (!options?.recursive || !statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  for (const entry of require("node:fs").readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) noteListing(join(folder, entry.name), options);
  }
}

function giveUp(): void {
  isComplete = false;
}

const READERS = ["readFileSync", "openSync", "existsSync", "accessSync", "statSync", "lstatSync", "copyFileSync"];
before("node:fs", READERS, (given: string | Buffer | URL | number) => typeof given === "number" || note(pathOf(given)));
before("node:fs", ["readdirSync", "opendirSync"], noteListing);
before("node:child_process", ["execSync", "execFileSync", "spawnSync"], giveUp);
createHook({ init: (_, type) => /^(FSREQ|TCP|PIPECONNECT|PROCESS|WORKER)/.test(type) && giveUp() }).enable();

process.on("exit", () => {
  // Not every version of Node loads a module through node:fs.
  for (const file of Object.keys(require.cache)) note(file);
  if (isComplete) writeFileSync(listFile, JSON.stringify([...stamps]));
});
