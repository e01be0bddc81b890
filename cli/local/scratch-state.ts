import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve, sep } from "node:path";
import { State } from "./state";

/** A state folder that is removed when the command ends, even if a signal ends it. */
export class ScratchState extends State {
  private readonly kept: string[] = [];

  constructor() {
    super(mkdtempSync(join(tmpdir(), "lakeform-test-")));
    process.once("exit", () => this.remove(this.folder));
  }

  /** Keeps these subfolders after the command ends, since a message points the user to them. */
  keep(...folders: string[]): void {
    this.kept.push(...folders.map((folder) => resolve(folder)).filter(existsSync));
  }

  private remove(path: string): void {
    if (this.kept.includes(path)) return;
    if (this.kept.some((folder) => folder.startsWith(path + sep))) {
      for (const name of readdirSync(path)) this.remove(join(path, name));
    } else {
      rmSync(path, { recursive: true, force: true, maxRetries: 3 });
    }
  }
}
