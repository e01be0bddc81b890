/** Sends files through the built-in pipelines of `constructs/self-test/`, and compares the rows that they give. */
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipelineCost } from "../cost/batch";
import { dollars } from "../cost/items";
import { Connection } from "../remote/connection";
import { environmentOf } from "../remote/environment";
import { queryThrough } from "../remote/operate";
import {
  type DeployedPipeline,
  isSelfTest,
  pipelinesOf,
  SELF_TEST,
  type Stack,
  tableNamed,
  type Values,
} from "../stack";
import { tempFolder } from "../temp-folder";
import { progress } from "../terminal";
import { failed, ok, type Report, unknown, type Verdict } from "./verdicts";

/** For each column type, a value as a file has it and as GoogleSQL writes it. */
const VALUES: Readonly<Record<string, readonly [inFile: unknown, inSql: string]>> = {
  a_string: ['São "Paulo"', `'São "Paulo"'`],
  a_float: [0.1, "0.1"],
  a_numeric: ["12345678901234567890.123456789", "NUMERIC '12345678901234567890.123456789'"],
  a_boolean: [true, "TRUE"],
  a_date: ["2024-02-29", "DATE '2024-02-29'"],
  a_datetime: ["2024-02-29T23:59:59.999999", "DATETIME '2024-02-29 23:59:59.999999'"],
  a_time: ["23:59:59.5", "TIME '23:59:59.5'"],
  a_timestamp: ["2024-02-29T21:00:00-03:00", "TIMESTAMP '2024-03-01 00:00:00+00'"],
  some_bytes: ["AP8=", "b'\\x00\\xff'"],
  a_list: [[1, 2], "[1, 2]"],
  a_record: [{ inner: "x" }, "STRUCT('x' AS `inner`)"],
};

/** Each table's rows as `id.version`, after a file with 1.1 and 2.1, the same file again, a bad file, and 2.2 and 3.2. */
const EXPECTED: Readonly<Record<string, string>> = {
  appended: "1.1 2.1 2.2 3.2",
  overwritten: "2.2 3.2",
  merged: "1.1 2.2 3.2",
  versions: "1.1 2.1 2.2 3.2",
  replaced: "2.2 3.2",
  built: "1.1 2.2 3.2",
};

const BAD_VALUE = "no number";

export async function runSelfTest(report: Report, stack: Stack, canRun: boolean): Promise<void> {
  const pipelines = pipelinesOf(stack).filter(({ manifest }) => isSelfTest(manifest.name));
  if (pipelines.length === 0) return;
  if (!canRun) {
    await report.check("Self-test", () =>
      unknown("it runs only when this checkout's code is deployed and the driver works"),
    );
    return;
  }
  const test = new SelfTest(stack);
  const plain = pipelines.find(({ manifest }) => manifest.name === SELF_TEST) as DeployedPipeline;
  const jobs = pipelines.filter((each) => each !== plain);
  for (const { manifest } of jobs) {
    const cost = dollars(pipelineCost(manifest, stack.resources).perBatch, 4);
    progress(`The self-test runs a ${manifest.job.engine} job, which costs about ${cost} at list prices.`);
  }
  progress("The driver looks for work every five minutes, so the self-test takes ten minutes or more.");

  let refusals: string[] = [];
  const delivered = await report.check("Self-test, deliveries", async () => {
    refusals = await test.ask(pipelines, { command: "run", deliveries: test.deliveries(jobs) });
    const own = refusals.filter((text) => text.startsWith(`${SELF_TEST}:`));
    const other = own.find((text) => !text.includes(BAD_VALUE));
    if (other || own.length === 0) return test.failure(other ?? "the bad file was not refused");
    return ok("a good file, a duplicate and a later file were published, and a bad file was refused");
  });
  if (delivered === "ok") {
    await report.check("Self-test, rows", () => test.compareTypes(plain));
    await report.check("Self-test, replay", async () => {
      const [refusal] = await test.ask([plain], { command: "replay", with: [], without: [] });
      return refusal ? test.failure(refusal) : test.compareTypes(plain);
    });
  }
  for (const pipeline of refusals.length > 0 || delivered === "ok" ? jobs : []) {
    const { name, job } = pipeline.manifest;
    const refusal = refusals.find((text) => text.startsWith(`${name}:`));
    await report.check(`Self-test, ${job.engine} job`, () =>
      refusal ? test.failure(refusal) : test.compareJob(pipeline),
    );
  }
}

class SelfTest {
  private readonly run = randomBytes(6).toString("hex");
  private readonly folder = tempFolder();

  constructor(private readonly stack: Stack) {}

  /** Writes the test files, and gives the files of each batch. Each batch has one file. */
  deliveries(jobs: readonly DeployedPipeline[]): string[][] {
    const typed = Object.fromEntries(Object.entries(VALUES).map(([column, [inFile]]) => [column, inFile]));
    const file = (name: string, version: unknown, ids: readonly number[], values = {}) => {
      const path = join(this.folder, `${name}-${this.run}.jsonl`);
      writeFileSync(path, ids.map((id) => `${JSON.stringify({ run: this.run, id, version, ...values })}\n`).join(""));
      return [path];
    };
    return [
      ...jobs.map(({ manifest }) => file(manifest.job.engine, 1, [1, 2])),
      file("types-good", 1, [1, 2], typed),
      file("types-repeated", 1, [1, 2], typed),
      file("types-bad", BAD_VALUE, [4], typed),
      file("types-later", 2, [2, 3], typed),
    ];
  }

  /** Sends the request, waits for its batches to end, and gives the summaries of the batches that were not published. */
  async ask(pipelines: readonly DeployedPipeline[], request: Values): Promise<string[]> {
    const connection = this.connect();
    return connection.during({ codeFolder: connection.environment.codeFolder, declared: [] }, async () => {
      await connection.receive();
      connection.send({ ...request, pipelines });
      const refusals: string[] = [];
      for (let message = await connection.receive(); !("done" in message); message = await connection.receive()) {
        if (message.progress) progress(message.progress);
        if (message.refusal) refusals.push(message.refusal);
      }
      return refusals;
    });
  }

  async compareTypes({ manifest }: DeployedPipeline): Promise<Verdict> {
    const wrong = Object.entries(VALUES).map(
      ([column, [, inSql]]) =>
        `IF(LOGICAL_AND(TO_JSON_STRING(${column}) = TO_JSON_STRING(${inSql})) IS FALSE, ' with a wrong ${column}', '')`,
    );
    const ids = Object.keys(EXPECTED).map((name) => tableNamed(name, manifest)?.id as string);
    const found = await this.rowsIn(ids, wrong);
    const differences = Object.entries(EXPECTED).flatMap(([table, rows], place) =>
      found[place] === rows ? [] : `${table} has the rows ${found[place]}, and should have ${rows}`,
    );
    return differences.length > 0
      ? this.failure(differences.join("; "))
      : ok("every write mode and column type is right");
  }

  async compareJob({ manifest }: DeployedPipeline): Promise<Verdict> {
    const [found] = await this.rowsIn([manifest.tables.merged?.id as string]);
    return found === "1.1 2.1"
      ? ok("it ran, and its rows are right")
      : this.failure(`it gave the rows ${found}, and should give 1.1 2.1`);
  }

  failure(finding: string): Verdict {
    const remedy = `For more, run: npx lakeform status ${SELF_TEST} --env ${this.stack.name}. docs/doctor.md says where to look.`;
    return failed(finding.replace(/\s*\n\s*/g, " "), remedy);
  }

  /** This run's rows of each table, as a text that the `remarks` of SQL are added to. */
  private async rowsIn(tableIds: readonly string[], remarks: readonly string[] = []): Promise<string[]> {
    const rows = ["IFNULL(STRING_AGG(FORMAT('%d.%d', id, version), ' ' ORDER BY id, version), 'none')", ...remarks];
    const selects = tableIds.map(
      (id) => `(SELECT CONCAT(${rows.join(", ")}) FROM \`${id}\` WHERE run = '${this.run}')`,
    );
    return (await queryThrough(this.connect(), `SELECT ${selects.join(", ")}`)).rows[0] as string[];
  }

  /** The user is not asked to confirm, since only the self-test's own tables change. */
  private connect(): Connection {
    return new Connection(environmentOf(this.stack), true);
  }
}
