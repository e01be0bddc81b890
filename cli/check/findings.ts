/** Turns the analyzer's answers into errors, notes, and the SQL that a local run must skip. */
import type { ResultField } from "../local/bigquery";
import { datasetOf, type ListedSql, manifestsOf, type Stack } from "../stack";
import type { Analysis } from "./analysis";
import { whyUnstorable } from "./columns-files";
import { leaksOf } from "./marks";
import { Places, titleOf } from "./places";

export interface Finding {
  readonly kind: "error" | "skipped" | "note";
  readonly source: ListedSql;
  readonly text: string;
}

/** For SQL that BigQuery takes although the analyzer does not. */
const CLOUD_ONLY = /--\s*lakeform: cloud only/;

export function findingsOf(analyses: readonly Analysis[], project: string, stack: Stack): Finding[] {
  const places = new Places(project, stack);
  const reasons = reasonsToSkip(analyses, stack, places);
  const findings = analyses.flatMap((analysis): Finding[] => {
    const { source, problem } = analysis;
    const reason = reasons.get(source);
    if (reason && source.kind === "deleteWhen") {
      return [{ kind: "error", source, text: `${titleOf(source)} decides the table's rows, but ${reason}` }];
    }
    if (reason) return [{ kind: "skipped", source, text: `${titleOf(source)}: ${reason}` }];
    if (!problem) return comparedWithDeclaration(analysis, places);
    // That view has an error of its own, and fixing it may fix this error too.
    if (analyses.some((other) => other.source.id === problem.view && other.source.kind === "view")) return [];
    const lines = [`${places.of(source, problem)}: ${problem.message}`, ...places.excerpt(source, problem)];
    return [{ kind: "error", source, text: lines.join("\n") }];
  });
  const errors = (whyWrong: (analysis: Analysis) => string[]) =>
    analyses.flatMap((analysis) => {
      const { source } = analysis;
      return whyWrong(analysis).map(
        (why): Finding => ({ kind: "error", source, text: `${places.of(source)}: ${why}` }),
      );
    });
  return [...findings, ...errors(whyUnstorable), ...errors(leaksOf)];
}

/** Each source that cannot run on this machine, and each that reads such a source, with why. */
function reasonsToSkip(analyses: readonly Analysis[], stack: Stack, places: Places): Map<ListedSql, string> {
  const datasets = manifestsOf(stack.resources).map((manifest) => `${manifest.project}.${datasetOf(manifest)}.`);
  const reasons = new Map<ListedSql, string>();
  for (const { source, problem } of analyses) {
    const isForeign = problem?.kind === "notFound" && !datasets.some((own) => problem.table?.startsWith(own));
    if (CLOUD_ONLY.test(source.text)) reasons.set(source, 'it is marked "cloud only"');
    else if (!problem || problem.view) continue;
    else if (problem.kind === "notLocal") reasons.set(source, `${problem.message} (${places.of(source, problem)})`);
    else if (isForeign)
      reasons.set(
        source,
        `${problem.table} is not declared in the pipeline's externals (${places.of(source, problem)})`,
      );
  }
  // A map's iteration reaches what is added on the way.
  for (const skipped of reasons.keys()) {
    if (skipped.kind !== "table" && skipped.kind !== "view") continue;
    for (const { source, problem } of analyses.filter(({ source }) => !reasons.has(source))) {
      const reads = [...Object.values(source.references), problem?.view, source.table && source.id];
      if (reads.includes(skipped.id)) reasons.set(source, `it needs ${skipped.key}`);
    }
  }
  return reasons;
}

function comparedWithDeclaration({ source, columns = [], castProblem }: Analysis, places: Places): Finding[] {
  if (!source.schema || source.columnsFile) return [];
  const finding = (kind: Finding["kind"], text: string) => ({ kind, source, text: `${places.of(source)}: ${text}` });
  const [missing, extra] = [absentFrom(columns, source.schema), absentFrom(source.schema, columns)];
  if (missing.length > 0)
    return [finding("error", `${source.key} declares ${missing.join(", ")}, which the query does not select`)];
  if (castProblem?.kind === "wrong") {
    return [finding("error", `a column does not fit its declared type in ${source.key}: ${castProblem.message}`)];
  }
  if (extra.length === 0) return [];
  const unstored = `${source.key} does not declare ${extra.join(", ")}, which the query selects, so it is not stored`;
  return [finding("note", unstored)];
}

/** The paths of the `wanted` columns that are missing from `fields`. BigQuery ignores the case of a name. */
function absentFrom(fields: readonly ResultField[], wanted: readonly ResultField[]): string[] {
  return wanted.flatMap(({ name, fields: inner }) => {
    const found = fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
    if (!found) return [name];
    return inner && found.fields ? absentFrom(found.fields, inner).map((path) => `${name}.${path}`) : [];
  });
}
