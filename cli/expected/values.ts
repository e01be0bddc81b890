/**
 * Converts a value to one canonical form for its column's type, whether a person, a spreadsheet or the warehouse wrote it.
 *
 * The pipelines' reader cannot do this job. It guesses from the locale, so in pt-BR it takes the `1.234` that `--update`
 * wrote for 1234, and it reads no NaN, lists or records from CSV. SQL's CAST rejects `yes`, `13:45` and `31/01/2024`.
 */
import { Failure } from "../errors";
import { type Cell, Digits, type ResultField, timestampOf } from "../local/bigquery";

/** A number that is compared with a tolerance. */
export class Float extends Digits {}

/** What a spreadsheet changes when it saves a file. */
export interface Notation {
  readonly decimalComma?: boolean;
  readonly dayFirst?: boolean;
}

interface Type {
  /** Gives undefined for text that is not a value of this type. */
  read(text: string, notation: Notation): Cell | undefined;
  readonly example: string;
}

const DECIMAL: Type = { read: decimalOf, example: "-1234.5" };
const FLOAT: Type = { read: floatOf, example: "-1234.5" };
const BOOLEAN: Type = { read: booleanOf, example: "true or false" };
const TYPES: Readonly<Record<string, Type>> = {
  INTEGER: { ...DECIMAL, example: "-1234" },
  INT64: { ...DECIMAL, example: "-1234" },
  NUMERIC: DECIMAL,
  BIGNUMERIC: DECIMAL,
  FLOAT,
  FLOAT64: FLOAT,
  BOOLEAN,
  BOOL: BOOLEAN,
  TIMESTAMP: { read: momentOf, example: "2024-01-31T13:45:00Z" },
  DATETIME: { read: (text, notation) => momentOf(text, notation)?.slice(0, -1), example: "2024-01-31T13:45:00" },
  DATE: {
    read: (text, notation) => /^(.*)T00:00:00Z$/.exec(momentOf(text, notation) ?? "")?.[1],
    example: "2024-01-31",
  },
  TIME: { read: (text) => momentOf(`2000-01-01 ${text}`, {})?.slice(11, -1), example: "13:45:00" },
  BYTES: { read: bytesOf, example: "base64, as aGk=" },
};

/** A cell's canonical form. For an invalid value, throws a Failure that says how to write the type. */
export function canonical(field: ResultField, cell: Cell, notation: Notation = {}): Cell {
  if (field.mode === "REPEATED") {
    // BigQuery stores a null list as an empty one.
    const items = nestedIn(cell) ?? [];
    if (!Array.isArray(items)) throw wrongValue(cell, "list", "JSON, as [1, 2]");
    return items.map((item) => canonical({ ...field, mode: "NULLABLE" }, item));
  }
  if (cell === null) return null;
  if (field.fields?.length) return recordOf(field.fields, cell);
  if (typeof cell === "object" && !(cell instanceof Digits)) throw wrongValue(cell, field.type, "a single value");
  const type = TYPES[field.type];
  // Git and editors change a file's line ends, and those within its cells too.
  if (!type) return String(cell).replace(/\r+\n/g, "\n");
  const text = String(cell).trim();
  if (!text && field.type !== "BYTES") return null;
  const value = type.read(text, notation);
  if (value === undefined) throw wrongValue(cell, field.type, type.example);
  return value;
}

function wrongValue(cell: Cell, type: string, example: string): Failure {
  return new Failure(`${JSON.stringify(cell)} is not a valid ${type}. Write ${example}.`);
}

/** Reads text as JSON, with each number kept as its digits. Text that is not JSON stays as it is. */
function nestedIn(cell: Cell): Cell {
  if (typeof cell !== "string") return cell;
  const quoted = cell.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) =>
    token[0] === '"' ? token : `"${token}"`,
  );
  try {
    return JSON.parse(quoted.trim() || "null");
  } catch {
    return cell;
  }
}

function recordOf(fields: readonly ResultField[], cell: Cell): Cell {
  const given = nestedIn(cell);
  if (given === null) return null;
  const names = fields.map(({ name }) => name);
  if (typeof given !== "object" || Array.isArray(given) || Object.keys(given).some((key) => !names.includes(key))) {
    throw wrongValue(cell, "record", `a JSON object with the fields ${names.join(", ")}`);
  }
  const values = new Map<string, Cell>(Object.entries(given));
  return Object.fromEntries(fields.map((field) => [field.name, canonical(field, values.get(field.name) ?? null)]));
}

const withPoint = (text: string, { decimalComma }: Notation) => (decimalComma ? text.replace(",", ".") : text);

/** Normalises a decimal number as text, so that no digit is lost. */
function decimalOf(text: string, notation: Notation): Digits | undefined {
  const match = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,3}))?$/i.exec(withPoint(text, notation));
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const padding = "0".repeat(Math.abs(Number(exponent)) + 1);
  const digits = padding + whole + fraction + padding;
  const point = padding.length + whole.length + Number(exponent);
  const plain = `${digits.slice(0, point)}.${digits.slice(point)}`.replace(/^0+(?=\d)/, "").replace(/\.?0*$/, "");
  return new Digits(sign === "-" && plain !== "0" ? `-${plain}` : plain);
}

function floatOf(text: string, notation: Notation): Cell | undefined {
  if (/^nan$/i.test(text)) return "NaN";
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? "-Infinity" : "Infinity";
  const number = decimalOf(text, notation);
  return number && new Float(String(Number(number.text)));
}

function booleanOf(text: string): boolean | undefined {
  if (/^(true|yes|1)$/i.test(text)) return true;
  return /^(false|no|0)$/i.test(text) ? false : undefined;
}

function bytesOf(text: string): string | undefined {
  return /^[\w+/-]*={0,2}$/.test(text) ? Buffer.from(text, "base64").toString("base64") : undefined;
}

const LOCAL_DATE = /^(\d\d?)[/.](\d\d?)[/.](\d{4})/;
const MOMENT =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)?)? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?$/i;

/** Parses a date and time into a UTC timestamp. Text with no time zone is in UTC. */
function momentOf(text: string, { dayFirst }: Notation): string | undefined {
  const match = MOMENT.exec(text.replace(LOCAL_DATE, dayFirst ? "$3-$2-$1" : "$3-$1-$2"));
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map((part = "") => part.padStart(2, "0"));
  const [fraction = "", sign, zoneHours = 0, zoneMinutes = 0] = match.slice(7);
  const clock = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  const date = new Date(`${clock}Z`);
  // JavaScript would take 30 February for a day in March.
  if (!date.toJSON()?.startsWith(clock)) return undefined;
  const offset = (Number(zoneHours) * 60 + Number(zoneMinutes)) * (sign === "-" ? -60_000 : 60_000);
  return timestampOf(BigInt(date.getTime() - offset) * 1000n + BigInt(fraction.padEnd(6, "0")));
}
