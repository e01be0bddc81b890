import { spawn } from "node:child_process";
import { join } from "node:path";
import { pythonEnvironment } from "../cli/local/python-process";
import { PACKAGE_ROOT as ROOT } from "../cli/package";
import { execute, lastLines } from "../cli/processes";
import { pythonWith } from "../cli/toolchain/python";

export interface Measure {
  readonly seconds: number;
  /** The most that the command and all its children held at once. */
  readonly megabytes: number;
  /** The same, for Python processes alone. */
  readonly pythonMegabytes: number;
  readonly stdout: string;
}

export interface Comparison {
  readonly work: string;
  readonly baseline: string;
  readonly goal?: number;
  ours(): Promise<Measure>;
  plain(): Promise<Measure>;
  /** Throws unless the last run of each gave the same result. */
  check(ours: Measure, plain: Measure): Promise<void>;
}

const SAMPLE_EVERY_MS = 250;

export function measure(
  command: string,
  args: readonly string[],
  cwd: string,
  env: NodeJS.ProcessEnv = {},
): Promise<Measure> {
  const started = performance.now();
  const child = spawn(command, args, {
    cwd,
    // The baselines' packages are installed uncompiled, so they would be slow without Python's bytecode cache.
    env: { ...process.env, CHECKPOINT_DISABLE: "1", PYTHONDONTWRITEBYTECODE: "", ...env },
    timeout: 1_800_000,
  });
  const peak = { megabytes: 0, pythonMegabytes: 0 };
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (text) => Object.assign(output, { stdout: output.stdout + text }));
  child.stderr.on("data", (text) => Object.assign(output, { stderr: output.stderr + text }));
  const sampler = setInterval(async () => {
    const family = await descendants(child.pid);
    const total = (some: typeof family) => Math.round(some.reduce((sum, { kilobytes }) => sum + kilobytes, 0) / 1024);
    peak.megabytes = Math.max(peak.megabytes, total(family));
    peak.pythonMegabytes = Math.max(peak.pythonMegabytes, total(family.filter(({ name }) => /python/i.test(name))));
  }, SAMPLE_EVERY_MS);

  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status) => {
      clearInterval(sampler);
      if (status === 0) resolve({ seconds: (performance.now() - started) / 1000, ...peak, stdout: output.stdout });
      else reject(new Error(`${command} ${args.join(" ")} failed:\n${lastLines(output.stdout + output.stderr)}`));
    });
  });
}

/** Runs one of this folder's scripts. */
export async function python(script: string, args: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<Measure> {
  const interpreter = await pythonWith("local", "spark");
  const local = { ...pythonEnvironment(), PYSPARK_PYTHON: interpreter, SPARK_LOCAL_IP: "127.0.0.1", ...env };
  return measure(interpreter, [join("bench", script), ...args], ROOT, local);
}

async function descendants(root?: number): Promise<{ kilobytes: number; name: string }[]> {
  const { stdout } = await execute("ps", ["-A", "-o", "pid=,ppid=,rss=,comm="]);
  const rows = stdout.split("\n").map((line) => line.trim().split(/\s+/));
  const family = new Set([String(root)]);
  for (const member of family) {
    for (const [pid = "", parent] of rows) if (parent === member) family.add(pid);
  }
  return rows
    .filter(([pid = ""]) => family.has(pid))
    .map(([, , rss, ...name]) => ({ kilobytes: Number(rss), name: name.join(" ") }));
}
