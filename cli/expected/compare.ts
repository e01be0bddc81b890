import { type Cell, Digits } from "../local/bigquery";
import { jsonOf } from "../row-formats";
import { type Row, sorted } from "./rows";
import { Float } from "./values";

/** The tolerance for floats. It covers the order of a sum's terms, and a spreadsheet's rounding to ten digits. */
export const RELATIVE_NOISE = 1e-9;
/** The tolerance where one value is 0, so that a relative tolerance cannot apply. */
export const NOISE_AROUND_ZERO = 1e-12;

export interface Difference {
  readonly missing: readonly Row[];
  readonly unexpected: readonly Row[];
}

/** Compares rows as multisets: the order does not matter, and the number of copies does. */
export function differenceOf(expected: readonly Row[], actual: readonly Row[]): Difference {
  const all = { missing: sorted(expected), unexpected: sorted(actual) };
  // Exact copies go first, so that only the few rows with noise are tried against each other.
  return withoutPairs(withoutPairs(all, jsonOf), exactPartOf);
}

export function isEmpty({ missing, unexpected }: Difference): boolean {
  return missing.length === 0 && unexpected.length === 0;
}

/** Removes the rows that have an equal row on the other side. Only rows with the same `keyOf` are compared. */
function withoutPairs({ missing, unexpected }: Difference, keyOf: (row: Cell[]) => string): Difference {
  const candidates = new Map<string, Row[]>();
  for (const row of unexpected) {
    const key = keyOf([...row]);
    const sameKey = candidates.get(key);
    if (sameKey) sameKey.push(row);
    else candidates.set(key, [row]);
  }
  const unpaired = missing.filter((row) => {
    const others = candidates.get(keyOf([...row])) ?? [];
    const at = others.findIndex((other) => row.every((cell, column) => areEqual(cell, other[column] ?? null)));
    if (at >= 0) others.splice(at, 1);
    return at < 0;
  });
  return { missing: unpaired, unexpected: sorted([...candidates.values()].flat()) };
}

function exactPartOf(row: Cell[]): string {
  return JSON.stringify(row, (_, cell) => (cell instanceof Float ? 0 : cell));
}

export function areEqual(a: Cell, b: Cell): boolean {
  if (a instanceof Float && b instanceof Float) return areClose(Number(a.text), Number(b.text));
  if (a instanceof Digits && b instanceof Digits) return a.text === b.text;
  if (!a || !b || typeof a !== "object" || typeof b !== "object") return a === b;
  const [left, right] = [Object.values(a), Object.values(b)];
  return left.length === right.length && left.every((cell, at) => areEqual(cell, right[at]));
}

function areClose(a: number, b: number): boolean {
  const tolerance = a === 0 || b === 0 ? NOISE_AROUND_ZERO : RELATIVE_NOISE * Math.max(Math.abs(a), Math.abs(b));
  return Math.abs(a - b) <= tolerance;
}
