import { existsSync } from "node:fs";
import { join } from "node:path";
import { execute } from "../processes";
import { progress } from "../terminal";

const TEST = "test/stacks.test.ts";

/** Keeps `npm test` green after a change that Lakeform made itself. The difference still shows in git. */
export async function refreshSnapshots(project: string): Promise<void> {
  const jest = join(project, "node_modules", ".bin", "jest");
  if (!existsSync(jest) || !existsSync(join(project, TEST))) return;
  const { ok } = await execute(jest, ["--ci=false", "--updateSnapshot", "--runTestsByPath", TEST], { cwd: project });
  progress(
    ok ? "Updated the Jest snapshots of the stacks" : "The snapshots could not be updated. See why with: npx jest -u",
  );
}
