import { basename } from "node:path";
import { Annotations, type ITerraformDependable, TerraformStack } from "cdktf";
import { Construct } from "constructs";
import { Artifact } from "../artifact";
import type { Cluster } from "../cluster";
import type { Composer } from "../composer";
import { checkRange } from "../core/check";
import { group } from "../core/grantee";
import type { StorageProps } from "../core/storage";
import { asciiJsonText } from "../core/text";
import type { Dataflow } from "../dataflow";
import type { Dataset } from "../dataset";
import type { DriverFunction } from "../driver-function";
import { FOLDERS, type Lake } from "../lake";
import type { PolicyTag, Taxonomy } from "../policy-tags";
import { grantOnProject, type IServiceAccount } from "../service-account";
import { type Relation, referencesIn } from "../sql";
import { uploadDag } from "./dag";
import type { PipelineDeclaration } from "./declaration";
import { engineOf } from "./engines";
import type { BoundEngine, EngineHost } from "./engines/engine";
import { PipelineFiles } from "./files";
import type { IcebergCatalog } from "./iceberg";
import { withInferredColumns } from "./inferred-columns";
import { shadowedInputs } from "./inputs";
import { type Lineage, referencesOf } from "./lineage";
import { listSql, listsSql, localRunOf, withoutSkipped, withPlaceholders } from "./local-run";
import { manifestOf } from "./manifest";
import { hasPersonal } from "./personal";
import { Pulls } from "./pulls";
import { validate } from "./validate";
import { validateOptions } from "./validate-options";
import { Warehouse } from "./warehouse";

export interface PipelineProps extends StorageProps {
  /** What `pipeline()` returned. */
  readonly declaration: PipelineDeclaration;
  /** The buckets that the pipeline reads and writes. */
  readonly lake: Lake;
  /**
   * The cluster that Spark runs on. A pipeline needs it if it has a `spark()` job, or has inputs and no job.
   * @default none
   */
  readonly cluster?: Cluster;
  /** Where Beam jobs run. A pipeline with a `beam()` job needs it. @default none */
  readonly dataflow?: Dataflow;
  /**
   * The Composer environment that runs the pipeline's DAG.
   * @default none: only `driverFunction` can start a batch in the cloud
   */
  readonly composer?: Composer;
  /**
   * The function that runs the pipeline's batches, in place of Composer. A pipeline with a source, a `python()` job or
   * a `beam()` job gets its own copy of the function.
   * @default none
   */
  readonly driverFunction?: DriverFunction;
  /** A prefix for the names of the pipeline's datasets and job. @default none */
  readonly prefix?: string;
  /** Uploads the declaration's seed files. @default false */
  readonly seeds?: boolean;
  /** The catalog of the Iceberg tables: `{ type: "bigquery" }` or a `RestCatalog`. @default BigQuery's metastore */
  readonly icebergCatalog?: IcebergCatalog;
  /**
   * The most bytes that one query of a batch may bill. A query that would bill more fails. The minimum is 1e9.
   * @default no limit
   */
  readonly maxBytesBilled?: number;
  /** Called with `"pipeline.table"`. Returns whether Terraform may delete or replace that table. @default never */
  readonly mayDestroy?: (name: string) => boolean;
  /**
   * The taxonomy for the pipeline's policy tag. A pipeline whose tables have `personal()` columns needs it.
   * @default none
   */
  readonly taxonomy?: Taxonomy;
  /**
   * Other pipelines whose tables and views this pipeline may refer to, as `{{ pipeline.table }}` in SQL or in
   * `references`.
   * @default none
   */
  readonly upstream?: readonly Pipeline[];
}

/**
 * All the resources of one pipeline: its tables, stored procedures, uploaded job, grants, Dataproc workflows and DAG.
 */
export class Pipeline extends Construct {
  readonly pipelineName: string;
  /** The dataset of the published tables and views. */
  readonly dataset: Dataset;
  /** The folder of the datalake bucket that files are uploaded to. */
  readonly inbox: string;
  /** The published tables and views, by name. */
  readonly relations: Readonly<Record<string, Relation>>;
  /** The policy tag of the pipeline's personal columns, if it has any. */
  readonly policyTag?: PolicyTag;
  /** The function that runs the pipeline's batches: the shared function, or the pipeline's own. */
  readonly driverFunction?: DriverFunction;
  /** The full name in Secret Manager of each secret that its sources name. */
  readonly secrets: Readonly<Record<string, string>>;
  /** The APIs that the pipeline's sources and policy tag need, without `.googleapis.com`. */
  readonly apis: readonly string[];
  private readonly files: PipelineFiles;
  private readonly warehouse: Warehouse;
  /** All of the pipeline's SQL. `lineage` leaves out the SQL that a local run skips. */
  private readonly whole: Lineage;
  private readonly lineage: Lineage;
  /** The pipelines that this pipeline reads, directly or through other pipelines. */
  private readonly upstream: readonly Pipeline[];
  /** The upstream pipelines whose tables or views this pipeline's SQL reads, directly or through views. */
  private readonly read: readonly Pipeline[];
  private readonly engine: BoundEngine;
  /** The resources that must exist before a driver runs the pipeline. */
  private readonly needs: ITerraformDependable[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: PipelineProps,
  ) {
    super(scope, id);
    const { declaration, lake, prefix, key, deployer } = props;
    validateOptions(declaration);
    // The pipelines that this pipeline may read. `this.upstream` keeps only the pipelines that it does read.
    const available = [...new Set(props.upstream?.flatMap((other) => [...other.upstream, other]))];
    const local = localRunOf(this);
    const whole = validate(
      local?.isInferring ? withPlaceholders(declaration) : withInferredColumns(declaration),
      available.map(({ whole }) => whole),
    );
    this.whole = whole;
    this.lineage = local?.skipped?.length ? withoutSkipped(whole, local.skipped) : whole;
    // BigQuery bills 10 MB for each table that a query reads, however small.
    if (props.maxBytesBilled !== undefined) checkRange(this, "maxBytesBilled", props.maxBytesBilled, 1e9, 1e15);
    const { name } = declaration;
    for (const [input, takers] of shadowedInputs(declaration.inputs)) {
      const why = `a file goes to the first input that it matches, and ${takers.join(" or ")} matches all of its files`;
      Annotations.of(this).addWarning(
        `pipeline ${name}, input ${input} can never get a file: ${why}. Declare ${input} first, or narrow the patterns.`,
      );
    }
    this.pipelineName = name;
    this.inbox = declaration.inbox ?? `${FOLDERS.inbox}/${name}`;
    const labels = { ...props.labels, pipeline: name };
    this.files = new PipelineFiles(declaration);
    for (const email of declaration.deliverers ?? []) lake.datalake.grantUpload(group(email), this.inbox);

    const storage = { key, deployer, labels };
    const datasetId = [prefix, declaration.dataset ?? name].filter(Boolean).join("_");
    const mayDestroy = (table: string) => props.mayDestroy?.(`${name}.${table}`) ?? false;
    const upstream = Object.assign({}, ...available.map(({ warehouse }) => warehouse.qualified));
    const policyTag = hasPersonal(Object.values(whole.declaration.tables)) ? props.taxonomy?.addTag(name) : undefined;
    this.policyTag = policyTag;
    this.warehouse = new Warehouse(this, "bq", {
      ...storage,
      lineage: this.lineage,
      datasetId,
      mayDestroy,
      upstream,
      policyTag,
    });
    if (listsSql(this)) listSql(this, declaration, whole, this.warehouse.referencesOfBuilds);
    const owners = whole.expand(referencesOf(declaration)).map(({ owner }) => owner);
    this.read = available.filter((other) => owners.includes(other.whole));
    this.upstream = available.filter((other) =>
      this.read.some((each) => each === other || each.upstream.includes(other)),
    );
    this.dataset = this.warehouse.dataset;
    this.relations = this.warehouse.relations;
    this.grantReaders();

    const host: EngineHost = {
      scope: this,
      props,
      storage,
      files: this.files,
      datasetId,
      mayDestroy,
      upload: (id, fileName, content) => this.upload(id, FOLDERS.code, fileName, content),
      waitFor: (...needs) => this.needs.push(...needs),
    };
    this.engine = engineOf(declaration.job).bind(host);
    const pulls = new Pulls(host);
    this.secrets = pulls.secrets;
    const hasSecrets = Object.keys(pulls.secrets).length > 0;
    const forTags = policyTag ? ["bigquerydatapolicy", "datacatalog"] : [];
    this.apis = [hasSecrets ? "secretmanager" : [], pulls.usesCloudSql ? "sqladmin" : [], forTags].flat();

    const manifest = manifestOf(this.lineage, {
      warehouse: this.warehouse,
      lake,
      iceberg: this.engine.iceberg,
      inbox: this.inbox,
      labels,
      kmsKey: key?.keyName ?? null,
      maxBytesBilled: props.maxBytesBilled ?? null,
      seeds: this.uploadSeeds(),
      sample: this.files.path("sample"),
      job: this.engine.job,
      code: pulls.code,
      secrets: pulls.secrets,
      upstream: this.upstream.map((other) => ({
        name: other.pipelineName,
        warehouse: other.warehouse,
        lake: other.props.lake,
      })),
    });
    const text = asciiJsonText(manifest);
    const uploaded = this.upload("manifest", FOLDERS.code, "manifest.json", text);
    this.engine.useManifest?.(uploaded);
    this.driverFunction = this.addToDrivers(pulls, text, uploaded.url);
  }

  /** Adds the pipeline to Composer or to a function. Returns the function, if there is one. */
  private addToDrivers(pulls: Pulls, manifest: string, manifestUrl: string): DriverFunction | undefined {
    const { composer, driverFunction: shared } = this.props;
    const name = this.pipelineName;
    const own = [pulls.installs ?? [], this.engine.inDriver ?? []].flat();
    const installs = { locks: own.flatMap(({ locks }) => locks), packages: own.flatMap(({ packages }) => packages) };
    const driverFunction = own.length > 0 ? shared?.forPipeline(this, name, installs) : shared;
    if (own.length > 0) composer?.install(name, installs);
    for (const driver of [composer ?? [], driverFunction ?? []].flat()) {
      this.grantSteps(driver.account, driver !== composer && driver !== shared);
      pulls.grant(driver.account);
    }
    const needs = [...this.needs, ...Object.values(this.warehouse.procedures).map(({ resource }) => resource)];
    if (composer) uploadDag(composer, { name, manifest, manifestUrl, needs });
    driverFunction?.addPipeline(manifestUrl, needs);
    return driverFunction;
  }

  private upload(id: string, root: string, fileName: string, content: string | Uint8Array): Artifact {
    const folder = `${root}/${this.pipelineName}`;
    const artifact = new Artifact(this, id, { bucket: this.props.lake.datalake, folder, fileName, content });
    this.needs.push(artifact.resource);
    return artifact;
  }

  private uploadSeeds(): string[] {
    const seeds = this.props.seeds ? (this.props.declaration.seeds ?? []) : [];
    return seeds.map((seed) => this.upload(`seed-${seed}`, FOLDERS.seeds, basename(seed), this.files.bytes(seed)).url);
  }

  /** Grants a driver's account what each step of a batch needs. */
  private grantSteps(account: IServiceAccount, isItsOwn: boolean): void {
    const { lake, declaration } = this.props;
    account.grantOnProject("roles/bigquery.jobUser");
    this.engine.grantLaunch?.(account);
    const exports = Object.values(declaration.tables).some((table) => table.export);
    const buckets = [...(isItsOwn ? [] : [lake.datalake]), ...(exports ? [lake.analytics] : [])];
    const stores = [...buckets, this.dataset, this.warehouse.staging];
    if (isItsOwn) this.grantOwnFolders(account);
    for (const store of stores) this.needs.push(store.grantWrite(account));
    for (const { dataset } of this.upstream) this.needs.push(dataset.grantRead(account));
    for (const { policyTag } of [this, ...this.read]) if (policyTag) this.needs.push(policyTag.grantRead(account));
  }

  private grantReaders(): void {
    const { readers = [], views = {} } = this.props.declaration;
    for (const reader of readers.map(group)) {
      grantOnProject(TerraformStack.of(this), "roles/bigquery.jobUser", reader);
      this.dataset.grantRead(reader);
    }
    if (readers.length > 0) for (const view of Object.keys(views)) this.authorizeView(view);
  }

  /**
   * Authorizes a view to read other pipelines' datasets. BigQuery checks access at each step, so the views that it
   * reads are authorized too.
   */
  private authorizeView(view: string): void {
    for (const reference of referencesIn(this.whole.queries.get(view) ?? "")) {
      const { owner, name } = this.whole.find(reference);
      const other = this.upstream.find(({ whole }) => whole === owner);
      other?.dataset.authorizeViewsOf(this.dataset);
      if (owner.declaration.views?.[name]) (other ?? this).authorizeView(name);
    }
  }

  /**
   * Limits the writes of a pipeline's own function to its folders and the archive. Otherwise its code could overwrite
   * another pipeline's code, and so get that pipeline's secrets. Reading covers the whole bucket, since listing cannot
   * be granted on one folder.
   */
  private grantOwnFolders(account: IServiceAccount): void {
    const { datalake } = this.props.lake;
    const own = [FOLDERS.claimed, FOLDERS.output, FOLDERS.rejected].map((root) => `${root}/${this.pipelineName}`);
    const seeded =
      this.props.seeds && this.props.declaration.seeds ? [`${FOLDERS.seeds}/${this.pipelineName}/processed`] : [];
    const folders = [this.inbox, ...own, ...seeded, FOLDERS.archived];
    this.needs.push(datalake.grantRead(account), ...folders.map((folder) => datalake.grantWrite(account, folder)));
  }
}
