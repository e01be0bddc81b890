import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { Failure, UsageError } from "../errors";
import { writeExpected } from "../expected/file";
import { typed } from "../expected/rows";
import { readWithPython } from "../local/read-with-python";
import { variableOf } from "../local/secrets";
import { PACKAGE_ROOT } from "../package";
import { findProject } from "../project";
import { isUrl, proposeFromDatabase } from "../scaffold/database";
import { declarationOf, type Proposal, withPipeline } from "../scaffold/declaration";
import { refreshSnapshots } from "../scaffold/snapshots";
import { isLocale, localeOf, type ManifestColumn, personalPaths } from "../stack";
import { counted, printable, withProgress } from "../terminal";
import { pythonWith } from "../toolchain/python";

interface Options {
  readonly from?: readonly string[];
  readonly locale?: string;
}

const STARTER_COLUMNS = [
  { name: "id", type: "INTEGER" },
  { name: "day", type: "DATE" },
  { name: "item", type: "STRING" },
  { name: "amount", type: "NUMERIC", precision: 12, scale: 2 },
];
const STARTER_ROWS = [
  ["1", "2024-01-15", "paper", "12.50"],
  ["2", "2024-01-16", "ink", "40.00"],
  ["3", "2024-02-01", "staples", "3.25"],
];

export async function newPipeline(name: string, { from, locale }: Options): Promise<number> {
  if (!/^(?!lakeform_)[a-z][a-z0-9_]{0,29}$/.test(name)) {
    throw new UsageError(
      `"${name}" is not a valid pipeline name. Use up to 30 lower-case letters, digits and underscores. Start with a letter, and not with lakeform_.`,
    );
  }
  if (locale && !isLocale(locale))
    throw new UsageError(`--locale ${locale} is not a locale tag such as pt-BR or en-US.`);
  const url = from?.find(isUrl);
  if (url && (from?.length !== 1 || locale))
    throw new UsageError("With a database URL, --from takes no other URL or file, and --locale does not apply.");
  for (const path of url ? [] : (from ?? [])) {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found?.isFile() && !found?.isDirectory()) throw new UsageError(`--from ${path} is not a file or a folder.`);
  }
  const project = findProject();
  const folder = join(project, "pipelines", name);
  if (existsSync(folder)) throw new Failure(`${relative(".", folder)} already exists. Choose another name.`);

  const sample = join(folder, "sample");
  const ofFiles = () => (from ? propose(name, from, sample, locale) : starter(name, sample, locale));
  const proposal = await (url ? proposeFromDatabase(url, sample) : ofFiles());
  const draft = {
    ...proposal,
    name,
    // The suffix keeps it apart from what the file imports, and from JavaScript's own words.
    identifier: `${name}Pipeline`,
    library: project === PACKAGE_ROOT ? "../../constructs" : "lakeform",
  };
  writeFileSync(join(folder, "pipeline.ts"), declarationOf(draft));
  for (const { name: table, columns, expected } of proposal.inputs) {
    if (expected) writeExpected(join(folder, "expected", `${table}.csv`), typed(columns, expected));
  }

  const listFile = join(project, "pipelines", "index.ts");
  const list = existsSync(listFile) && withPipeline(readFileSync(listFile, "utf8"), name, draft.identifier);
  if (!list)
    throw new Failure(
      `Wrote ${relative(".", folder)}, but found no list of pipelines in pipelines/index.ts. Add ${draft.identifier} to your app's pipelines by hand.`,
    );
  writeFileSync(listFile, list);
  await refreshSnapshots(project);

  const guessed = from && !locale ? " (a guess from the numbers and dates: --locale sets another)" : "";
  const withLocale = draft.locale ? `, with the locale ${draft.locale}${guessed}` : "";
  console.log(
    `Added ${relative(".", join(folder, "pipeline.ts"))}${withLocale}. Check the proposed columns and write modes.`,
  );
  for (const { name: table, columns, patterns, notes = [], expected } of proposal.inputs) {
    console.log(`${name}.${table}: ${counted(columns.length, "column")}, from ${printable(patterns.join(", "))}`);
    for (const note of notes) console.log(`  ${note}`);
    if (expected === null)
      console.log("  this table is untested, since its sample has too many rows for an expected file");
  }
  for (const reason of proposal.leftOut ?? []) console.log(`Left out ${reason}`);
  console.log(nextSteps(name, proposal, from));
  return 0;
}

function nextSteps(name: string, { database, isCut, inputs }: Proposal, from?: readonly string[]): string {
  const [run, update] = [`Next: npx lakeform run ${name}`, `npx lakeform test ${name} --update`];
  if (!from) return run;
  if (database) {
    return `The pipeline's sample/ folder has one made-up row for each table. To save the result as a test, run: ${update}
Lakeform has not saved the database's URL. Put it into .env as ${variableOf(name)}=<the URL>.
${run} --pull`;
  }
  const copies = `The pipeline's sample/ and expected/ folders hold copies of your data. If the data is private,
replace the sample before you commit, and run: ${update}`;
  if (!isCut) return `${copies}\n${run}`;
  const paths = from.map((path) => (/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`));
  const isMadeUp = inputs.some(({ columns }) => personalPaths(columns as ManifestColumn[]).length > 0);
  return `${copies}
The sample has ${isMadeUp ? "made-up values in the personal columns" : "only the first rows of a large file"}, so load the original files instead.
${run} --mode overwrite --input ${paths.join(" ")}`;
}

function starter(name: string, sample: string, locale = "en-US"): Proposal {
  mkdirSync(sample, { recursive: true });
  const lines = [STARTER_COLUMNS.map((column) => column.name), ...STARTER_ROWS].map((row) => `${row.join()}\n`);
  writeFileSync(join(sample, `${name}.csv`), lines.join(""));
  return {
    locale,
    inputs: [{ name, format: "csv", patterns: ["*.csv"], columns: STARTER_COLUMNS, expected: STARTER_ROWS }],
  };
}

/** Proposes a pipeline for these files, and copies the readable files into `sample`. */
async function propose(name: string, from: readonly string[], sample: string, tag?: string): Promise<Proposal> {
  const request = { name, paths: from.map((path) => resolve(path)), sample, locale: tag && localeOf(tag) };
  const python = await pythonWith("local");
  const proposal = await withProgress("Reading every record", () =>
    readWithPython(python, from.join(", "), ["local.propose", JSON.stringify(request)]),
  );
  if (proposal.error) throw new Failure(proposal.error);
  return proposal;
}
