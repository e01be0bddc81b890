/** The files that hold inferred columns. They are committed, so that synthesis needs no Python. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { ResultField } from "../local/bigquery";
import type { Analysis } from "./analysis";

const UNSTORABLE = ["BIGNUMERIC", "GEOGRAPHY", "INTERVAL", "JSON", "RANGE"];

export interface StaleFile {
  readonly file: string;
  readonly content: string;
}

/** The files that are missing, or that differ from what their query gives now. */
export function staleFiles(analyses: readonly Analysis[], project: string): StaleFile[] {
  return analyses.flatMap(({ source: { columnsFile: file }, columns, personal }) => {
    if (!file || !columns) return [];
    const wanted = columns.map((column) => plain(column, personal));
    return isDeepStrictEqual(stored(join(project, file)), wanted)
      ? []
      : { file, content: `${JSON.stringify(wanted, null, 2)}\n` };
  });
}

/** Why a table cannot have the columns that are inferred for it. Empty if it can, or if none are inferred. */
export function whyUnstorable({ source, names = [], columns = [] }: Analysis): string[] {
  if (!source.columnsFile) return [];
  const unnamed = names.indexOf("");
  if (unnamed >= 0) return [`column ${unnamed + 1} has no name. Name it with AS.`];
  const twice = names.find((name, at) =>
    names.slice(0, at).some((other) => other.toLowerCase() === name.toLowerCase()),
  );
  if (twice) return [`two columns are named ${twice}. Rename one, or leave it out with EXCEPT.`];
  const all = (fields: readonly ResultField[]): ResultField[] =>
    fields.flatMap((each) => [each, ...all(each.fields ?? [])]);
  const odd = all(columns).find(({ type }) => UNSTORABLE.includes(type));
  return odd ? [`the column ${odd.name} is a ${odd.type}, which a table cannot hold. Cast it to another type.`] : [];
}

function plain({ name, type, mode, fields }: ResultField, personal: Analysis["personal"], within = ""): object {
  const path = within + name.toLowerCase();
  const rest = fields
    ? { fields: fields.map((field) => plain(field, personal, `${path}.`)) }
    : Object.hasOwn(personal, path) && { personal: true };
  return { name, type, ...(mode === "REPEATED" && { mode }), ...rest };
}

function stored(path: string): unknown {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return undefined;
  }
}
