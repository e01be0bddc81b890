/** What a check of `lakeform doctor` finds, and how that is printed. */
import { Failure } from "../errors";
import { paint, printable } from "../terminal";

export interface Verdict {
  readonly state: "ok" | "FAILED" | "could not check";
  readonly finding: string;
  readonly remedy?: string;
}

export const ok = (finding: string): Verdict => ({ state: "ok", finding });
export const failed = (finding: string, remedy: string): Verdict => ({ state: "FAILED", finding, remedy });
export const unknown = (finding: string, remedy?: string): Verdict => ({ state: "could not check", finding, remedy });

/** A request to Google failed, so the check has neither passed nor failed. */
export class Unanswered extends Error {
  constructor(
    message: string,
    readonly status?: number,
    readonly remedy?: string,
  ) {
    super(message);
  }
}

/** Turns an Unanswered into a Failure, for a request that all later checks depend on. */
export function cannotGoOn(error: unknown): never {
  if (!(error instanceof Unanswered)) throw error;
  const finding = `${error.message.replace(/\.$/, "")}, so nothing more was checked.`;
  throw new Failure(`${finding}\n${error.remedy ?? "Run this again, as an owner of the project."}`);
}

const COLOURS = { ok: "green", FAILED: "red", "could not check": "yellow" } as const;
const WIDTH = Math.max(...Object.keys(COLOURS).map((state) => state.length));

export class Report {
  private readonly states: Verdict["state"][] = [];

  /** Prints the verdict as soon as there is one. A check that does not apply prints nothing. */
  async check(name: string, look: () => Verdict | undefined | Promise<Verdict | undefined>): Promise<Verdict["state"]> {
    const verdict = await Promise.resolve().then(look).catch(verdictOf);
    if (!verdict) return "ok";
    const { state, finding, remedy } = verdict;
    console.log(`${paint(COLOURS[state], state.padEnd(WIDTH))}  ${printable(`${name}: ${finding}`)}`);
    for (const line of remedy ? remedy.split("\n") : []) console.log(`${" ".repeat(WIDTH)}    ${printable(line)}`);
    this.states.push(state);
    return state;
  }

  /** Prints the counts, and gives the exit status. */
  end(): number {
    const count = (wanted: Verdict["state"]) => this.states.filter((state) => state === wanted).length;
    console.log(`\n${count("ok")} ok, ${count("FAILED")} failed, ${count("could not check")} could not be checked`);
    return count("FAILED") > 0 ? 1 : 0;
  }
}

function verdictOf(error: unknown): Verdict {
  if (error instanceof Unanswered) return unknown(error.message, error.remedy);
  if (!(error instanceof Failure)) throw error;
  // Lakeform's messages say what is wrong in their first line or sentence, and then what to do.
  const [, finding = error.message, remedy = ""] =
    /^(.*)\n(.*)$/.exec(error.message) ?? /^(.*?[.:])\s+([\s\S]*)$/.exec(error.message) ?? [];
  return failed(finding, remedy);
}
