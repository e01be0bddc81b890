import { once } from "node:events";
import { request } from "node:http";
import { text as textOf } from "node:stream/consumers";
import { Failure } from "../errors";
import type { Values } from "../stack";

export interface ResultField {
  readonly name: string;
  readonly type: string;
  readonly mode?: string;
  readonly fields?: readonly ResultField[];
}

/** A number stays the text that BigQuery sent, since JavaScript's own numbers would round it. */
export class Digits {
  constructor(readonly text: string) {}

  toString(): string {
    return this.text;
  }
}

export type Cell = null | boolean | string | Digits | Cell[] | { [field: string]: Cell };

export interface Rows {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly Cell[])[];
}

export interface Result extends Rows {
  readonly fields: readonly ResultField[];
  /** For a DML statement, the rows that it inserted, updated or deleted. */
  readonly changed?: number;
}

export type Query = (sql: string) => Promise<Result>;

/** The emulator's REST API. */
export class LocalBigQuery {
  constructor(
    private readonly endpoint: string,
    private readonly project: string,
  ) {}

  async call(method: string, path: string, body?: unknown, project = this.project): Promise<Values> {
    // Node's fetch takes a fifth of a second to start.
    const url = `${this.endpoint}/bigquery/v2/projects/${project}/${path}`;
    const sent = request(url, { method, signal: AbortSignal.timeout(600_000) }).end(JSON.stringify(body));
    const [response] = await once(sent, "response");
    const answer = JSON.parse((await textOf(response)) || "{}");
    if (answer.error) throw new Failure(answer.error.message);
    return answer;
  }

  async query(sql: string): Promise<Result> {
    let page = await this.call("POST", "queries", {
      query: sql,
      useLegacySql: false,
      formatOptions: { useInt64Timestamp: true },
    });
    const { numDmlAffectedRows } = page;
    const fields: ResultField[] = page.schema?.fields ?? [];
    let rows: Values[] = page.rows ?? [];
    while (page.pageToken) {
      page = await this.call(
        "GET",
        `queries/${page.jobReference.jobId}?pageToken=${encodeURIComponent(page.pageToken)}`,
      );
      rows = rows.concat(page.rows ?? []);
    }
    return rowsOf(fields, rows, numDmlAffectedRows);
  }

  /** 0 for a table that is not there, as after a deploy that was stopped. */
  async count(table: string): Promise<number> {
    const { rows } = await this.query(`SELECT COUNT(*) AS n FROM ${this.quote(table)}`).catch((error: Error) => {
      if (error.message.startsWith(`Not found: Table ${this.project}.${table} `)) return { rows: [[0]] };
      throw error;
    });
    return Number(rows[0]?.[0]);
  }

  async copy(table: string, to: string): Promise<void> {
    await this.query(`CREATE OR REPLACE TABLE ${this.quote(to)} AS SELECT * FROM ${this.quote(table)}`);
  }

  /** Inserts the rows of a copy, whose columns the table must have. */
  async refill(table: string, copy: string): Promise<void> {
    const { columns } = await this.query(`SELECT * FROM ${this.quote(copy)} LIMIT 0`);
    const list = columns.map((column) => `\`${column}\``).join();
    await this.query(`INSERT INTO ${this.quote(table)} (${list}) SELECT ${list} FROM ${this.quote(copy)}`);
  }

  /** Makes a table, a view or a procedure from its resource's values. A table that is there already keeps its rows. */
  async put(values: Values): Promise<void> {
    const { project, dataset_id, table_id, routine_id, schema, view, definition_body: definitionBody } = values;
    const typed = ({ name, data_type }: Values) => ({ name, dataType: JSON.parse(data_type) });
    const [path, body] = routine_id
      ? [`routines/${routine_id}`, { definitionBody, arguments: (values.arguments ?? []).map(typed) }]
      : [`tables/${table_id}`, view ? { view } : { schema: { fields: JSON.parse(schema ?? "[]") } }];
    await this.call("PUT", `datasets/${dataset_id}/${path}`, body, project);
  }

  async drop(name: string, kind: "tables" | "routines" = "tables", project = this.project): Promise<void> {
    await this.call("DELETE", `datasets/${name.replace(".", `/${kind}/`)}`, undefined, project);
  }

  /** `dataset.name`, ready for SQL. */
  quote(name: string): string {
    return `\`${this.project}.${name}\``;
  }
}

/** Reads rows as BigQuery's REST API sends them. */
export function rowsOf(fields: readonly ResultField[], rows: readonly Values[], changed?: string | null): Result {
  return {
    changed: changed == null ? undefined : Number(changed),
    fields,
    columns: fields.map((field) => field.name),
    rows: rows.map((row) => fields.map((field, position) => cellOf(field, row.f[position].v))),
  };
}

function cellOf(field: ResultField, value: unknown): Cell {
  if (field.mode === "REPEATED")
    return ((value ?? []) as Values[]).map(({ v }) => cellOf({ ...field, mode: "NULLABLE" }, v));
  if (value === null || value === undefined) return null;
  if (field.fields?.length) {
    return Object.fromEntries(field.fields.map((inner, at) => [inner.name, cellOf(inner, (value as Values).f[at].v)]));
  }
  const text = String(value);
  if (/^BOOL/.test(field.type)) return text.toLowerCase() === "true";
  if (field.type === "TIMESTAMP") return timestampOf(BigInt(text));
  if (!/^(INTEGER|INT64|FLOAT|NUMERIC|BIGNUMERIC)/.test(field.type) || !/\d/.test(text)) return text;
  return new Digits(/e/i.test(text) ? String(Number(text)) : text.replace(/(\.\d*[1-9])0+$|\.0*$/, "$1"));
}

export function timestampOf(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19);
  return `${seconds}${`.${String(fraction).padStart(6, "0")}`.replace(/\.?0+$/, "")}Z`;
}
