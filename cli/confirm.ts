import { createInterface } from "node:readline";
import { Failure } from "./errors";

/** Fails unless there is a terminal to ask for confirmation on. `why` is a sentence with no full stop. */
export function checkCanAsk(why: string): void {
  if (!process.stdin.isTTY)
    throw new Failure(`${why}, and there is no terminal to confirm on. To continue, add --yes.`);
}

/** Asks for confirmation, and throws a Failure unless the user agrees. */
export async function confirm(why: string): Promise<void> {
  checkCanAsk(why);
  process.stderr.write(`${why}. Go on? [y/N] `);
  const lines = createInterface(process.stdin);
  const { value = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!/^y(es)?$/i.test(value.trim())) throw new Failure("Nothing was changed.");
}
