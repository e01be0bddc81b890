/** Updates a state folder's views to match the project, and leaves its tables for the next run. */
import { Failure } from "../errors";
import { findProject, lastChange } from "../project";
import { isScratch, type Values } from "../stack";
import { complain } from "../terminal";
import type { LocalBigQuery } from "./bigquery";
import { WarehouseDeploy } from "./deploy-warehouse";
import { type LocalStack, synthesizeDev } from "./platform";
import { relationsOf, type State } from "./state";

/**
 * Synthesizes the project if a file has changed since the views were applied. It also gives undefined if the project
 * is broken or missing, so that the state folder can still be queried.
 */
export async function synthesizeIfChanged(state: State): Promise<LocalStack | undefined> {
  let project: string | undefined;
  try {
    project = findProject();
    return lastChange(project) === state.read().viewsAsOf ? undefined : await synthesizeDev(project, state);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (project) complain(`${error.message}\nThe views stay as the last run left them.`);
  }
}

export async function applyViews(stack: LocalStack, state: State, warehouse: LocalBigQuery): Promise<void> {
  const deploy = new WarehouseDeploy(state, warehouse);
  const [deployed, declared] = [Object.entries(deploy.deployed.relations), Object.entries(relationsOf(stack))];
  const inBoth = (dataset: string) =>
    [deployed, declared].every((all) => all.some(([, values]) => values.dataset_id === dataset));
  const isView = ([, values]: [string, Values]) => values.view && !isScratch(values) && inBoth(values.dataset_id);
  // Deployed tables come last and so win: only a run, which checks for lost rows, may turn a table into a view.
  const wanted = [...declared.filter(isView), ...deployed.filter((each) => !isView(each))];
  await deploy.update(Object.fromEntries(wanted));
  state.write({ ...deploy.deployed, viewsAsOf: stack.asOf });
}
