/** Synthesizes a project for this machine, with its inferred columns up to date and its SQL checked. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Failure } from "../errors";
import type { LocalStack } from "../local/platform";
import { type LocalRun, type Manifest, manifestsOf, type Stack } from "../stack";
import { progress } from "../terminal";
import { type Analysis, analyze, sourcesOf } from "./analysis";
import { staleFiles, whyUnstorable } from "./columns-files";
import { type Finding, findingsOf } from "./findings";

export interface CheckOptions {
  readonly project: string;
  readonly endpoint: Promise<string>;
  synthesize(local: LocalRun): Promise<LocalStack>;
  /** Names the pipelines whose errors count. An empty list means every pipeline, and the stack's other views too. */
  choose(all: readonly Manifest[]): readonly string[];
  /** Whether to rewrite a .columns.json file that is out of date. If false, such a file is an error. */
  readonly updatesColumns: boolean;
  /** The keys of the SQL that the last run skipped. If this run skips the same SQL, one synthesis is enough. */
  readonly skipped?: readonly string[];
}

export interface Checked {
  readonly stack: LocalStack;
  /** The chosen pipelines' notes and skipped SQL. Errors are not listed here, since they throw a Failure. */
  readonly findings: readonly Finding[];
  readonly analyses: readonly Analysis[];
}

export async function checkedStack(options: CheckOptions): Promise<Checked> {
  const { project, synthesize, skipped: assumed = [] } = options;
  const read = async () => {
    const stack = await synthesize({ skipped: assumed });
    return { stack, analyses: await analyze(stack, sourcesOf(stack), await options.endpoint) };
  };
  // The app may fail only because a .columns.json file is missing or out of date, as when a key names a new column.
  let found = await read().catch(async (error) => {
    if (error instanceof Failure && (await inferColumns(options, error))) return read();
    throw error;
  });
  if (staleFiles(found.analyses, project).length > 0 && (await inferColumns(options))) found = await read();

  const { stack, analyses } = found;
  const isChosen = chooser(options, stack);
  const all = findingsOf(analyses, project, stack);
  const findings = all.filter(isChosen);
  failOnErrors(findings);
  const skipped = all.filter(({ kind }) => kind === "skipped").map(({ source }) => source.key);
  return {
    stack: isDeepStrictEqual(skipped, assumed) ? stack : await synthesize({ skipped }),
    findings,
    analyses: analyses.filter(isChosen),
  };
}

/**
 * Updates the .columns.json files, and returns whether it wrote any. `failure` is the error of an earlier synthesis,
 * which is reported if this synthesis fails too.
 */
async function inferColumns(options: CheckOptions, failure?: Failure): Promise<boolean> {
  const { project } = options;
  const stack = await options.synthesize({ isInferring: true }).catch((error) => {
    // If the first error was about a .columns.json file, the new error is the one to fix first.
    throw !failure || failure.message.includes(".columns.json") ? error : failure;
  });
  const sources = stack.sql.filter(({ kind, columnsFile }) => columnsFile || kind === "view");
  if (!sources.some(({ columnsFile }) => columnsFile)) return false;
  const analyses = await analyze(stack, sources, await options.endpoint, true);
  const errors = findingsOf(analyses, project, stack).flatMap((finding): Finding[] => {
    const { source, kind, text } = finding;
    const lacksColumns = source.columnsFile && !analyses.find((each) => each.source === source)?.columns;
    if (kind !== "skipped") return kind === "error" ? [finding] : [];
    const remedy = "So its columns cannot be inferred. Declare them in the table's columns option.";
    return lacksColumns && failure ? [{ source, kind: "error", text: `${text}. ${remedy}` }] : [];
  });
  failOnErrors(failure ? errors : errors.filter(chooser(options, stack)));

  const storable = analyses.filter((each) => whyUnstorable(each).length === 0);
  const stale = staleFiles(storable, project);
  if (stale.length > 0 && !options.updatesColumns) {
    const files = stale.map(({ file }) => `  ${file}`).join("\n");
    throw new Failure(`These inferred columns are missing or out of date:\n${files}\nRun: lakeform check --update`);
  }
  for (const { file, content } of stale) {
    writeFileSync(join(project, file), content);
    progress(`Wrote the inferred columns into ${file}. Commit it with its SQL.`);
  }
  return stale.length > 0;
}

function chooser({ choose }: CheckOptions, stack: Stack) {
  const names = choose(manifestsOf(stack.resources));
  return ({ source }: Pick<Finding, "source">) => names.length === 0 || names.includes(source.pipeline);
}

function failOnErrors(findings: readonly Finding[]): void {
  const errors = findings.filter(({ kind }) => kind === "error").map(({ text }) => text);
  if (errors.length > 0) throw new Failure(errors.join("\n"));
}

/** Prints the warnings, notes and skipped SQL, for a command that goes on to run the pipelines. */
export function tellFindings({ stack, findings }: Checked): void {
  for (const warning of stack.warnings ?? []) progress(`Warning: ${warning}`);
  for (const { kind, text } of findings)
    progress(`${kind === "skipped" ? "Skipped on this machine:" : "Note:"} ${text}`);
}
