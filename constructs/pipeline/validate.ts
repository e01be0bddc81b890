import { checkColumns, isNested, leavesOf } from "../columns";
import { check, checkName, checkOneOf, checkRange } from "../core/check";
import { isLocale } from "../core/locale";
import { FOLDERS } from "../lake";
import { checkSqlName } from "../sql";
import { type PipelineDeclaration, REPLAY_TIMEOUT_MINUTES, sourceOf, TIMEOUT_MINUTES } from "./declaration";
import { deletedKeysTable } from "./deleted-keys";
import { engineOf } from "./engines";
import { validateExternals } from "./externals";
import type { Input } from "./inputs";
import { Lineage, parentOf } from "./lineage";
import { validateMarks, withMarkedInputs } from "./personal";
import { checkSchedule, checkTimeZone } from "./schedule";
import { TAGS } from "./statements";
import { isFromSql, KEEP_SNAPSHOT_DAYS, loadedTables, type TableDeclaration } from "./tables";
import { validateNames } from "./validate-names";
import { validateSources } from "./validate-sources";
import { validateSqlTable } from "./validate-sql-table";
import { validateDeletes, validateWrite } from "./validate-write";
import { modeOf } from "./write-modes";

const RESERVED_COLUMNS = ["_file", "_record", "_absent", "_rank", ...Object.values(TAGS)];
const FOLDER = /^[\w-]+(\/[\w-]+)*$/;

/** Refuses a declaration that could not deploy, or that could lose or double rows. */
export function validate(declaration: PipelineDeclaration, upstream: readonly Lineage[]): Lineage {
  const { name, inputs, tables } = declaration;
  const where = `pipeline ${name}`;
  validateSettings(where, declaration);
  check(Object.keys(tables ?? {}).length > 0, where, "there are no tables. Declare one with table().");
  validateNeedOfInputs(where, declaration);

  const relations = [...Object.keys(tables), ...Object.keys(declaration.views ?? {})];
  for (const relation of relations) {
    checkSqlName(where, relation);
    check(
      !relation.startsWith("lakeform_"),
      where,
      `"${relation}" starts with "lakeform_", which is reserved. Rename it.`,
    );
    const sameName = relations.filter((other) => other.toLowerCase() === relation.toLowerCase());
    check(sameName.length === 1, where, `two tables or views are named "${relation}". Rename one of them.`);
  }
  for (const [input, spec] of Object.entries(inputs)) validateInput(`${where}, input ${input}`, spec);
  for (const input of Object.keys(inputs).filter((each) => inputs[each]?.source)) {
    checkName(
      where,
      "the pulled input",
      input,
      /^\w+$/,
      "letters, digits and _, since the pulled files are named after the input",
    );
  }
  validateExternals(where, declaration);
  const lineage = new Lineage(declaration, upstream);
  validateNames(lineage);
  // A SQL table's rules depend on the write mode of the table that it reads, so all write modes are validated first.
  for (const [table, spec] of Object.entries(tables)) {
    validateColumns(`${where}, table ${table}`, spec);
    validateWrite(`${where}, table ${table}`, spec);
  }
  for (const [table, spec] of Object.entries(tables)) {
    const place = `${where}, table ${table}`;
    validateDeletes(place, declaration, spec);
    if (isFromSql(spec)) validateSqlTable(place, lineage, table, spec);
    else validateFrom(place, declaration, table, spec);
    validateReferences(place, lineage, spec);
    if (spec.iceberg) validateIceberg(place, declaration, spec);
  }
  validateSources(where, declaration);
  validateSize(where, declaration);
  const marked = withMarkedInputs(declaration);
  validateMarks(marked);
  return new Lineage(marked, upstream, lineage.sources);
}

function validateSize(where: string, { tables }: PipelineDeclaration): void {
  const built = Object.values(tables).filter(isFromSql).length;
  const remembering = Object.values(tables).filter((table) => deletedKeysTable("", table)).length;
  // The ledger, and each SQL table, change their staging tables too.
  const fits = built + remembering === 0 || Object.keys(tables).length + built + remembering + 2 <= 100;
  check(
    fits,
    where,
    "a BigQuery transaction changes 100 tables at most, and this pipeline needs more. A SQL table counts twice, and so does a table with latestBy and deletes. Split the pipeline.",
  );
}

function validateSettings(where: string, declaration: PipelineDeclaration): void {
  const { name, locale, schedule, inbox, job, maxBadRows = 0, readyMarker, lateAfterHours } = declaration;
  checkName(
    where,
    "the name",
    name,
    /^[a-z][a-z0-9_]{0,29}$/,
    "up to 30 lowercase letters, digits and _, and start with a letter",
  );
  check(locale !== undefined, where, 'it reads files, so it needs a locale, such as "pt-BR" or "en-US".');
  check(
    isLocale(locale),
    where,
    `the locale ${JSON.stringify(locale)} is unknown. Use a tag such as "pt-BR" or "en-US".`,
  );
  checkRange(where, "maxBadRows", maxBadRows, 0, 1e9);
  checkRange(where, "timeoutMinutes", job?.timeoutMinutes ?? TIMEOUT_MINUTES, 10, 1440);
  checkRange(where, "replayTimeoutMinutes", job?.replayTimeoutMinutes ?? REPLAY_TIMEOUT_MINUTES, 10, 1440);
  if (readyMarker !== undefined)
    checkName(
      where,
      "the readyMarker",
      readyMarker,
      /[^*?/\s]/,
      'a pattern that only the marker matches, such as "_SUCCESS"',
    );
  if (lateAfterHours !== undefined) {
    const isPositive = Number.isFinite(lateAfterHours) && lateAfterHours > 0;
    check(isPositive, where, `lateAfterHours is ${lateAfterHours}. Use a number above 0.`);
  }
  if (schedule != null) checkSchedule(where, schedule);
  if (declaration.timeZone !== undefined) checkTimeZone(where, declaration.timeZone);
  if (job?.name)
    checkName(
      where,
      "the job's name",
      job.name,
      /^[A-Za-z][\w-]{1,38}[A-Za-z0-9]$/,
      "3 to 40 letters, digits, - and _",
    );
  if (inbox !== undefined) {
    checkName(where, "the inbox", inbox, FOLDER, 'a folder of the datalake bucket, such as "input_file/suppliers"');
    const taken = Object.values(FOLDERS).some((folder) => folder !== FOLDERS.inbox && inbox.split("/")[0] === folder);
    check(!taken, where, `the inbox "${inbox}" is in a folder that Lakeform writes. Put it under ${FOLDERS.inbox}/.`);
  }
}

function validateNeedOfInputs(where: string, declaration: PipelineDeclaration): void {
  const [loaded] = Object.keys(loadedTables(declaration));
  if (Object.keys(declaration.inputs ?? {}).length > 0) {
    check(
      loaded,
      where,
      "every table has sql or query, so no table takes the inputs' rows. Add a table without SQL, or remove the inputs.",
    );
    return;
  }
  check(
    !loaded,
    where,
    `there are no inputs, so the table ${loaded} would get no rows. Declare an input, such as csv(pattern, columns), or set sql on ${loaded}.`,
  );
  const forFiles = ["job", "readyMarker", "inbox", "seeds", "deliverers"] as const;
  const needless = forFiles.find((setting) => declaration[setting] !== undefined);
  check(!needless, where, `it has no inputs, so it loads no files. Remove its ${needless}.`);
}

function validateColumns(where: string, { columns }: Pick<Input, "columns">): void {
  checkColumns(where, columns);
  const reserved = Object.keys(columns).find((name) => RESERVED_COLUMNS.includes(name.toLowerCase()));
  check(!reserved, where, `the column name "${reserved}" is reserved. Rename it.`);
}

function validateInput(where: string, input: Input): void {
  validateColumns(where, input);
  check(
    input.source || (input.patterns.length > 0 && input.patterns.every(Boolean)),
    where,
    'a pattern is empty. Use a file pattern such as "*.csv".',
  );
  const { repeats = "skip", snapshots = false, minRowShare: share = 1 } = input;
  checkOneOf(where, "repeats", repeats, ["skip", "load"]);
  check(typeof snapshots === "boolean", where, `snapshots is ${JSON.stringify(snapshots)}. Use true or false.`);
  check(share > 0 && share <= 1, where, `minRowShare is ${share}. Use a share above 0 and up to 1, such as 0.5.`);
  if (input.headerRows !== undefined) checkRange(where, "headerRows", input.headerRows, 1, 20);
  const sheets = [input.sheet ?? "*"].flat();
  check(
    sheets.length > 0 && sheets.every(Boolean),
    where,
    'a sheet has no name. Give a name, or a pattern such as "*".',
  );
  if (input.footerRows !== undefined) checkRange(where, "footerRows", input.footerRows, 0, 1000);
  const flat = ["csv", "excel", "sqlite"].includes(input.format);
  for (const [name, column] of Object.entries(input.columns)) {
    const nested = isNested(column);
    check(!(flat && nested), where, `"${name}" is nested, which ${input.format} cannot hold. Read it as a string.`);
    const contradicts = column.spec.mode === "REQUIRED" && column.spec.reading?.mayBeAbsent;
    check(!contradicts, where, `"${name}" is both required() and mayBeAbsent(). Remove one of the two.`);
  }
}

function validateFrom(where: string, declaration: PipelineDeclaration, name: string, table: TableDeclaration): void {
  const source = sourceOf(declaration, name);
  const inputs = Object.keys(declaration.inputs);
  const { runsJob } = engineOf(declaration.job);
  if (source === undefined) {
    const followsFiles = modeOf(table).tracksFiles || !runsJob;
    check(
      !followsFiles,
      where,
      `its rows could come from any of ${inputs.join(", ")}. Set from to the name of one input.`,
    );
    return;
  }
  checkOneOf(where, "the input", source, inputs);
  if (runsJob) return;
  const read = declaration.inputs[source]?.columns ?? {};
  const missing = Object.keys(table.columns).find((column) => !Object.hasOwn(read, column));
  check(
    !missing,
    where,
    `the input ${source} has no column "${missing}". Add the column to the input, or give the pipeline a job that computes it.`,
  );
}

function validateReferences(where: string, lineage: Lineage, table: TableDeclaration): void {
  for (const [column, target = ""] of Object.entries(table.references ?? {})) {
    checkOneOf(where, "the referring column", column, Object.keys(table.columns));
    const type = table.columns[column]?.spec.type;
    const { owner, name: parent } = lineage.find(parentOf(target).table);
    const { name: pipeline, tables, views = {} } = owner.declaration;
    check(
      !Object.hasOwn(views, parent),
      where,
      `references names the view ${parent}. Name the table that the view reads.`,
    );
    const prefix = target.split(".").length > 2 ? `${pipeline}.` : "";
    const targets = Object.entries(tables).flatMap(([name, { columns }]) =>
      Object.keys(columns).flatMap((other) => (columns[other]?.spec.type === type ? `${prefix}${name}.${other}` : [])),
    );
    checkOneOf(where, `the ${type} column`, target, targets);
  }
}

/**
 * Refuses settings that only BigQuery's SQL can apply. Spark writes the Iceberg table, which must end with the same
 * rows.
 */
function validateIceberg(where: string, { job }: PipelineDeclaration, table: TableDeclaration): void {
  check(engineOf(job).writesIceberg, where, "only Spark writes Iceberg. Use a spark() job.");
  const otherWays = 'Use "merge", "append" or "overwrite", or remove iceberg.';
  check(
    !modeOf(table).keepsVersions,
    where,
    `iceberg does not support write: "history", since BigQuery computes the versions and Spark writes Iceberg. ${otherWays}`,
  );
  check(
    !modeOf(table).replacesPartitions,
    where,
    `iceberg does not support write: "replacePartitions", since BigQuery works out which partitions a batch replaces after Spark has written to Iceberg. ${otherWays}`,
  );
  check(
    !table.deleteWhen,
    where,
    "deleteWhen is BigQuery's SQL, which Spark cannot apply to Iceberg. Use deleteMissing instead, or remove deleteWhen or iceberg.",
  );
  check(
    !(table.latestBy && table.deleteMissing),
    where,
    "iceberg does not support latestBy together with deleteMissing, since only BigQuery keeps the latestBy value of deleted keys. Remove iceberg, latestBy or deleteMissing.",
  );
  check(!table.expireAfterDays, where, "Iceberg would keep the rows that BigQuery expires. Remove expireAfterDays.");
  const [time] = leavesOf(table.columns).find(([, { spec }]) => spec.type === "TIME") ?? [];
  check(!time, where, `"${time}" is a time(), which Spark cannot write to Iceberg. Declare it as string().`);
  checkRange(where, "keepSnapshotDays", table.iceberg?.keepSnapshotDays ?? KEEP_SNAPSHOT_DAYS, 1, 36500);
  for (const name of table.iceberg?.sortBy ?? [])
    checkOneOf(where, "the sortBy column", name, Object.keys(table.columns));
}
