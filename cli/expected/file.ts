/** Reads and writes `expected/<name>.csv`. */
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Failure } from "../errors";
import { hintFor } from "../hint";
import type { ResultField } from "../local/bigquery";
import { readWithPython } from "../local/read-with-python";
import { ROW_FORMATS, withoutFormulaGuard } from "../row-formats";
import { pythonWith } from "../toolchain/python";
import { sorted, type TypedRows } from "./rows";
import { canonical } from "./values";

/** An expected file, split into cells by `runtime/local/commands/csv_cells.py`. */
export interface ExpectedFile {
  readonly path: string;
  readonly separator?: string;
  /** The header comes first. */
  readonly rows?: readonly (readonly (string | null)[])[];
  readonly error?: string;
}

export async function readExpected(folder: string): Promise<ExpectedFile[]> {
  // A spreadsheet keeps a lock file beside each file that it has open.
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^[^.~].*\.csv$/i.test(name)) : [];
  if (names.length === 0) return [];
  const paths = names.sort().map((name) => join(folder, name));
  const files = await readWithPython(await pythonWith("local"), folder, ["local.commands.csv_cells", ...paths]);
  return files.map((cells: object, at: number) => ({ ...cells, path: paths[at] }));
}

export function writeExpected(path: string, { fields, rows }: TypedRows): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${ROW_FORMATS.csv({ columns: fields.map(({ name }) => name), rows: sorted(rows) })}\n`);
}

/** BigQuery ignores the case of a column's name. */
export function fieldNamed(heading: string | null, fields: readonly ResultField[]): ResultField | undefined {
  return fields.find(({ name }) => name.toLowerCase() === heading?.trim().toLowerCase());
}

/** The file's typed rows, with only the columns in its header. Throws a Failure if the file is malformed. */
export function rowsIn(file: ExpectedFile, fields: readonly ResultField[], dayFirst: boolean): TypedRows {
  if (file.error) throw new Failure(`The file is not valid CSV. ${file.error}`);
  const [header = [], ...records] = file.rows ?? [];
  // A spreadsheet also saves the empty columns that were once touched.
  const used = [...header.keys()].filter((at) => header[at] || records.some((record) => record[at]));
  if (used.length === 0) throw new Failure("The file has no header. To expect no rows, write only the header.");
  const columns = used.map((at) => ({
    at,
    field: fieldNamed(header[at] ?? null, fields) ?? unknown(header[at], fields),
  }));
  const named = columns.map(({ field }) => field);
  const twice = named.find((field, at) => named.indexOf(field) !== at);
  if (twice) throw new Failure(`The header has the column ${twice.name} twice.`);

  const notation = { decimalComma: file.separator !== ",", dayFirst };
  const rows = records.map((record, number) =>
    columns.map(({ at, field }) => {
      const text = record[at] ?? null;
      try {
        return canonical(field, text && withoutFormulaGuard(text), notation);
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        throw new Failure(`Row ${number + 2}, column ${field.name}: ${error.message}`);
      }
    }),
  );
  return { fields: named, rows };
}

function unknown(heading: string | null | undefined, fields: readonly ResultField[]): never {
  const names = fields.map(({ name }) => name);
  throw new Failure(`There is no column "${heading ?? ""}". ${hintFor(heading ?? "", names)}`);
}
