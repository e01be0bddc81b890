/**
 * Keeps `personal()` and `identifies()` consistent between inputs and tables. `lakeform check` follows them through
 * SQL.
 */
import { Column, type Columns, leavesOf, personalPaths } from "../columns";
import { check, checkName } from "../core/check";
import { mapValues } from "../core/text";
import { type PipelineDeclaration, sourceOf } from "./declaration";
import type { Input } from "./inputs";
import type { Lineage, Owned } from "./lineage";
import { loadedTables, type TableDeclaration } from "./tables";

/**
 * Copies each table column's marks to the input column of the same name. Otherwise the value would stay in error
 * messages and in the archive.
 */
export function withMarkedInputs(declaration: PipelineDeclaration): PipelineDeclaration {
  const inputs = mapValues(declaration.inputs, (input, name) => {
    const own = tablesFedBy(declaration, name).filter(([table]) => (sourceOf(declaration, table) ?? name) === name);
    return { ...input, columns: own.reduce((marked, [, { columns }]) => markedLike(marked, columns), input.columns) };
  });
  return { ...declaration, inputs };
}

function markedLike(columns: Columns, namesakes: Columns): Columns {
  return mapValues(columns, (column, name) => {
    const { fields, marks: { personal, identifies } = {} } = namesakes[name]?.spec ?? {};
    const { spec } = personal && !column.spec.marks?.anonymous ? column.personal() : column;
    const marked = new Column({ ...spec, ...(spec.fields && { fields: markedLike(spec.fields, fields ?? {}) }) });
    return identifies && !spec.marks?.identifies ? marked.identifies(identifies) : marked;
  });
}

/** A job may fill any table from any input. */
function tablesFedBy(declaration: PipelineDeclaration, input: string): [string, TableDeclaration][] {
  const tables = Object.entries(loadedTables(declaration));
  return tables.filter(([name]) => declaration.job?.file || sourceOf(declaration, name) === input);
}

export function validateMarks(declaration: PipelineDeclaration): void {
  for (const [name, input] of Object.entries(declaration.inputs)) {
    const where = `pipeline ${declaration.name}, input ${name}`;
    validateIdentifiers(where, input.columns);
    validateCursor(where, input);
    const personal = personalPaths(input.columns).map((path) => path.toLowerCase());
    for (const [table, { columns }] of tablesFedBy(declaration, name)) {
      const [unmarked] =
        leavesOf(columns).find(
          ([path, { spec }]) =>
            personal.includes(path.toLowerCase()) &&
            !spec.marks?.personal &&
            !(spec.marks?.anonymous && declaration.job?.file),
        ) ?? [];
      const otherwise = declaration.job?.file ? ", or .anonymous() if the job leaves nothing personal in it" : "";
      const problem = `"${unmarked}" is personal in the input ${name}, but not in this table. Mark it .personal()${otherwise}.`;
      check(!unmarked, `pipeline ${declaration.name}, table ${table}`, problem);
    }
  }
}

function validateIdentifiers(where: string, columns: Columns, isInList = false): void {
  for (const [name, { spec }] of Object.entries(columns)) {
    const isRepeated = isInList || spec.mode === "REPEATED";
    validateIdentifiers(where, spec.fields ?? {}, isRepeated);
    if (spec.marks?.identifies === undefined) continue;
    checkName(where, "the kind of person", spec.marks.identifies, /^[a-z][a-z0-9_]*$/, 'a word such as "customer"');
    const fits = !isRepeated && ["STRING", "INTEGER", "NUMERIC"].includes(spec.type);
    check(
      fits,
      where,
      `"${name}" cannot identify a person. Put identifies() on a string, integer or numeric column that is not repeated() or inside a repeated() record.`,
    );
  }
}

function validateCursor(where: string, { cursor = "", columns }: Input): void {
  const problem = `the cursor "${cursor}" is personal, but a cursor's value appears in the ledger and the logs. Use another column as the cursor.`;
  check(!columns[cursor]?.spec.marks?.personal, where, problem);
}

export function hasPersonal(holders: readonly ({ readonly columns: Columns } | undefined)[]): boolean {
  return holders.some((holder) => holder && personalPaths(holder.columns).length > 0);
}

/** Whether these references lead to a table with a personal column, through views too. */
export function readsPersonal(lineage: Lineage, references: readonly string[]): boolean {
  const holderOf = ({ owner: { declaration }, name }: Owned) =>
    declaration.tables[name] ?? declaration.externals?.[name];
  return hasPersonal(lineage.expand(references).map(holderOf));
}
