import { type SpawnOptions, spawn } from "node:child_process";

export interface Finished {
  readonly ok: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

interface Options extends SpawnOptions {
  /** Delays the line on standard input, and the start of the timeout, until this promise resolves. */
  readonly cue?: Promise<void>;
  /** The line to send on standard input. */
  readonly input?: string;
}

/** Runs a program until it exits. It never throws: a program that is missing or times out gives `ok: false`. */
export function execute(
  command: string,
  args: readonly string[],
  { timeout = 1_800_000, cue, input = "", ...options }: Options = {},
): Promise<Finished> {
  return new Promise((resolve) => {
    const child = spawn(command, args, { stdio: [cue || input ? "pipe" : "ignore", "pipe", "pipe"], ...options });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    const stop = () => child.kill();
    process.once("exit", stop);
    // The timer that spawn offers would keep this process waiting for a program that never started.
    Promise.resolve(cue).then(() => {
      child.stdin?.on("error", () => {}).end(`${input}\n`);
      setTimeout(stop, timeout).unref();
    });
    child.on("error", (error) => resolve({ ok: false, stdout: "", stderr: error.message }));
    child.on("close", (status) => {
      process.off("exit", stop);
      resolve({ ok: status === 0, ...output });
    });
  });
}

export function lastLines(text: string, count = 15): string {
  return text.trimEnd().split("\n").slice(-count).join("\n");
}
