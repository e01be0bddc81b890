import { readFileSync } from "node:fs";
import { join } from "node:path";
import { confirm } from "../confirm";
import { Failure, UsageError } from "../errors";
import { PythonProcess } from "../local/python-process";
import { lastLines } from "../processes";
import type { Values } from "../stack";
import { tempFolder } from "../temp-folder";
import { complain } from "../terminal";
import { pythonWith } from "../toolchain/python";
import { type Environment, environmentOf, findStack } from "./environment";

export interface RemoteOptions {
  readonly env: string;
  readonly yes?: boolean;
}

/** Adds `--env` to each command that a message suggests, so that it reaches the same environment. */
export function withEnvFlag(environment: string, text: string): string {
  return text.replace(/(?<=: lakeform (status|retry|replay))\b/g, ` --env ${environment}`);
}

/** A connection to the Python process of `runtime/remote/`, which calls Google with the user's own credentials. */
export class Connection {
  static async to({ env, yes = false }: RemoteOptions): Promise<Connection> {
    return new Connection(environmentOf(await findStack(env)), yes);
  }

  readonly log = join(tempFolder(), "remote.log");
  private runner?: PythonProcess;
  private leftBehind: readonly string[] = [];

  constructor(
    readonly environment: Environment,
    private readonly isAgreed: boolean,
  ) {}

  async during<T>(opening: Values, work: () => Promise<T>): Promise<T> {
    const { GOOGLE_APPLICATION_CREDENTIALS } = process.env;
    this.runner = new PythonProcess(await pythonWith("local"), "remote", {
      log: this.log,
      env: { GOOGLE_APPLICATION_CREDENTIALS, LAKEFORM_BUCKETS: undefined },
    });
    process.once("exit", () => {
      for (const text of this.leftBehind) complain(text);
    });
    try {
      this.send({ name: this.environment.name, ...opening });
      return await work();
    } finally {
      await this.runner.stop();
    }
  }

  send(message: Values): void {
    this.runner?.send(message);
  }

  /** The next message that is for the command itself. */
  async receive(): Promise<Values> {
    const { name, isProtected } = this.environment;
    const advised = (text?: string) => text && withEnvFlag(name, text);
    for (;;) {
      const message = await this.runner?.receive();
      if (!message) throw new Failure(`The command stopped early:\n${lastLines(readFileSync(this.log, "utf8"))}`);
      if (message.wrongUsage) throw new UsageError(advised(message.wrongUsage));
      if (message.error) throw new Failure(advised(message.error));
      if (message.leftBehind) {
        this.leftBehind = message.leftBehind.map(advised);
      } else if (message.risks) {
        if (isProtected && !this.isAgreed) {
          console.error(message.risks.join("\n"));
          await confirm(`${name} is protected`);
        }
        this.send({ agreed: true });
      } else {
        return { ...message, result: advised(message.result), refusal: advised(message.refusal) };
      }
    }
  }
}
