import type { Row } from "../expected/rows";
import type { ResultField } from "../local/bigquery";
import type { Values } from "../stack";

export interface ProposedInput {
  /** The name of the input and of its table. */
  readonly name: string;
  readonly format: string;
  /** For a database, the name of the table. */
  readonly patterns: readonly string[];
  readonly columns: readonly (ResultField & Values)[];
  readonly options?: Values;
  /** Its table's options. @default it is appended to */
  readonly writing?: Values;
  /** What was guessed, left out or could not be decided. */
  readonly notes?: readonly string[];
  /** The rows that the sample gives its table, with each value as text. Null where they are too many. */
  readonly expected?: readonly Row[] | null;
}

export interface Proposal {
  readonly locale?: string;
  /** The function that declares the database, where the inputs are its tables. */
  readonly database?: "postgres" | "mysql";
  /** A file goes to the first input whose pattern it matches. */
  readonly inputs: readonly ProposedInput[];
  /** Each file that no input could read, and why. */
  readonly leftOut?: readonly string[];
  /** The sample has only the first rows of a large file, or made-up values in its personal columns. */
  readonly isCut?: boolean;
}

interface Draft extends Proposal {
  readonly name: string;
  readonly identifier: string;
  /** What the declaration imports from. */
  readonly library: string;
}

/** The source of a pipeline that loads files or a database's tables as they are. */
export function declarationOf({ name, identifier, locale, database, library, inputs }: Draft): string {
  const imports = new Set(["pipeline", "table", ...inputs.map(({ format }) => format)]);
  const isAlone = inputs.length === 1;
  const constant = (input: ProposedInput) => (isAlone ? "columns" : `${input.name}Columns`);
  const constants = inputs.map((input) => `const ${constant(input)} = ${columnsOf(input.columns, "", imports)};\n`);
  const byInput = (value: (input: ProposedInput) => string) => {
    const entries = inputs.map((input) => `${input.name}: ${value(input)}`);
    return isAlone ? `{ ${entries[0]} }` : `{\n${entries.map((entry) => `    ${entry},\n`).join("")}  }`;
  };
  const tableOf = (input: ProposedInput) =>
    `table({ columns${isAlone ? "" : `: ${constant(input)}`}, ${entriesOf(input.writing ?? { write: "append" })} })`;
  const connection = database ? `const db = ${database}({ secret: "${name}" });\n\n` : "";
  const why = "// Decides how to read 1.234 and 01/02/2024, where a column's other values do not settle it.";
  return `import { ${[...imports].sort().join(", ")} } from "${library}";

${connection}${constants.join("\n")}
export const ${identifier} = pipeline({
  name: "${name}",${locale ? `\n  ${why}\n  locale: ${JSON.stringify(locale)},` : ""}
  inputs: ${byInput((input) => inputOf(database ? "db.table" : input.format, input, constant(input)))},
  tables: ${byInput(tableOf)},
});
`;
}

function inputOf(call: string, { patterns, options = {} }: ProposedInput, columns: string): string {
  const rest = Object.keys(options).length > 0 ? `, { ${entriesOf(options)} }` : "";
  return `${call}(${patterns.length > 1 ? `[${quoted(patterns)}]` : quoted(patterns)}, ${columns}${rest})`;
}

function entriesOf(options: Values): string {
  const sourceOf = (value: Values) =>
    Array.isArray(value)
      ? `[${quoted(value)}]`
      : typeof value === "object"
        ? `{ ${entriesOf(value)} }`
        : JSON.stringify(value);
  return Object.entries(options)
    .map(([option, value]) => `${option}: ${sourceOf(value)}`)
    .join(", ");
}

/** Adds the types that it uses to `imports`. */
function columnsOf(columns: readonly Values[], indent: string, imports: Set<string>): string {
  const lines = columns.map(
    ({ name, type, mode, fields, precision, scale, headings, nulls, mayBeAbsent, personal }) => {
      imports.add(type.toLowerCase());
      const digits = precision ? `${precision}, ${scale}` : "";
      const args = fields ? columnsOf(fields, `${indent}  `, imports) : digits;
      const calls = [
        `${type.toLowerCase()}(${args})`,
        mode === "REPEATED" && "repeated()",
        headings && `heading(${quoted(headings)})`,
        nulls && `nulls(${quoted(nulls)})`,
        mayBeAbsent && "mayBeAbsent()",
        personal && "personal()",
      ];
      return `${indent}  ${name}: ${calls.filter(Boolean).join(".")},`;
    },
  );
  return `{\n${lines.join("\n")}\n${indent}}`;
}

function quoted(texts: readonly string[]): string {
  return texts.map((text) => JSON.stringify(text)).join(", ");
}

/** The list of pipelines with one more in it, or nothing if the file no longer has the usual form. */
export function withPipeline(list: string, name: string, identifier: string): string | undefined {
  const array = /(export const pipelines\b[^=]*=\s*\[)([^\]]*)\]/;
  const [, , items = ""] = array.exec(list) ?? [];
  if (!array.test(list) || items.includes("//")) return undefined;
  const listed = items.split(",").map((item) => item.trim());
  const names = [...listed.filter(Boolean), identifier];
  const isMultiline = items.includes("\n") || names.join(", ").length > 80;
  const joined = isMultiline ? `\n${names.map((item) => `  ${item},\n`).join("")}` : names.join(", ");
  const line = `import { ${identifier} } from "./${name}/pipeline";\n`;
  const imports = [...list.matchAll(/^import .* from "(.*)";?\r?\n/gm)];
  const previous = imports.findLast(([, from = ""]) => !from.startsWith("./") || from < `./${name}/`);
  const at = previous ? previous.index + previous[0].length : 0;
  return (list.slice(0, at) + line + list.slice(at)).replace(array, (_, start) => `${start}${joined}]`);
}
