/** Finds the columns that hold the time of the run. They change on every run, so they cannot be compared. */
import { type Cell, Digits, type ResultField } from "../local/bigquery";
import type { TypedRows } from "./rows";

/** In milliseconds since 1970. */
export interface Period {
  readonly from: number;
  readonly to: number;
}

const HOUR = 3_600_000;

export function clockFields({ fields, rows }: TypedRows, run: Period): ResultField[] {
  const textsOf = (field: ResultField) => {
    const at = fields.indexOf(field);
    return rows.flatMap((row) => textsIn(row[at] ?? null));
  };
  // A job may cut its time to the minute.
  const isDuringRun = (text: string) => instantOf(text) > run.from - 60_000 && instantOf(text) <= run.to;
  // Time zones run from UTC-12 to UTC+14.
  const [first, last] = [dayOf(run.from - 12 * HOUR), dayOf(run.to + 14 * HOUR)];
  const isTodaySomewhere = (text: string) =>
    /^\d{4}-\d\d-\d\d/.test(text) && text.slice(0, 10) >= first && text.slice(0, 10) <= last;

  // A history table's validity columns count even when they are empty, as `valid_to` is after one batch.
  const [from, to] = ["valid_from", "valid_to"].map((wanted) =>
    fields.find(({ name, type }) => name === wanted && type === "TIMESTAMP"),
  );
  const validity = from && to && textsOf(from).every(isDuringRun) ? [from, to] : [];
  return fields.filter((field) => {
    const texts = textsOf(field);
    return validity.includes(field) || texts.some(isDuringRun) || (texts.length > 0 && texts.every(isTodaySomewhere));
  });
}

const dayOf = (time: number) => new Date(time).toJSON().slice(0, 10);

function textsIn(cell: Cell): string[] {
  if (typeof cell === "string") return [cell];
  return cell && typeof cell === "object" && !(cell instanceof Digits) ? Object.values(cell).flatMap(textsIn) : [];
}

/** The date and time that a text starts with, or NaN. Separators are optional, since a batch's id has none. */
function instantOf(text: string): number {
  const parts = /^(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)/.exec(text)?.slice(1);
  return parts ? Date.parse(`${parts.slice(0, 3).join("-")}T${parts.slice(3).join(":")}Z`) : Number.NaN;
}
