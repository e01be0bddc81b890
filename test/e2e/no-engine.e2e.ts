/** A machine with no Java, and a cache that holds the base environment and no engine. */

import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { compiledAnalyzer } from "../../cli/toolchain/analyzer";
import { pythonWith } from "../../cli/toolchain/python";
import { awkwardFolder, Checkout, start, succeed } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages();
const machine = awkwardFolder();
const [bin, cache] = [join(machine, "bin"), join(machine, "cache")];
const env = { PATH: bin, JAVA_HOME: "", LAKEFORM_CACHE: cache };
const BIN = "bin/lakeform.js";
const lakeform = (...args) => succeed("node", [BIN, ...args], project.folder, env);
const installed = () => readdirSync(cache).filter((name) => !/^(analyzer|runtime)-/.test(name));
let base: string;

beforeAll(async () => {
  for (const folder of [bin, cache]) mkdirSync(folder);
  symlinkSync(process.execPath, join(bin, "node"));
  const shared = resolve(await pythonWith("local"), "../..");
  base = basename(shared);
  for (const folder of [shared, dirname(await compiledAnalyzer())]) symlinkSync(folder, join(cache, basename(folder)));
});

test("a pipeline with no job goes from a file to a report, beside pipelines that have jobs", async () => {
  await lakeform("new", "orders");
  expect(await start("node", [BIN, "run", "orders"], project.folder, env)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("3 rows"),
    stderr: expect.stringContaining("orders: loading the sample in pipelines/orders/sample"),
  });
  expect(await lakeform("query", "--format", "csv", "SELECT COUNT(*) AS n FROM orders.orders")).toBe("n\n3\n");
  expect(await lakeform("status")).toMatch(/billing[\s\S]*genres[\s\S]*orders/);
  await lakeform("report");

  // So this is the only Python that can have run.
  expect(installed()).toEqual([base]);
  const script = "from importlib.util import find_spec as f; print(f('pyspark'), f('py4j'), f('apache_beam'))";
  expect(await succeed(join(cache, base, "bin/python"), ["-I", "-c", script], machine, env)).toBe("None None None\n");
});

test("new reads a file with no engine", async () => {
  writeFileSync(join(machine, "items.csv"), "id,item\n1,paper\n2,ink\n");
  await lakeform("new", "items", "--from", join(machine, "items.csv"));
  expect(installed()).toEqual([base]);
});

test("a Spark job asks for Java before Spark is downloaded", async () => {
  expect(await start("node", [BIN, "run", "billing"], project.folder, env)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/needs Java 17.*java was not found.*Install it with/s),
  });
  expect(installed()).toEqual([base]);
});
