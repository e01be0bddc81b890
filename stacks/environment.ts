import type { Budget, ClusterSize, ComposerSize, DataflowSize, IcebergCatalog, MultiRegion } from "../constructs";
import { check, checkName, checkOptions, optionsOf } from "../constructs/core/check";

/** The settings of one environment, such as dev or prod, in `stacks/environments.ts`. */
export interface Environment {
  /**
   * The environment's name. It names the stacks `<name>` and `bootstrap-<name>`, and the GitHub environment that
   * deploys them.
   */
  readonly name: string;
  /** The id of the Google Cloud project. */
  readonly project: string;
  /**
   * The region of every machine, such as `"us-central1"`. Buckets and datasets are there too, unless `location` is set.
   */
  readonly region: string;
  /**
   * The multi-region of the buckets and datasets: `"US"` or `"EU"`. Changing it replaces every table and the lake's
   * buckets.
   * @default the region
   */
  readonly location?: MultiRegion;
  /** An existing subnet in the region, as `projects/PROJECT/regions/REGION/subnetworks/NAME`. @default a new network */
  readonly subnetwork?: string;
  /**
   * The exact version of Terraform's Google provider, 6 or 7, such as `"7.33.0"`. After a deploy, you cannot go back to
   * an older version.
   * @default "6.50.0"
   */
  readonly providerVersion?: string;
  /** Deploys small built-in pipelines, which `lakeform doctor --env` runs. @default false */
  readonly selfTest?: boolean;
  /** A prefix for the names of resources, so that several environments can share a project. @default none */
  readonly prefix?: string;
  /**
   * Protects data: no deploy or destroy may delete or replace a published table or a bucket that holds data. GitHub
   * deploys a protected environment only when a person tells it to.
   * @default true
   */
  readonly protect?: boolean;
  /**
   * Tables and buckets that `protect` does not cover, each as `"pipeline.table"`, `"datalake"` or `"analytics"`.
   * @default none
   */
  readonly unprotected?: readonly string[];
  /** Runs batches in Cloud Run functions, in place of Composer. @default false */
  readonly serverless?: boolean;
  /**
   * The size of the Composer environment, which costs money while idle. With `false` and no `serverless`, nothing
   * starts batches in the cloud.
   * @default "small", unless `serverless`
   */
  readonly composer?: ComposerSize | false;
  /**
   * Keeps one Dataproc cluster running, which costs money while idle.
   * @default false: each batch creates its own cluster
   */
  readonly standingCluster?: boolean;
  /** The size of Dataproc clusters. @default a single node */
  readonly cluster?: ClusterSize;
  /** The size of Dataflow jobs. @default up to two small workers */
  readonly dataflow?: DataflowSize;
  /** Days that replaced versions of files, and each batch's intermediate Parquet, are kept. @default 30 */
  readonly retentionDays?: number;
  /**
   * The most bytes that one query of a batch may bill. A query that would bill more fails. The minimum is 1e9.
   * @default no limit
   */
  readonly maxBytesBilled?: number;
  /** Days that temporary files are kept in the scratch buckets. @default 7 */
  readonly scratchDays?: number;
  /**
   * Overrides pipelines' schedules in this environment, such as `{ orders: "0 4 * * *" }`. With `null`, a pipeline
   * loads only on request.
   * @default each pipeline's own `schedule`
   */
  readonly schedules?: Readonly<Record<string, string | null>>;
  /** Uploads the pipelines' seed files. @default false */
  readonly seeds?: boolean;
  /**
   * Creates a customer-managed encryption key (CMEK) for the buckets and tables. Changing it replaces every table.
   * @default false
   */
  readonly customerKey?: boolean;
  /** The catalog of the Iceberg tables: `{ type: "bigquery" }` or a `RestCatalog`. @default BigQuery's metastore */
  readonly icebergCatalog?: IcebergCatalog;
  /**
   * Email addresses of Google groups that may query every pipeline's tables and views, except the `personal()` columns.
   * @default none
   */
  readonly readers?: readonly string[];
  /**
   * Email addresses of Google groups that may query every pipeline's tables and views, including the `personal()`
   * columns.
   * @default none
   */
  readonly personalReaders?: readonly string[];
  /**
   * Email addresses of Google groups that may list, read and write every inbox. For a single inbox, use the pipeline's
   * own `deliverers`.
   * @default none
   */
  readonly deliverers?: readonly string[];
  /**
   * Email addresses of Google groups that may run every command with `--env`. They can read the whole datalake bucket,
   * and query what `readers` can.
   * @default none
   */
  readonly operators?: readonly string[];
  /** The email address that gets alerts about failed, refused and late batches, warnings and spending. @default none */
  readonly alertEmail?: string;
  /** A monthly budget for the project. @default none */
  readonly budget?: Budget;
  /** The GitHub repository, as `owner/name`, that may plan and deploy. @default none */
  readonly github?: string;
  /**
   * The numeric id of the `github` repository. Set it, since someone else can take over a name that is given up.
   * @default only the name is checked
   */
  readonly githubId?: number;
  /**
   * The project of the Terraform state bucket. Composer's account has access to every bucket in its own project, so a
   * separate project keeps the state from it.
   * @default the environment's project
   */
  readonly stateProject?: string;
  /**
   * Terraform addresses that changed, as `{ old: new }`, so that Terraform moves those resources and does not replace
   * them. `lakeform review` prints the lines to add.
   * @default none
   */
  readonly moved?: Readonly<Record<string, string>>;
  /** Losses of data that you intend, each with your reason. `lakeform review` prints the lines to add. @default none */
  readonly acceptedLosses?: Readonly<Record<string, string>>;
}

const OPTIONS = optionsOf<Environment>()(
  "name project region location subnetwork providerVersion selfTest prefix protect unprotected serverless composer standingCluster cluster dataflow retentionDays maxBytesBilled scratchDays schedules seeds customerKey icebergCatalog readers personalReaders deliverers operators alertEmail budget github githubId stateProject moved acceptedLosses",
);
const NESTED_OPTIONS = [
  ["cluster", optionsOf<ClusterSize>()("machineType workers spotWorkers diskGb")],
  ["dataflow", optionsOf<DataflowSize>()("machineType maxWorkers")],
  ["budget", optionsOf<Budget>()("billingAccount monthlyAmount")],
  ["icebergCatalog", optionsOf<IcebergCatalog>()("type uri tokenSecret credentialSecret properties")],
] as const;

export function validateEnvironment(environment: Environment): void {
  const { name, project, region, prefix, stateProject, github, serverless, composer, providerVersion } = environment;
  const where = `environment ${name}`;
  checkOptions(where, environment, OPTIONS);
  for (const [option, known] of NESTED_OPTIONS) checkOptions(`${where}, ${option}`, environment[option], known);
  checkName(where, "the name", name, /^[a-z][a-z0-9-]{0,14}$/, "up to 15 lowercase letters, digits and dashes");
  // It ends the names of GitHub's variables.
  if (github)
    checkName(
      where,
      "the name",
      name,
      /^[a-z0-9]+$/,
      "a name with no dash, since github is set and GitHub's variables cannot have dashes",
    );
  for (const id of [project, stateProject ?? project]) {
    checkName(where, "the project", id, /^[a-z][a-z0-9-]{4,28}[a-z0-9]$/, "a project's id, not its name or number");
  }
  checkName(
    where,
    "the region",
    region,
    /^[a-z]+-[a-z]+\d+$/,
    "a region such as us-central1, not a zone or a multi-region",
  );
  check(
    !(serverless && composer),
    where,
    `serverless is true and composer is "${composer}", but a serverless environment does not need Composer, and you would pay for both. Remove serverless or composer.`,
  );
  if (providerVersion !== undefined) {
    const remedy = 'an exact version of provider 6 or 7, such as "7.33.0"';
    checkName(where, "providerVersion", providerVersion, /^[67]\.\d+\.\d+$/, remedy);
  }
  for (const option of ["selfTest", "protect", "serverless", "standingCluster", "seeds", "customerKey"] as const) {
    const value = environment[option] ?? false;
    check(
      typeof value === "boolean",
      where,
      `${option} is ${JSON.stringify(value)}. Write true or false, with no quotes.`,
    );
  }
  if (prefix !== undefined)
    checkName(where, "the prefix", prefix, /^[a-z][a-z0-9]{0,7}$/, "up to 8 lowercase letters and digits");
}

/** The name of one of Lakeform's own resources in this environment. */
export function nameIn({ prefix }: Environment, part?: string): string {
  return [prefix, "lakeform", part].filter(Boolean).join("-");
}

/** The id of one of the roles that the bootstrap stack defines. */
export function roleIn(environment: Environment, part: string): string {
  return nameIn(environment, part).replaceAll("-", "_");
}

/** The name of the Terraform state bucket. Both stacks derive it, so that neither has to read the other's state. */
export function stateBucketName({ project, name }: Environment): string {
  return `${project}-${name}-tfstate`;
}
