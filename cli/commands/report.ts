import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { analyze, sourcesOf } from "../check/analysis";
import { openWarehouse, withEmulator } from "../local/emulator";
import { ScratchState } from "../local/scratch-state";
import { State, writeWhole } from "../local/state";
import { Connection } from "../remote/connection";
import { environmentOf, findStack } from "../remote/environment";
import { withQueries } from "../remote/operate";
import { catalogOf } from "../report/catalog";
import { page } from "../report/page";
import { readStack } from "../stack";
import { withProgress } from "../terminal";

export async function report({ state: folder, env }: { state?: string; env?: string }): Promise<number> {
  const state = State.of(folder);
  const markup = await (env === undefined ? ofState(state) : ofEnvironment(env));
  const file = join(state.folder, env === undefined ? "report.html" : `report-${env}.html`);
  mkdirSync(state.folder, { recursive: true });
  writeWhole(file, markup);
  console.log(`Open the report: ${file}`);
  return 0;
}

function ofState(state: State): Promise<string> {
  return withEmulator(state.open(), async (endpoint) => {
    const [warehouse, stack] = [await openWarehouse(state, await endpoint), readStack(state.stackFile)];
    const catalog = catalogOf(stack, await analyze(stack, sourcesOf(stack), await endpoint));
    return page(catalog, { title: "this machine", query: (sql) => warehouse.query(sql), countsViews: true });
  });
}

/** The report of a deployed environment: this checkout's declarations, with the environment's rows. */
async function ofEnvironment(name: string): Promise<string> {
  const stack = await findStack(name, { "lakeform:lists-sql": true });
  const analyses = await withEmulator(new ScratchState().create(), async (endpoint) =>
    analyze(stack, sourcesOf(stack), await endpoint),
  );
  return withQueries(new Connection(environmentOf(stack), true), async (query) => {
    // With no credentials or no role, this gives the one error that every part of the page would show.
    await query("SELECT 1");
    return withProgress(`Querying ${name}`, () =>
      page(catalogOf(stack, analyses), { title: name, query, countsViews: false }),
    );
  });
}
