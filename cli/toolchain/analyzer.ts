import { arch, cpus } from "node:os";
import { join } from "node:path";
import { Failure } from "../errors";
import { pythonEnvironment } from "../local/python-process";
import { execute, lastLines } from "../processes";
import { withProgress } from "../terminal";
import { cached } from "./cache";
import { lockOf, pythonWith } from "./python";

const FILE = "zetasql.cwasm";

/** The path of ZetaSQL's WebAssembly, compiled once for this processor so that it starts in a tenth of a second. */
export async function compiledAnalyzer(): Promise<string> {
  const recipe = [...lockOf("local").filter((pin) => /^(zetasql|wasmtime)=/.test(pin)), arch(), cpus()[0]?.model];
  const folder = await cached("analyzer", recipe.join(), async (partial) => {
    const [python, args] = [await pythonWith("local"), ["-m", "local.googlesql.zetasql", join(partial, FILE)]];
    await withProgress(
      "Compiling Google's SQL analyzer. This happens once, and takes about half a minute.",
      async () => {
        const { ok, stderr } = await execute(python, args, { env: pythonEnvironment() });
        if (!ok) throw new Failure(`Google's SQL analyzer could not be compiled:\n${lastLines(stderr)}`);
      },
    );
  });
  return join(folder, FILE);
}
