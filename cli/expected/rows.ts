import { type Cell, Digits, type ResultField } from "../local/bigquery";
import { textOf } from "../row-formats";
import { canonical } from "./values";

export type Row = readonly Cell[];

/** Rows whose values are in their canonical form. */
export interface TypedRows {
  readonly fields: readonly ResultField[];
  readonly rows: readonly Row[];
}

export function typed(fields: readonly ResultField[], rows: readonly Row[]): TypedRows {
  return { fields, rows: rows.map((row) => fields.map((field, at) => canonical(field, row[at] ?? null))) };
}

/** The same rows with only the columns `to`, in that order. */
export function narrowed({ fields, rows }: TypedRows, to: readonly ResultField[]): TypedRows {
  const positions = to.map((field) => fields.indexOf(field));
  return { fields: to, rows: rows.map((row) => positions.map((at) => row[at] ?? null)) };
}

/** Sorts rows without regard to the locale, so that the order is the same on every machine. */
export function sorted(rows: readonly Row[]): Row[] {
  return rows.toSorted((a, b) => a.reduce<number>((order, cell, at) => order || compareCells(cell, b[at] ?? null), 0));
}

function compareCells(a: Cell, b: Cell): number {
  if (a === null || b === null) return Number(b === null) - Number(a === null);
  const bySize = a instanceof Digits && b instanceof Digits ? Number(a.text) - Number(b.text) : 0;
  const [left, right] = [textOf(a), textOf(b)];
  return bySize || Number(left > right) - Number(left < right);
}
