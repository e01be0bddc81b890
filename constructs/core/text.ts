import { createHash } from "node:crypto";

/** Keeps `${x}` and `%{x}` as text, where Terraform would evaluate them. CDKTF's own tokens still resolve. */
export function literal(text: string): string {
  return text.replace(/[$%]\{(?!TfToken\[)/g, (opener) => `${opener[0]}${opener}`);
}

/**
 * JSON with a final line end, which makes `cdktf synth --hcl` write a heredoc. In a one-line string, CDKTF garbles
 * backslashes.
 */
export function jsonText(value: unknown): string {
  return `${JSON.stringify(value)}\n`;
}

/**
 * JSON with only ASCII characters, for a file that is checked against its hash. Terraform normalizes Unicode text,
 * which would change the hash.
 */
export function asciiJsonText(value: unknown): string {
  return jsonText(value).replace(
    /[\u0080-\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A GoogleSQL string literal. */
export function sqlString(text: string): string {
  return JSON.stringify(text);
}

/** The first 16 hex digits of a SHA-256. Deployed names and the ledger store it, so it must never change. */
export function shortHash(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex").slice(0, 16);
}

export function mapValues<T, U>(
  map: Readonly<Record<string, T>>,
  change: (value: T, key: string) => U,
): Record<string, U> {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value, key)]));
}

/** The known word that `typed` is at most two edits away from. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const within = (a: string, b: string, edits: number): boolean => {
    if (!a || !b) return (a || b).length <= edits;
    if (a[0] === b[0]) return within(a.slice(1), b.slice(1), edits);
    const rests = [
      [a.slice(1), b],
      [a, b.slice(1)],
      [a.slice(1), b.slice(1)],
    ] as const;
    return edits > 0 && rests.some(([left, right]) => within(left, right, edits - 1));
  };
  return [0, 1, 2].flatMap((edits) =>
    known.filter((word) => within(typed.toLowerCase(), word.toLowerCase(), edits)),
  )[0];
}
