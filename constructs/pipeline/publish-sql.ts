/** The bodies of a pipeline's two procedures. */
import type { Build } from "./build-sql";
import { checksAfterWrites } from "./checks-sql";
import { columnsKeptIfAbsent, type PipelineDeclaration } from "./declaration";
import { FAILS_CHECKS, FAULTS } from "./faults-sql";
import { fold } from "./fold-sql";
import { LEDGER, LEDGER_COLUMNS } from "./ledger";
import { ORIGINS } from "./provenance-sql";
import { batchWrites, indent, insert, staged, TAGS, tableRow, trusted, when } from "./statements";
import { loadedTables } from "./tables";
import { clear, declarePartitions, write } from "./write-sql";

export const TRY_ARGUMENTS = { lakeform_batch: "STRING", lakeform_try: "INT64" } as const;

/** The runtime recognizes this error by its text, since BigQuery gives every ERROR() the same code. */
export const NOT_STAGED = "The staging tables do not hold this try of the batch";

/** The error that rolls back a dry run once every check has passed. */
export const REHEARSED = "The batch would be published";

const FAIL_AS_NOT_STAGED = [`SELECT ERROR('${NOT_STAGED}.');`];

/** The body of the procedure that records a staged batch and, unless it is refused, publishes all of it, once. */
export function publishSql(declaration: PipelineDeclaration, builds: readonly Build[]): string {
  const loaded = Object.entries(loadedTables(declaration));
  const isRecorded = `EXISTS (SELECT 1 FROM ${trusted(LEDGER)} WHERE batch_id = lakeform_batch)`;
  // A driver that lost its lease may wake up after another has gone on.
  const isOvertaken = `EXISTS (SELECT 1 FROM ${trusted(LEDGER)} WHERE sequence >= (SELECT MIN(sequence) FROM ${staged(LEDGER)}))`;
  return procedure([
    ...loaded.flatMap(([name, table]) => declarePartitions(name, table)),
    ...builds.flatMap((build) => build.declarations()),
    ...when(isRecorded, ["RETURN;"]),
    "BEGIN TRANSACTION;",
    ...when(anyOf([isRecorded, isOvertaken, LEDGER_IS_OF_ANOTHER_TRY]), FAIL_AS_NOT_STAGED),
    ...when(`EXISTS (SELECT 1 FROM ${staged(LEDGER)} WHERE status = 'published')`, [
      ...when(anyOf(loaded.map(([name]) => rowsAreOfAnotherTry(name))), FAIL_AS_NOT_STAGED),
      ...when(`EXISTS (SELECT 1 FROM ${staged(FAULTS)})`, [`SELECT ERROR('${FAILS_CHECKS}. See ${FAULTS}.');`]),
      ...builds.flatMap((build) => build.findTouched()),
      ...loaded.flatMap(([name, table]) => when(batchWrites(name), [...clear(name), ...write(name, table)])),
      ...builds.flatMap((build) => build.statements()),
      ...checksAfterWrites(declaration),
      ...when(`EXISTS (SELECT 1 FROM ${staged(LEDGER)} WHERE kind = 'rehearsal')`, [`SELECT ERROR('${REHEARSED}.');`]),
      // Only this transaction ever fills these, so the next one finds them empty.
      ...builds.map(({ name }) => `TRUNCATE TABLE ${staged(name)};`),
    ]),
    ...(loaded.some(([, table]) => table.provenance) ? [`DELETE FROM ${ORIGINS};`] : []),
    insert(trusted(LEDGER), Object.keys(LEDGER_COLUMNS), staged(LEDGER)),
    // Transactions that only insert never conflict. With this delete, BigQuery cancels one of two calls that overlap.
    `DELETE FROM ${staged(LEDGER)} WHERE TRUE;`,
    "COMMIT TRANSACTION;",
  ]);
}

/** The body of the procedure that drops the staged rows that later ones replace. It comes before the checks. */
export function foldSql(declaration: PipelineDeclaration): string {
  const loaded = Object.entries(loadedTables(declaration));
  return procedure([
    "BEGIN TRANSACTION;",
    ...when(
      anyOf([LEDGER_IS_OF_ANOTHER_TRY, ...loaded.map(([name]) => rowsAreOfAnotherTry(name))]),
      FAIL_AS_NOT_STAGED,
    ),
    ...loaded.flatMap(([name, table]) => fold(name, table, columnsKeptIfAbsent(declaration, name))),
    "COMMIT TRANSACTION;",
  ]);
}

const procedure = (lines: readonly string[]) => ["BEGIN", ...lines.map(indent), "END"].join("\n");
const anyOf = (conditions: readonly string[]) => conditions.join("\n      OR ") || "FALSE";

const LEDGER_IS_OF_ANOTHER_TRY = `(SELECT COUNT(*) = 0 OR COUNT(*) <> COUNTIF(batch_id = lakeform_batch AND try_number = lakeform_try) FROM ${staged(LEDGER)})`;

/**
 * True unless the table's staged rows are exactly this attempt's. A lease cannot stop a stalled driver from loading its
 * own.
 */
function rowsAreOfAnotherTry(name: string): string {
  const own = `COUNTIF(${TAGS.batch} = lakeform_batch AND ${TAGS.try} = lakeform_try)`;
  const expected = `SELECT IFNULL(SUM(row_count), 0) FROM ${staged(LEDGER)} WHERE ${tableRow(name)}`;
  return `(SELECT IF(COUNT(*) = IFNULL(${own}, 0), COUNT(*), -1) FROM ${staged(name)}) <> (${expected})`;
}
