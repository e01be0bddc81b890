import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { unzipSync } from "fflate";
import type { DeployedPipeline } from "../stack";
import { cached } from "../toolchain/cache";
import { PythonProcess } from "./python-process";
import type { State } from "./state";

interface Options {
  readonly project: string;
  readonly state: State;
  readonly python: string;
  readonly log: string;
}

/** The Python that drives batches. It can be started before the stack is known, to load its libraries meanwhile. */
export class Runner extends PythonProcess {
  private readonly state: State;

  constructor({ project, state, python, log }: Options) {
    writeFileSync(log, "");
    const env = {
      LAKEFORM_BUCKETS: state.buckets,
      TMPDIR: state.scratch,
      PYSPARK_PYTHON: python,
      SPARK_LOCAL_IP: "127.0.0.1",
      // Otherwise glibc hands each block's memory back to the system, and the reader faults it in again.
      MALLOC_MMAP_THRESHOLD_: String(32 << 20),
      MALLOC_TOP_PAD_: String(32 << 20),
    };
    super(python, "local.commands.runner", { cwd: project, log, env });
    this.state = state;
  }

  /** Starts a module of `runtime/local/commands/`, with the `lakeform` package from the zip that the stack uploaded. */
  async begin(module: "run" | "watch", pipelines: readonly DeployedPipeline[]): Promise<void> {
    const runtime = pipelines[0]?.manifest.job.runtime;
    this.send({ module, path: runtime ? [await unzipped(this.state.pathOf(runtime))] : [] });
  }
}

/** Python keeps no bytecode for a zip, and would compile the whole runtime at every start. */
function unzipped(file: string): Promise<string> {
  const zip = readFileSync(file);
  return cached("runtime", zip.toString("latin1"), async (folder) => {
    for (const [name, content] of Object.entries(unzipSync(zip))) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
  });
}
