import { dirname } from "node:path";
import { PipelineCheck, type Verdict } from "../expected/check";
import { type Driving, drive, withUpstream } from "../local/drive";
import { finishDeploy } from "../local/platform";
import { ScratchState } from "../local/scratch-state";
import { findProject } from "../project";
import { type Colour, complain, paint, progress } from "../terminal";

const COLOURS: Record<Verdict["kind"], Colour> = {
  passed: "green",
  failed: "red",
  written: "bold",
  skipped: "yellow",
  untested: "yellow",
};

export async function test(names: readonly string[], { update }: { readonly update?: boolean }): Promise<number> {
  const project = findProject();
  const startedAt = Date.now();
  const state = new ScratchState();
  const keepLogs = () => {
    const logs = dirname(state.log("run"));
    state.keep(logs);
    progress(`The logs are kept in ${logs}`);
  };

  async function runAndCheck({ stack, pipelines, warehouse, go }: Driving): Promise<number> {
    // A new project's CI runs this before there is a pipeline.
    if (pipelines.length === 0) {
      console.log("The project has no pipeline to test yet.");
      return 0;
    }
    await finishDeploy(stack, state, warehouse);
    if ((await go()).status !== 0) {
      complain(`Not every sample was published, so nothing was ${update ? "written" : "compared"}.`);
      complain("Fix the sample or the pipeline, and run the test again.");
      state.keep(...pipelines.map(({ manifest }) => state.pathOf(manifest.folders.rejected)));
      keepLogs();
      return 1;
    }
    const verdicts: Verdict[] = [];
    for (const { manifest } of pipelines) {
      if (names.length > 0 && !names.includes(manifest.name)) continue;
      const check = new PipelineCheck(manifest, { project, stack, warehouse, startedAt });
      verdicts.push(...(await (update ? check.update() : check.compare())));
    }
    show(verdicts);
    return verdicts.some(({ kind }) => kind === "failed") ? 1 : 0;
  }

  progress("Deploying dev into a temporary state folder");
  const request = { command: "run", mode: "append", isScratch: true };
  return drive(state, withUpstream(names), request, runAndCheck).catch((error) => {
    if (/\.log\b/.test(error.message)) keepLogs();
    throw error;
  });
}

function show(verdicts: readonly Verdict[]): void {
  console.log();
  for (const { kind, lines } of verdicts)
    console.log(`${paint(COLOURS[kind], kind.padEnd(8))}  ${lines.join("\n    ")}`);
  const counts = Object.keys(COLOURS).flatMap((kind) => {
    const count = verdicts.filter((verdict) => verdict.kind === kind).length;
    return count > 0 ? `${count} ${kind}` : [];
  });
  console.log(`\n${counts.join(", ")}`);
}
