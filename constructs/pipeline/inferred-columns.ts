/** The columns of a SQL table that declares none. `lakeform check --update` writes them to a file. */
import { existsSync, readFileSync } from "node:fs";
import { Column, type Columns, numeric } from "../columns";
import { check } from "../core/check";
import { mapValues } from "../core/text";
import type { PipelineDeclaration } from "./declaration";
import { PipelineFiles } from "./files";
import type { ManifestColumn } from "./manifest-types";
import { isFromSql, type TableDeclaration } from "./tables";
import { WRITE_MODES } from "./write-modes";

/** The file of a table's inferred columns, from the project's root. Undefined if the columns are not inferred. */
export function columnsFileOf(declaration: PipelineDeclaration, name: string): string | undefined {
  const table = declaration.tables?.[name];
  if (!table || table.columns || !isFromSql(table)) return undefined;
  return new PipelineFiles(declaration).path(`${table.sql?.replace(/\.sql$/i, "") ?? name}.columns.json`);
}

export function withInferredColumns(declaration: PipelineDeclaration): PipelineDeclaration {
  const tables = mapValues(declaration.tables ?? {}, (table, name): TableDeclaration => {
    const file = columnsFileOf(declaration, name);
    if (!file) return table;
    const columns = { ...read(`pipeline ${declaration.name}, table ${name}`, file) };
    // SQL cannot say that a column is never null, and a row with no partition would never be replaced.
    const partition = WRITE_MODES[table.write]?.replacesPartitions && table.partitionBy?.column;
    if (partition && columns[partition]) columns[partition] = columns[partition].required();
    return { ...table, columns };
  });
  return { ...declaration, tables };
}

function read(where: string, file: string): Columns {
  const remedy = "Run lakeform check --update, and commit the file.";
  check(existsSync(file), where, `it declares no columns, and ${file} is missing. ${remedy}`);
  try {
    return columnsFrom(JSON.parse(readFileSync(file, "utf8")));
  } catch {
    check(false, where, `${file} is not a valid list of columns. ${remedy}`);
  }
}

function columnsFrom(fields: readonly ManifestColumn[]): Columns {
  return Object.fromEntries(
    fields.map(({ name, type, mode = "NULLABLE", fields: inner, personal }) => {
      const spec = type === "NUMERIC" ? numeric().spec : { type, ...(inner && { fields: columnsFrom(inner) }) };
      return [name, new Column({ ...spec, mode, ...(personal && { marks: { personal } }) })];
    }),
  );
}
