import { type Cell, Digits, type Rows } from "./local/bigquery";
import { aligned, counted, paint, printable } from "./terminal";

export const ROW_FORMATS = { table: asTable, csv: asCsv, json: asJson };

export function jsonOf(cell: Cell): string {
  if (cell instanceof Digits) return cell.text;
  if (Array.isArray(cell)) return `[${cell.map(jsonOf).join(", ")}]`;
  return cell && typeof cell === "object" ? objectOf(Object.entries(cell)) : JSON.stringify(cell);
}

/** Written by hand, since a JavaScript object would move a column named like a number to the front. */
function objectOf(entries: readonly (readonly [string, Cell])[]): string {
  return `{${entries.map(([name, cell]) => `${JSON.stringify(name)}: ${jsonOf(cell)}`).join(", ")}}`;
}

export const textOf = (cell: Cell) => (typeof cell === "string" ? cell : jsonOf(cell));

function asJson({ columns, rows }: Rows): string {
  const objects = rows.map((row) => objectOf(columns.map((name, position) => [name, row[position] ?? null])));
  return objects.length > 0 ? `[\n  ${objects.join(",\n  ")}\n]` : "[]";
}

/** A spreadsheet would run such text as a formula. Text that only looks guarded is guarded too, so that it reads back. */
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

export function withoutFormulaGuard(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

function asCsv({ columns, rows }: Rows): string {
  const field = (cell: Cell) => {
    // A negative number is not text, so it needs no guard.
    const isFormula = typeof cell === "string" && FORMULA.test(cell);
    const text = cell === null ? "" : `${isFormula ? "'" : ""}${textOf(cell)}`;
    return /[",;\t\r\n]/.test(text) || cell === "" ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return [columns, ...rows].map((row) => row.map(field).join(",")).join("\n");
}

function asTable({ columns, rows }: Rows): string {
  const lines = [columns, ...rows].map((row) => row.map((cell) => (cell === null ? "NULL" : printable(textOf(cell)))));
  const isNumber = columns.map((_, at) => rows.some((row) => row[at] instanceof Digits));
  const [header = "", ...body] = aligned(lines, isNumber);
  return [paint("bold", header), ...body, paint("dim", `(${counted(rows.length, "row")})`)].join("\n");
}
