/** `npm run bench [-- NAME...]`: runs ours and the plain way in turn, and prints the pair of runs whose ratio is the median. */
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { growth, largeTransform, replay, samples } from "./batches";
import { diff } from "./diff";
import { longLedger } from "./ledger";
import { brazilianLoad, jsonLoad, load, otherWays, readerGrowth } from "./loads";
import { oneRow, savedJob } from "./loop";
import type { Comparison, Measure } from "./measure";
import { pull, pullGrowth } from "./pulls";
import { localSql } from "./sql";
import { manyPipelines, review, wholeApp } from "./synthesis";

const BENCHMARKS = {
  wholeApp,
  manyPipelines,
  review,
  samples,
  oneRow,
  savedJob,
  localSql,
  longLedger,
  diff,
  load,
  brazilianLoad,
  jsonLoad,
  otherWays,
  readerGrowth,
  ...(process.env.BENCH_POSTGRES && { pull, pullGrowth }),
  largeTransform,
  growth,
  replay,
};
const ROUNDS = Number(process.env.ROUNDS ?? 5);

type Pair = readonly [ours: Measure, plain: Measure];
const ratioOf = ([ours, plain]: Pair) => ours.seconds / plain.seconds;

function shown({ seconds, megabytes, pythonMegabytes }: Measure): string {
  if (megabytes === 0) return `${seconds.toFixed(1)} s`;
  return `${seconds.toFixed(1)} s, ${megabytes} MB${pythonMegabytes > 0 ? ` (Python ${pythonMegabytes})` : ""}`;
}

async function main(names: readonly string[], scratch: string): Promise<void> {
  const unknown = names.find((name) => !(name in BENCHMARKS));
  if (unknown) throw new Error(`There is no benchmark ${unknown}. There are: ${Object.keys(BENCHMARKS).join(", ")}`);
  console.log(
    `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, median of ${ROUNDS}\n`,
  );
  console.log("| Work | Ours | Baseline | Its figures | Ratio | Goal |\n| --- | --- | --- | --- | --- | --- |");
  for (const [name, prepare] of Object.entries(BENCHMARKS)) {
    if (names.length > 0 && !names.includes(name)) continue;
    for (const comparison of [await prepare(scratch)].flat()) console.log(await rowOf(comparison));
  }
}

async function rowOf(comparison: Comparison): Promise<string> {
  const pairs: Pair[] = [];
  for (let round = 0; round < ROUNDS; round++) pairs.push([await comparison.ours(), await comparison.plain()]);
  // A shared machine's speed drifts, which changes the two runs of a pair alike.
  const [ours, plain] = pairs.toSorted((a, b) => ratioOf(a) - ratioOf(b))[ROUNDS >> 1] as Pair;
  await comparison.check(ours, plain);
  const ratio = ratioOf([ours, plain]).toFixed(2);
  return `| ${[comparison.work, shown(ours), comparison.baseline, shown(plain), ratio, comparison.goal].join(" | ")} |`;
}

const scratch = mkdtempSync(join(tmpdir(), "lakeform-bench-"));
main(process.argv.slice(2), scratch)
  .catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => rmSync(scratch, { recursive: true, force: true }));
