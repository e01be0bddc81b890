import type { Cell } from "../local/bigquery";
import { jsonOf } from "../row-formats";
import { aligned, counted, printable } from "../terminal";
import { areEqual, type Difference } from "./compare";
import type { Row } from "./rows";

const SHOWN = 10;

/** A table of the first rows of each side. An actual row is shown under the expected row that it resembles. */
export function describeDifference(columns: readonly string[], { missing, unexpected }: Difference): string[] {
  const lines = [["", ...columns]];
  const others = [...unexpected];
  const changesIn = (row: Row, other: Row) => columns.filter((_, at) => !areEqual(row[at] ?? null, other[at] ?? null));
  for (const row of missing.slice(0, SHOWN)) {
    lines.push(["expected", ...row.map(shown)]);
    const changes = others.map((other) => changesIn(row, other));
    const fewest = changes.reduce((least, { length }) => Math.min(least, length), Infinity);
    if (fewest > columns.length / 2) continue;
    const at = changes.findIndex(({ length }) => length === fewest);
    lines.push(["actual", ...others.splice(at, 1).flat().map(shown), `<- ${changes[at]?.join(", ")}`]);
  }
  const room = SHOWN - (unexpected.length - others.length);
  for (const row of others.slice(0, room)) lines.push(["actual", ...row.map(shown)]);

  const rest = [
    missing.length > SHOWN && counted(missing.length - SHOWN, "more expected row"),
    unexpected.length > SHOWN && counted(unexpected.length - SHOWN, "more actual row"),
  ].filter(Boolean);
  return [...aligned(lines), ...(rest.length > 0 ? [`and ${rest.join(", and ")}`] : [])];
}

/** Text is quoted, so that null, empty text and a space at its end can be told apart. */
const shown = (cell: Cell) => (cell === null ? "NULL" : printable(jsonOf(cell)));
