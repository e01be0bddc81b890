import { type Columns, checkColumns } from "../columns";
import { check, checkName } from "../core/check";
import { checkSqlName } from "../sql";
import type { PipelineDeclaration } from "./declaration";

/** A BigQuery table that is filled outside Lakeform, as `external()` returns it. */
export interface External {
  /** `project.dataset.table` */
  readonly id: string;
  readonly columns: Columns;
}

/**
 * Declares a BigQuery table that is filled outside Lakeform, by its id `project.dataset.table`. Declare only the
 * columns that your SQL reads.
 *
 * The id may end in `*`, for tables such as `events_20240131`. Declare `_TABLE_SUFFIX` as a column to filter on it.
 */
export function external(id: string, columns: Columns): External {
  return { id, columns };
}

export function validateExternals(where: string, { externals = {}, tables, views }: PipelineDeclaration): void {
  for (const [name, declared] of Object.entries(externals)) {
    const place = `${where}, external ${name}`;
    checkSqlName(place, name);
    check(
      !Object.hasOwn({ ...tables, ...views }, name),
      place,
      "a table or a view has that name too. Rename one of the two.",
    );
    const example = 'the form "project.dataset.table"';
    checkName(place, "the id", declared?.id, /^([a-z\d.-]+:)?[a-z][a-z\d-]+\.\w+\.[\w-]+\*?$/, example);
    checkColumns(place, declared.columns);
  }
}
