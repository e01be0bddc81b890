/** Proposes a pipeline that pulls every table of a database. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Failure, UsageError } from "../errors";
import { readWithPython } from "../local/read-with-python";
import type { Values } from "../stack";
import { withProgress } from "../terminal";
import { pythonWith } from "../toolchain/python";
import type { Proposal } from "./declaration";

export const isUrl = (text: string) => /^[\w+]+:\/\//.test(text);

/** Reads only the database's catalog, and no rows. Each table's sample is one made-up row. */
export async function proposeFromDatabase(url: string, sample: string): Promise<Proposal> {
  const kind = /^postgres/.test(url) ? "postgres" : /^(mysql|mariadb)/.test(url) ? "mysql" : undefined;
  if (!kind) throw new UsageError("--from takes files, or a URL that starts with postgresql:// or mysql://.");
  const python = await pythonWith("local", "databases");
  const { error, inputs } = await withProgress("Reading the database's catalog", () =>
    readWithPython(python, "The database", ["local.propose.database"], JSON.stringify({ kind, url })),
  );
  if (error) throw new Failure(`The database could not be read: ${error}`);
  mkdirSync(sample, { recursive: true });
  for (const { name, sample: rows } of inputs) {
    writeFileSync(join(sample, `${name}.json`), `${JSON.stringify(rows, null, 2)}\n`);
  }
  return {
    database: kind,
    inputs: inputs.map((input: Values) => ({ ...input, format: kind, patterns: [input.table] })),
  };
}
