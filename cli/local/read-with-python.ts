import { Failure } from "../errors";
import { execute, lastLines } from "../processes";
import { pythonEnvironment } from "./python-process";

/** Runs a Python module that reads `what`, and gives the JSON that it prints. `args` start with the module's name. */
export async function readWithPython(python: string, what: string, args: readonly string[], input?: string) {
  const { ok, stdout, stderr } = await execute(python, ["-m", ...args], { env: pythonEnvironment(), input });
  if (!ok) throw new Failure(`${what} could not be read: ${lastLines(stderr, 1)}`);
  return JSON.parse(stdout);
}
