import { PythonProcess } from "./python-process";

/** A program with its own folder. If it is stopped, or this command ends first, it is killed and the folder deleted. */
export class Tethered {
  /** Resolves when the program ends, with whether it succeeded. */
  readonly ended: Promise<boolean>;
  private readonly tether: PythonProcess;

  constructor(python: string, command: readonly string[], { folder, log }: { folder: string; log: string }) {
    this.tether = new PythonProcess(python, "local.commands.tether", { args: [folder, ...command], log });
    this.ended = this.tether.receive().then((message) => message?.status === 0);
  }

  stop(): Promise<void> {
    return this.tether.stop();
  }
}
