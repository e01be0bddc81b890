import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT as ROOT } from "../cli/package";
import { ofType, pipelinesOf, readJson, readStacks, type Stack } from "../cli/stack";
import { type Comparison, measure } from "./measure";

const STOCK_APP = `
import { App, TerraformStack } from "cdktf";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { StorageBucket } from "@cdktf/provider-google/lib/storage-bucket";
const app = new App();
const stack = new TerraformStack(app, "dev");
new GoogleProvider(stack, "google", { project: "my-lakeform-dev" });
new StorageBucket(stack, "lake", { name: "my-lakeform-dev-datalake", location: "us-central1" });
app.synth();`;
const STOCK_TSCONFIG = { compilerOptions: { target: "ES2018", module: "CommonJS", strict: true, skipLibCheck: true } };

const devIn = (outdir: string) => readStacks(outdir).find(({ name }) => name === "dev") as Stack;

export function wholeApp(scratch: string): Comparison {
  const stock = join(scratch, "stock");
  mkdirSync(stock);
  symlinkSync(join(ROOT, "node_modules"), join(stock, "node_modules"));
  writeFileSync(join(stock, "package.json"), "{}");
  writeFileSync(join(stock, "tsconfig.json"), JSON.stringify(STOCK_TSCONFIG));
  writeFileSync(join(stock, "main.ts"), STOCK_APP);
  const CDKTF_OUTDIR = join(scratch, "whole");
  return {
    work: "Synthesize the whole app",
    baseline: "`npx ts-node main.ts`, one bucket",
    goal: 0.45,
    ours: () => measure("sh", ["-c", readJson(join(ROOT, "cdktf.json")).app], ROOT, { CDKTF_OUTDIR }),
    plain: () => measure("npx", ["ts-node", "main.ts"], stock),
    async check() {
      const buckets = (outdir: string) =>
        ofType(devIn(outdir).resources, "google_storage_bucket").map(({ values }) => values.name);
      assert.ok(buckets(CDKTF_OUTDIR).includes(buckets(join(stock, "cdktf.out"))[0]));
    },
  };
}

export function manyPipelines(scratch: string): Comparison {
  const app: string = readJson(join(ROOT, "cdktf.json")).app.replace("main.ts", "bench/many-pipelines.ts");
  const synthesize = (count: number) =>
    measure("sh", ["-c", `${app} ${count}`], ROOT, { CDKTF_OUTDIR: join(scratch, `${count}`) });
  return {
    work: "Synthesize 100 pipelines",
    baseline: "10 pipelines",
    goal: 10,
    ours: () => synthesize(100),
    plain: () => synthesize(10),
    async check() {
      const [many, few] = ["100", "10"].map((count) => pipelinesOf(devIn(join(scratch, count))));
      assert.deepEqual([many?.length, many?.slice(0, 10)], [100, few]);
    },
  };
}

export function review(scratch: string): Comparison {
  const clone = join(scratch, "clone");
  execFileSync("git", ["clone", "--quiet", ROOT, clone]);
  symlinkSync(join(ROOT, "node_modules"), join(clone, "node_modules"));
  const file = join(clone, "pipelines/billing/pipeline.ts");
  writeFileSync(file, readFileSync(file, "utf8").replace("tipo: string(),", "tipo: string(), guia: string(),"));
  return {
    work: "`lakeform review --base`, one new column",
    baseline: "`cdktf synth`",
    goal: 1.5,
    ours: () => measure("node", [join(ROOT, "bin/lakeform.js"), "review", "--base", "HEAD"], clone),
    plain: () => measure(join(clone, "node_modules/.bin/cdktf"), ["synth"], clone),
    async check({ stdout }) {
      assert.match(stdout, /billing.contas: gains column `guia`/);
      assert.match(JSON.stringify(devIn(join(clone, "cdktf.out")).resources), /guia/);
    },
  };
}
