/** Follows a page of the manual as its reader would. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, succeed } from "./project";

const BLOCK = /^(?:`(?<path>\S+)`:\n\n)?```(?<language>\w+)\n(?<text>.*?)^```$/gms;
const LAST_FOLDER = "\nThe block ended in: ";

/** Each `##` section of a page, by its title. The page's path is from the repository's root. */
export function sectionsOf(page: string): Record<string, string> {
  const [, ...sections] = readFileSync(join(ROOT, page), "utf8").split(/^## /m);
  return Object.fromEntries(sections.map((section) => [section.slice(0, section.indexOf("\n")), section]));
}

/** A reader's terminal. Only its current folder carries over from one block to the next. */
export class Terminal {
  constructor(
    public folder: string,
    private readonly env: Record<string, string>,
  ) {}

  /** Saves each block that follows a path, runs each `sh` block, and finds each `text` block in what the last one printed. */
  async follow(section: string, env: Record<string, string> = {}): Promise<void> {
    const blocks = [...section.matchAll(BLOCK)].map(({ groups }) => groups);
    expect(blocks).not.toEqual([]);
    let printed = "";
    for (const { path, language, text } of blocks) {
      if (path) this.save(path, text);
      else if (language === "sh") printed = await this.run(text, env);
      else if (language === "text") expectExcerpt(printed, text);
      else throw new Error(`This ${language} block has no path before it, so nothing checks it:\n${text}`);
    }
  }

  save(path: string, text: string): void {
    mkdirSync(dirname(join(this.folder, path)), { recursive: true });
    writeFileSync(join(this.folder, path), text);
  }

  async run(commands: string, env: Record<string, string> = {}): Promise<string> {
    // `set -e` alone would pass over a failure on the left of `&&`.
    const script = `set -eo pipefail\n${commands.replaceAll(" && ", "; ")}\nprintf %s "${LAST_FOLDER}$PWD"`;
    const output = await succeed("bash", ["-c", script], this.folder, { ...this.env, ...env });
    const [printed, folder] = output.split(LAST_FOLDER);
    this.folder = folder;
    return printed;
  }
}

/** The excerpt's lines must be printed whole and in order. Other lines may come between, and `…` stands for any text. */
function expectExcerpt(printed: string, excerpt: string): void {
  const linesOf = (text: string) => text.split("\n").map((line) => line.trim().replace(/\s+/g, " "));
  const waiting = linesOf(excerpt).filter(Boolean);
  for (const line of linesOf(printed)) if (waiting.length > 0 && patternOf(waiting[0]).test(line)) waiting.shift();
  if (waiting.length > 0) throw new Error(`The manual shows "${waiting[0]}", but the commands printed:\n${printed}`);
}

function patternOf(line: string): RegExp {
  return new RegExp(`^${line.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("…", ".*")}$`);
}
