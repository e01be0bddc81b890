import { lossesIn } from "../local/deploy-warehouse";
import { drive } from "../local/drive";
import { State } from "../local/state";
import { withEnvFlag } from "../remote/connection";
import { operate } from "../remote/operate";
import { datasetOf, type Values } from "../stack";
import { STATUS_FORMATS } from "../status-formats";

interface Options {
  readonly state?: string;
  readonly env?: string;
  readonly format: keyof typeof STATUS_FORMATS;
}

/** Prints each pipeline's status. It deploys no table, so it also works while `run` refuses a changed declaration. */
export async function status(names: readonly string[], options: Options): Promise<number> {
  const { env } = options;
  if (env !== undefined) {
    const { reports } = await operate({ env }, names, { command: "status" });
    console.log(withEnvFlag(env, STATUS_FORMATS[options.format](reports)));
    return 0;
  }
  const state = State.of(options.state);
  return drive(state, names, { command: "status" }, async ({ stack, pipelines, warehouse, go }) => {
    const losses = await lossesIn(stack, state, warehouse);
    const { status, reports } = await go();
    if (status !== 0) return status;
    const statuses = pipelines.map(({ manifest }, position) => {
      const report = reports[position] as Values;
      const changed = losses.filter(({ dataset }) => dataset === datasetOf(manifest));
      const awaiting = Object.fromEntries(changed.map(({ table, causes }) => [table, causes]));
      return { ...report, awaitsReplay: { ...report.awaitsReplay, ...awaiting } };
    });
    console.log(STATUS_FORMATS[options.format](statuses));
    return 0;
  });
}
