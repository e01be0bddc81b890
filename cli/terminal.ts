const COLOURS = { red: 31, green: 32, yellow: 33, bold: 1, dim: 2 } as const;

export type Colour = keyof typeof COLOURS;

export function paint(colour: Colour, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return stream.isTTY && stream.hasColors() ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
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

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}
