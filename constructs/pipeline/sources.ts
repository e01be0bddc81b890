/**
 * Inputs that Lakeform pulls from databases, APIs and the user's Python. `runtime/lakeform/sources/` runs the pulls.
 */
import type { Columns } from "../columns";
import type { Input } from "./inputs";

/** The options of every pulled input: a database's `table()`, `http()` and `pull()`. */
export interface PullOptions {
  /**
   * Makes pulls incremental. It names a column whose value grows whenever a row is added or changed, such as
   * `updated_at` or an id from a sequence. Each pull then asks only for rows from the last value on.
   * @default none: each pull reads every row
   */
  readonly cursor?: string;
  /**
   * With a `cursor`: minutes by which each pull overlaps the previous pull, so that rows that commit late are not
   * missed. With 60 and the cursor at 10:00, the next pull starts at 09:00.
   * @default 60
   */
  readonly overlapMinutes?: number;
  /**
   * With a `cursor`: days between full pulls, which read every row. Only a full pull finds deleted rows.
   * @default never
   */
  readonly fullEveryDays?: number;
  /**
   * Warns when a pull has unusually few rows. With 0.7, it warns below 70% of the median of the last seven pulls.
   * @default no warning
   */
  readonly minRowShare?: number;
}

/** The options of `postgres()` and `mysql()`. */
export interface DatabaseOptions {
  /** The name of the secret that holds the database's URL. */
  readonly secret: string;
  /**
   * A Cloud SQL instance, as `project:region:instance`. In the cloud, pulls then use Google's Cloud SQL connector and
   * ignore the URL's host.
   * @default none
   */
  readonly cloudSql?: string;
}

export interface DatabaseSource extends DatabaseOptions {
  readonly kind: "postgres" | "mysql";
  readonly table: string;
}

/** A database to pull from, as `postgres()` or `mysql()` returns it. */
export interface Database {
  /** Declares an input that pulls a table or a view. Write `name` or `schema.name`, with no quotes. */
  table(name: string, columns: Columns, options?: PullOptions): Input;
}

export type Pages =
  | { readonly next: string }
  | { readonly token: string; readonly param: string }
  | { readonly offset: string }
  | { readonly page: string };

export type Auth =
  | { readonly bearer: string }
  | { readonly header: string; readonly secret: string }
  | { readonly param: string; readonly secret: string }
  | { readonly basic: string }
  | { readonly oauth: { readonly tokenUrl: string; readonly secret: string; readonly scope?: string } };

/** The options of `http()`, beside `PullOptions`. */
interface HttpSettings {
  /**
   * The path to the array of rows in each page's JSON, such as `"data.items"`.
   * @default the page itself is the array
   */
  readonly rows?: string;
  /**
   * How to find the next page: by a link (`{ next: "links.next" }`), a token
   * (`{ token: "meta.next", param: "after" }`), an offset parameter (`{ offset: "skip" }`) or a page number parameter
   * (`{ page: "page" }`).
   * @default the `Link` header
   */
  readonly pages?: Pages;
  /**
   * The path to the total row count in each page's JSON, such as `"count"`. A pull fails if it receives a different
   * number of rows.
   * @default none
   */
  readonly total?: string;
  /**
   * How to authenticate: `{ bearer }`, `{ basic }`, `{ header, secret }`, `{ param, secret }` or
   * `{ oauth: { tokenUrl, secret } }`. Give a secret's name, as in `{ bearer: "helpdesk" }`, and never its value.
   * @default none
   */
  readonly auth?: Auth;
  /**
   * The query parameter that is sent the cursor's value, such as `"updated_since"`. Set it together with `cursor`.
   * @default none
   */
  readonly since?: string;
}

export interface HttpOptions extends PullOptions, HttpSettings {}

export interface HttpSource extends HttpSettings {
  readonly kind: "http";
  readonly url: string;
}

/** The options of `pull()`, beside `PullOptions`. */
interface CodeSettings {
  /** The names of the secrets that the Python file gets as `run.secrets`. @default none */
  readonly secrets?: readonly string[];
  /**
   * Python packages that the file imports, each pinned to an exact version, such as `"paramiko==4.0.0"`.
   * @default none
   */
  readonly packages?: readonly string[];
}

export interface CodeOptions extends PullOptions, CodeSettings {}

export interface CodeSource extends CodeSettings {
  readonly kind: "code";
  readonly file: string;
}

export type Source = DatabaseSource | HttpSource | CodeSource;

export const OVERLAP_MINUTES = 60;

const pulled = (source: Source, columns: Columns, options?: PullOptions): Input => ({
  format: "pulled",
  patterns: [],
  columns,
  source,
  ...options,
});

const database =
  (kind: DatabaseSource["kind"]) =>
  (settings: DatabaseOptions): Database => ({
    table: (table, columns, options) => pulled({ kind, ...settings, table }, columns, options),
  });

/**
 * Declares a PostgreSQL database, as in `postgres({ secret: "shop-db" }).table("orders", columns)`. A pipeline reads
 * all its tables in one read-only snapshot.
 */
export const postgres = database("postgres");
/**
 * Declares a MySQL or MariaDB database, which is used like `postgres()`. A pipeline reads all its InnoDB tables in one
 * read-only snapshot.
 */
export const mysql = database("mysql");

/** Declares an input that pulls JSON from an HTTP API, with GET requests. */
export function http(url: string, columns: Columns, options: HttpOptions = {}): Input {
  const { rows, pages, total, auth, since, ...rest } = options;
  return pulled({ kind: "http", url, rows, pages, total, auth, since }, columns, rest);
}

/**
 * Declares an input that your own Python file pulls. The file's generator `pull(run)` yields dicts or Arrow batches.
 */
export function pull(file: string, columns: Columns, options: CodeOptions = {}): Input {
  const { secrets, packages, ...rest } = options;
  return pulled({ kind: "code", file, secrets, packages }, columns, rest);
}

export function sourcesOf(inputs: Readonly<Record<string, Input>>): Source[] {
  return Object.values(inputs).flatMap(({ source }) => source ?? []);
}

export function secretsOf(source: Source): readonly string[] {
  if (source.kind === "code") return source.secrets ?? [];
  if (source.kind !== "http") return [source.secret];
  const { auth } = source;
  if (!auth) return [];
  if ("oauth" in auth) return [auth.oauth.secret];
  return ["bearer" in auth ? auth.bearer : "basic" in auth ? auth.basic : auth.secret];
}
