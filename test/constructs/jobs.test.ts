import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beam, csv, integer, spark } from "../../constructs";
import { modulesBeside } from "../../constructs/pipeline/engines/job-modules";
import { pinsFor } from "../../constructs/runtime-packages";
import { awkwardFolder } from "../support/project";
import { platform, resources } from "../support/synth";

const scratch = awkwardFolder();
const columns = { id: integer() };

function folderOf(files: Record<string, string>) {
  const folder = mkdtempSync(join(scratch, "job-"));
  for (const [path, text] of Object.entries({ "job.py": "", ...files })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

function stackOf(jobs, { files = {}, standingCluster = false } = {}) {
  const shared = { locale: "en-US", folder: folderOf(files), inputs: { rows: csv("*.csv", columns) } };
  const tables = { rows: { columns, write: "append" } };
  const declarations = jobs.map((job, at) => ({ ...shared, name: `shop${at}`, tables, job }));
  return resources(platform("dev", { composer: false, standingCluster }, declarations));
}

const manifestOf = (stack) => JSON.parse(stack.find(({ name }) => name?.endsWith("/manifest.json")).content);
const pinning = (...packages) => spark("job.py", { packages });
const installs = (stack) => JSON.stringify(stack).match(/(?<="dataproc:pip.packages":")[^"]*/g);

describe("the files beside a job", () => {
  const all = ["a.py", "b.py", "c.py", "lib/__init__.py", "lib/deep/d.py", "test_job.py"];
  const never = ["sample/a.py", "expected/a.py", ".old/a.py", "lib/__pycache__/a.py", "lib/.a/a.py", "lib/a.csv"];
  const files = {
    ...Object.fromEntries([...all, ...never, "env/pyvenv.cfg", "env/a.py"].map((path) => [path, ""])),
    "c.py": "def late():\n    from a import x",
  };

  test.each([
    ["from os import a\nimport sample, expected, env", []],
    ["import os, a as x, \\\n  b", ["a.py", "b.py"]],
    ["try: import c", ["a.py", "c.py"]],
    ["from lib.deep import d", ["lib/__init__.py", "lib/deep/d.py"]],
    ["importlib.import_module(name)", all],
  ])("%j reaches %j", (source, reached) => {
    expect(Object.keys(modulesBeside(join(folderOf({ ...files, "job.py": source }), "job.py")))).toEqual(reached);
  });

  test("change the manifest only if the job imports them", () => {
    const job = (more) => manifestOf(stackOf([spark("job.py")], { files: { "job.py": "import money", ...more } })).job;
    const first = job({ "money.py": "A = 1" });
    expect(job({ "money.py": "A = 1", "test_money.py": "import pytest" })).toEqual(first);
    expect(job({ "money.py": "A = 2" }).modules.url).not.toBe(first.modules.url);
    expect(job({ "script.py": "" }).modules).toBeNull();
  });
});

describe("packages", () => {
  const runtime = pinsFor("dataproc").join();

  test("reach the clusters of that pipeline's batches and replays, and no others", () => {
    const stack = stackOf([pinning("b==2.0rc1", "a==1", pinsFor("dataproc")[0]), spark("job.py")]);
    expect(installs(stack).sort()).toEqual([runtime, runtime, ...Array(2).fill(`${runtime},a==1,b==2.0rc1`)]);
  });

  test("reach the standing cluster from every pipeline, unless they conflict", () => {
    const standing = (...jobs) => stackOf(jobs, { standingCluster: true });
    expect(installs(standing(pinning("b==2"), pinning("a==1", "b==2")))).toEqual([`${runtime},a==1,b==2`]);
    const conflicting = [pinning("a_b==1"), pinning("A-B==2")];
    expect(() => standing(...conflicting)).toThrow(/shop1-job has "A-B==2".* shop0-job has "a_b==1".* standing/);
    expect(installs(stackOf(conflicting))).toHaveLength(4);
  });

  test("reach Dataflow's launcher and workers", () => {
    const { job } = manifestOf(stackOf([beam("job.py", { packages: ["numpy==2.1.0"] })]));
    expect(job.requirements).toEqual([...pinsFor("dataflow"), "numpy==2.1.0"]);
  });

  test.each([
    ...["a", "a>=1", "a==1.*", "a[b]==1", "a==1,b==2", "--pre==1"].map((pin) => [pinning(pin), /an exact version/]),
    [spark("job.py", { packages: "a==1" as never }), /packages is not a list/],
    [pinning("NumPy==2.1.0"), /runtime installs "numpy==1/],
    [pinning("a==1", "A==2"), /has both/],
    [beam("job.py", { packages: ["apache_beam==2.60.0"] }), /the engine comes with its own version/],
    [spark(undefined, { packages: ["a==1"] }), /no file that could import them/],
  ])("refusal %#", (job, message) => {
    expect(() => stackOf([job])).toThrow(message as RegExp);
  });
});
