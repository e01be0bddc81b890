import { styleText } from "node:util";

export type Colour = "red" | "green" | "yellow" | "bold" | "dim";

export function paint(colour: Colour, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  // Node 20.12 does not look at the stream itself.
  return stream.isTTY && stream.hasColors() ? styleText(colour, text, { validateStream: false }) : text;
}

export function progress(text: string): void {
  console.error(paint("dim", text, process.stderr));
}

export function complain(text: string): void {
  console.error(paint("red", text, process.stderr));
}

/** Says every so often that a long step is still going. */
export async function withProgress<T>(text: string, work: () => Promise<T>): Promise<T> {
  progress(text);
  const started = Date.now();
  const timer = setInterval(() => progress(`  still working (${Math.round((Date.now() - started) / 1000)} s)`), 20_000);
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}

/** Escapes control characters, so that a name or a value cannot control the terminal or start a new line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e]/gu, (char) => {
    const short = JSON.stringify(char).slice(1, -1);
    return short === char ? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}` : short;
  });
}

/** Pads each cell to its column's width. `isRightAligned` has an entry for each column, by position. */
export function aligned(lines: readonly (readonly string[])[], isRightAligned: readonly boolean[] = []): string[] {
  const widths: number[] = [];
  for (const line of lines)
    for (const [at, { length }] of line.entries()) widths[at] = Math.max(widths[at] ?? 0, length);
  const padded = (text: string, at: number) => text[isRightAligned[at] ? "padStart" : "padEnd"](widths[at] ?? 0);
  return lines.map((line) => line.map(padded).join("  ").trimEnd());
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}
