/** A large file, from the command to a table that can be queried. */
import assert from "node:assert/strict";
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { synthesizeDev } from "../cli/local/platform";
import { State } from "../cli/local/state";
import { PACKAGE_ROOT as ROOT } from "../cli/package";
import { pipelinesOf, readJson } from "../cli/stack";
import { pythonWith } from "../cli/toolchain/python";
import { type Comparison, measure, python } from "./measure";

const ROWS = 3_000_000;
const TOTALS = `SELECT COUNT(*) AS n, SUM(id) AS ids, SUM(quantity * EXTRACT(DAY FROM day)) AS days, ROUND(SUM(amount), 2) AS amount,
  COUNT(DISTINCT customer || city) AS customers, SUM(LENGTH(note)) AS notes FROM orders.orders`;
const OTHER_WAYS = ["utf-16", "all-quoted", "padded", "backslashes", "ragged", "json-list"];

/** A project folder whose app is `bench/orders.ts` of a checkout of Lakeform. */
export function project(scratch: string, lakeform = ROOT): string {
  const folder = join(scratch, `orders-on-${basename(lakeform)}`);
  if (existsSync(folder)) return folder;
  mkdirSync(folder);
  for (const name of ["bin", "bench", "node_modules", "package.json", "tsconfig.json"])
    symlinkSync(join(lakeform, name), join(folder, name));
  const app = readJson(join(lakeform, "cdktf.json")).app.replace("main.ts", "bench/orders.ts");
  writeFileSync(join(folder, "cdktf.json"), JSON.stringify({ app }));
  return folder;
}

export async function generated(scratch: string, way: string, rows = ROWS): Promise<string> {
  const file = join(scratch, `orders-${way}-${rows}`);
  if (!existsSync(file)) await python("generate_orders.py", [way, file, `${rows}`]);
  return file;
}

/** Each run starts with no state, so it also deploys. */
async function lakeform(scratch: string, way: string, env: NodeJS.ProcessEnv = {}) {
  const [file, state] = [await generated(scratch, way), join(scratch, `state-${way}`)];
  const command = (...args: string[]) =>
    measure("node", [join(ROOT, "bin/lakeform.js"), ...args, "--state", state], project(scratch), {
      FORMAT: way.startsWith("json") ? "json" : "csv",
      ...env,
    });
  return {
    load() {
      rmSync(state, { recursive: true, force: true });
      return command("run", "orders", "--input", file);
    },
    totals: async () => Object.values(JSON.parse((await command("query", "--format", "json", TOTALS)).stdout)[0]),
  };
}

async function againstDlt(scratch: string, env?: NodeJS.ProcessEnv): Promise<Omit<Comparison, "work">> {
  const [ours, file, folder] = [
    await lakeform(scratch, "clean", env),
    await generated(scratch, "clean"),
    join(scratch, "dlt"),
  ];
  const interpreter = await pythonWith("bench");
  const dlt = (...args: string[]) =>
    measure(interpreter, ["bench/plain_dlt.py", file, folder, ...args], ROOT, { RUNTIME__DLTHUB_TELEMETRY: "false" });
  return {
    baseline: "dlt into DuckDB",
    ours: ours.load,
    plain() {
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder);
      return dlt();
    },
    check: async () => assert.deepEqual(await ours.totals(), JSON.parse((await dlt(TOTALS)).stdout)),
  };
}

export async function load(scratch: string): Promise<Comparison[]> {
  return [
    { ...(await againstDlt(scratch)), work: "`lakeform run`, a CSV file of 3 million rows", goal: 0.8 },
    {
      ...(await againstDlt(scratch, { LAKEFORM_NO_CACHE: "1" })),
      work: "The same, when the project must be synthesized",
    },
  ];
}

const against = (way: string, work: string, goal?: number) =>
  async function compare(scratch: string): Promise<Comparison> {
    const [saved, clean] = [await lakeform(scratch, way), await lakeform(scratch, "clean")];
    const check = async () => assert.deepEqual(await saved.totals(), await clean.totals());
    return { work, baseline: "the clean file", goal, ours: saved.load, plain: clean.load, check };
  };

export const brazilianLoad = against("brazilian", "The same rows as Brazilian Excel saves them", 1.5);
export const jsonLoad = against("json-lines", "The same rows as JSON Lines");

async function reader(scratch: string) {
  const stack = await synthesizeDev(project(scratch), new State(join(scratch, "reader")).create());
  const manifest = JSON.stringify(pipelinesOf(stack)[0]?.manifest);
  return async (way: string, rows?: number) => {
    const file = await generated(scratch, way, rows);
    return () => python("read.py", [manifest, file]);
  };
}

export async function otherWays(scratch: string): Promise<Comparison[]> {
  const [read, comparisons] = [await reader(scratch), [] as Comparison[]];
  for (const way of OTHER_WAYS) {
    comparisons.push({
      work: `The reader alone, 1 million rows, ${way}`,
      baseline: "the clean file",
      ours: await read(way, 1_000_000),
      plain: await read("clean", 1_000_000),
      check: async (ours, plain) => assert.equal(ours.stdout, plain.stdout),
    });
  }
  return comparisons;
}

export async function readerGrowth(scratch: string): Promise<Comparison> {
  const read = await reader(scratch);
  return {
    work: "The reader alone, 30 million rows",
    baseline: "3 million rows",
    goal: 10,
    ours: await read("clean", 10 * ROWS),
    plain: await read("clean"),
    async check({ stdout, megabytes }) {
      assert.equal(stdout.split(":")[0], `${10 * ROWS}`);
      assert.ok(megabytes < 1000, `The reader took ${megabytes} MB.`);
    },
  };
}
