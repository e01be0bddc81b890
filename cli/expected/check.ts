/** Compares one pipeline's tables and views with its `expected/` folder. */

import { basename, dirname, join, relative, resolve } from "node:path";
import { Failure } from "../errors";
import { hintFor } from "../hint";
import type { LocalBigQuery } from "../local/bigquery";
import type { LocalStack } from "../local/platform";
import { datasetOf, type Manifest, publishedBy } from "../stack";
import { counted, printable } from "../terminal";
import { clockFields } from "./clock";
import { differenceOf, isEmpty } from "./compare";
import { describeDifference } from "./describe";
import { type ExpectedFile, fieldNamed, readExpected, rowsIn, writeExpected } from "./file";
import { narrowed, type TypedRows, typed } from "./rows";

export interface Verdict {
  readonly kind: "passed" | "failed" | "written" | "skipped" | "untested";
  /** The first line names the table or file. */
  readonly lines: readonly string[];
}

interface Run {
  readonly project: string;
  readonly stack: LocalStack;
  readonly warehouse: LocalBigQuery;
  readonly startedAt: number;
}

export class PipelineCheck {
  private readonly folder: string;
  private readonly dataset: string;
  /** The names of the pipeline's tables and views. */
  private readonly names: readonly string[];

  constructor(
    private readonly manifest: Manifest,
    private readonly run: Run,
  ) {
    this.folder = resolve(run.project, dirname(manifest.sample), "expected");
    this.dataset = datasetOf(manifest);
    this.names = publishedBy(manifest, run.stack)
      .map(({ table_id }) => table_id)
      .sort();
  }

  async compare(): Promise<Verdict[]> {
    const files = await readExpected(this.folder);
    if (files.length > 0) return this.each(files, (file, actual) => this.verdictOn(file, actual));
    const { name } = this.manifest;
    const why = `${relative(".", this.folder)} has no CSV file for ${this.names.join(", ")}. To write the files, run: lakeform test ${name} --update`;
    return [{ kind: "untested", lines: [`${name}: ${why}`] }];
  }

  async update(): Promise<Verdict[]> {
    const found = await readExpected(this.folder);
    const files = found.length > 0 ? found : this.names.map((name) => ({ path: join(this.folder, `${name}.csv`) }));
    return this.each(files, (file, actual) => {
      // A file that passes is not rewritten, so it keeps its author's order and notation, and float noise makes no diff.
      const verdict = this.verdictOn(file, actual);
      return verdict.kind === "passed" ? verdict : this.rewrite(file, actual);
    });
  }

  private async each(
    files: readonly ExpectedFile[],
    judge: (file: ExpectedFile, actual: TypedRows) => Verdict,
  ): Promise<Verdict[]> {
    const verdicts: Verdict[] = [];
    const isSkipped = (name: string) => this.run.stack.skipped?.includes(`${this.manifest.name}.${name}`);
    for (const file of files.filter((each) => !isSkipped(nameOf(each)))) {
      try {
        verdicts.push(judge(file, await this.actualRows(nameOf(file))));
      } catch (error) {
        verdicts.push(failureOf(file, error));
      }
    }
    for (const name of this.names) {
      const [table, path] = [`${this.dataset}.${name}`, relative(".", join(this.folder, `${name}.csv`))];
      if (isSkipped(name)) verdicts.push({ kind: "skipped", lines: [`${table}: it cannot run on this machine`] });
      else if (!files.some((file) => nameOf(file) === name)) {
        verdicts.push({
          kind: "untested",
          lines: [`${table}: to test it, create an empty ${path}, and run with --update`],
        });
      }
    }
    return verdicts;
  }

  private async actualRows(name: string): Promise<TypedRows> {
    if (!this.names.includes(name)) {
      throw new Failure(`${this.manifest.name} has no table or view "${name}". ${hintFor(name, this.names)}`);
    }
    const { warehouse } = this.run;
    const { fields, rows } = await warehouse.query(`SELECT * FROM ${warehouse.quote(`${this.dataset}.${name}`)}`);
    return typed(fields, rows);
  }

  private verdictOn(file: ExpectedFile, actual: TypedRows): Verdict {
    let expected: TypedRows;
    try {
      expected = rowsIn(file, actual.fields, this.manifest.locale.dayFirst);
    } catch (error) {
      return failureOf(file, error);
    }
    const table = `${this.dataset}.${nameOf(file)}`;
    const columns = expected.fields.map(({ name }) => name);
    const difference = differenceOf(expected.rows, narrowed(actual, expected.fields).rows);
    if (isEmpty(difference)) {
      const part =
        columns.length < actual.fields.length ? `, in ${columns.length} of ${actual.fields.length} columns` : "";
      return { kind: "passed", lines: [`${table}: ${counted(actual.rows.length, "row")}${part}`] };
    }
    const counts = `${counted(difference.missing.length, "row")} missing, ${difference.unexpected.length} not expected`;
    const title = `${table} differs from ${relative(".", file.path)}: ${counts}`;
    return { kind: "failed", lines: [title, ...describeDifference(columns, difference)] };
  }

  /** Writes the actual rows. The file keeps its choice of columns, unless the table has lost one of them. */
  private rewrite(file: ExpectedFile, actual: TypedRows): Verdict {
    const headings = file.rows?.[0]?.filter(Boolean) ?? [];
    const own = headings.flatMap((heading) => fieldNamed(heading, actual.fields) ?? []);
    const wanted = own.length > 0 && own.length === headings.length ? [...new Set(own)] : actual.fields;
    const clocks = clockFields(actual, { from: this.run.startedAt, to: Date.now() });
    const kept = wanted.filter((field) => !clocks.includes(field));
    const leftOut = wanted.filter((field) => clocks.includes(field)).map(({ name }) => name);
    const path = relative(".", file.path);
    if (kept.length === 0) {
      return {
        kind: file.rows ? "failed" : "untested",
        lines: [`${path}: every column holds the time of the run, so there is nothing to compare`],
      };
    }
    writeExpected(file.path, narrowed(actual, kept));
    const note = leftOut.length > 0 ? `, without the columns that hold the time of the run: ${leftOut.join(", ")}` : "";
    return { kind: "written", lines: [`${path}: ${counted(actual.rows.length, "row")}${note}`] };
  }
}

const nameOf = ({ path }: ExpectedFile) => basename(path).slice(0, -".csv".length);

function failureOf({ path }: ExpectedFile, error: unknown): Verdict {
  if (!(error instanceof Failure)) throw error;
  return { kind: "failed", lines: [printable(`${relative(".", path)}: ${error.message}`)] };
}
