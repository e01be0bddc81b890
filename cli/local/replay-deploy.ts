/**
 * Lets a replay apply a declaration that would lose local rows, and rolls it back unless the replay is published.
 *
 * The old rows are copied, and state.json records the copies before any table changes. So if this command is killed,
 * the next command can finish the change or roll it back.
 */
import { isDeepStrictEqual } from "node:util";
import { datasetOf, type Manifest, nameOf, type Stack } from "../stack";
import type { LocalBigQuery } from "./bigquery";
import { holdsRows, WarehouseDeploy } from "./deploy-warehouse";
import { relationsOf, type State } from "./state";

const backupOf = (name: string) => name.replace(".", ".lakeform_before_replay_");

/** Deploys only this pipeline, since others may need their own replay. Returns each emptied table's old row count. */
export async function deployForReplay(
  stack: Stack,
  manifest: Manifest,
  state: State,
  bigquery: LocalBigQuery,
): Promise<Record<string, number>> {
  const deploy = new WarehouseDeploy(state, bigquery, stack.project);
  const { deployed } = deploy;
  const ledger = nameOf(manifest.ledger);
  const isOwn = (name: string) =>
    [datasetOf(manifest), `${datasetOf(manifest)}_staging`].includes(name.split(".")[0] as string);
  const declared = relationsOf(stack);
  const wanted = Object.fromEntries([
    ...Object.entries(deployed.relations).filter(([name]) => !isOwn(name)),
    ...Object.entries(declared).filter(([name]) => isOwn(name) || !deployed.relations[name]),
  ]);

  // The ledger only gains columns, and keeps them whatever happens.
  await deploy.update({ ...deployed.relations, [ledger]: declared[ledger] ?? {} });
  const changed = Object.entries(deployed.relations)
    .filter(([name, values]) => holdsRows(values) && !isDeepStrictEqual(values, wanted[name]))
    .map(([name]) => name);
  const rowsBefore: Record<string, number> = {};
  for (const name of changed) {
    rowsBefore[name.split(".")[1] as string] = await bigquery.count(name);
    await bigquery.copy(name, backupOf(name));
  }
  deployed.beforeReplay = {
    relations: { ...deployed.relations },
    parked: changed,
    ledger,
    replays: await countReplays(bigquery, ledger),
  };
  state.write(deployed);

  for (const name of changed) await deploy.remove(name);
  await deploy.update(wanted);
  return rowsBefore;
}

/** Keeps the new tables if the ledger has recorded the replay, and otherwise restores the old tables. */
export async function settleReplay(state: State, bigquery: LocalBigQuery): Promise<void> {
  const deploy = new WarehouseDeploy(state, bigquery);
  const { beforeReplay } = deploy.deployed;
  if (!beforeReplay) return;
  const { relations, parked, ledger } = beforeReplay;
  if ((await countReplays(bigquery, ledger)) === beforeReplay.replays) {
    for (const name of parked.filter((each) => deploy.deployed.relations[each])) await deploy.remove(name);
    await deploy.update(relations);
    for (const name of parked) await bigquery.refill(name, backupOf(name));
  }
  deploy.deployed.beforeReplay = undefined;
  state.write(deploy.deployed);
  for (const name of parked) await bigquery.drop(backupOf(name));
}

async function countReplays(bigquery: LocalBigQuery, ledger: string): Promise<number> {
  const { rows } = await bigquery.query(`SELECT COUNT(*) AS n FROM ${bigquery.quote(ledger)} WHERE mode = 'replay'`);
  return Number(rows[0]?.[0]);
}
