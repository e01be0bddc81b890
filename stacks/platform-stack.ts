import { GcsBackend, TerraformOutput, TerraformStack } from "cdktf";
import type { Construct } from "constructs";
import {
  Alerts,
  Cluster,
  Composer,
  Dataflow,
  DriverFunction,
  EncryptionKey,
  type Grantee,
  type INetwork,
  Lake,
  Network,
  Pipeline,
  type PipelineDeclaration,
  type PipelineProps,
  ProjectApis,
  ServiceAccount,
  type StorageProps,
  storeDataIn,
  Taxonomy,
} from "../constructs";
import { check, checkName, checkOneOf, lookUp } from "../constructs/core/check";
import { literal, mapValues } from "../constructs/core/text";
import { FOLDERS } from "../constructs/lake";
import { engineOf } from "../constructs/pipeline/engines";
import { localRunOf } from "../constructs/pipeline/local-run";
import { needsSecretManager } from "../constructs/pipeline/rest-catalog";
import { isSelfTest } from "../constructs/self-test/names";
import { selfTestsFor } from "../constructs/self-test/pipelines";
import { serviceAccountEmail } from "../constructs/service-account";
import { checkBraces, inPipelineOrder } from "./dependencies";
import { type Environment, nameIn, roleIn, stateBucketName, validateEnvironment } from "./environment";
import { grantPeople } from "./people";
import { addProvider } from "./provider";
import type { PLATFORM_ROLES } from "./roles";

export interface PlatformStackProps {
  /** The environment to deploy. */
  readonly environment: Environment;
  /** The pipelines to deploy, in any order. */
  readonly pipelines: readonly PipelineDeclaration[];
}

const APIS = [
  "bigquery",
  "cloudresourcemanager",
  "compute",
  "dataflow",
  "dataproc",
  "iam",
  "logging",
  "monitoring",
  "storage",
];

/**
 * One environment's whole platform: its buckets, BigQuery datasets and jobs, and the Composer environment or Cloud Run
 * functions that run its batches.
 */
export class PlatformStack extends TerraformStack {
  readonly environment: Environment;
  readonly apis: ProjectApis;
  /** The key, labels and deployer to give a bucket or dataset of your own. */
  readonly storage: StorageProps;
  readonly network: INetwork;
  readonly lake: Lake;
  /** Holds the policy tags of personal columns. */
  readonly taxonomy: Taxonomy;
  readonly composer?: Composer;
  readonly driverFunction?: DriverFunction;
  readonly pipelines: Pipeline[] = [];

  constructor(scope: Construct, id: string, { environment, pipelines: own }: PlatformStackProps) {
    super(scope, id);
    validateEnvironment(environment);
    this.environment = environment;
    const pipelines = [...own, ...(environment.selfTest && !localRunOf(this) ? selfTestsFor(own) : [])];
    const { name, project, prefix, serverless, customerKey, budget } = environment;
    const { composer: size = serverless ? false : "small" } = environment;
    const labels = { environment: name };
    addProvider(this, environment);
    if (environment.location !== undefined) storeDataIn(this, environment.location);
    new GcsBackend(this, { bucket: stateBucketName(environment), prefix: "platform" });
    this.apis = new ProjectApis(this, "apis", { apis: APIS });
    if (size) this.apis.enable("composer", "iamcredentials");
    if (serverless) this.apis.enable("artifactregistry", "cloudbuild", "cloudfunctions", "cloudscheduler", "run");
    if (customerKey) this.apis.enable("cloudkms");
    if (budget) this.apis.enable("billingbudgets");

    const protectable: string[] = [];
    const mayDestroy = (resource: string) => {
      if (isSelfTest(resource)) return true;
      protectable.push(resource);
      return environment.protect === false || (environment.unprotected ?? []).includes(resource);
    };
    const key = customerKey ? new EncryptionKey(this, "key", { name: nameIn(environment), labels }) : undefined;
    // Composer's bucket and the scratch buckets stay in the region, and a bucket takes no key from elsewhere.
    const regionalKey =
      key && environment.location
        ? new EncryptionKey(this, "regional-key", { name: nameIn(environment, "regional"), regional: true, labels })
        : key;
    const storage = { key, labels, deployer: this.githubAccount("deployer") };
    const account = (role: string) =>
      new ServiceAccount(this, `${role}-account`, { name: nameIn(environment, role), deployer: storage.deployer });

    const { retentionDays, scratchDays, subnetwork } = environment;
    const namePrefix = prefix ? `${project}-${prefix}` : project;
    const lake = new Lake(this, "lake", {
      ...storage,
      namePrefix,
      retentionDays,
      scratchDays,
      scratchKey: regionalKey,
      mayDestroy,
    });
    const network =
      subnetwork === undefined
        ? new Network(this, "network", { name: nameIn(environment) })
        : Network.fromSubnetwork(this, "network", subnetwork);
    const customRole = (role: keyof typeof PLATFORM_ROLES) => `projects/${project}/roles/${roleIn(environment, role)}`;
    const isNeeded = (machines: string) =>
      pipelines.some((each) => each && engineOf(each.job).runsOn(each) === machines);
    const [sparkAccount, dataflowAccount] = [account("spark"), account("dataflow")];
    const cluster =
      environment.standingCluster || isNeeded("cluster")
        ? new Cluster(this, "cluster", {
            ...environment.cluster,
            account: sparkAccount,
            network,
            tempBucket: lake.temp,
            launcherRole: customRole("launcher"),
            workerRole: customRole("spark-worker"),
            standingName: environment.standingCluster ? nameIn(environment) : undefined,
            labels,
          })
        : undefined;
    const dataflow = isNeeded("dataflow")
      ? new Dataflow(this, "dataflow", {
          ...environment.dataflow,
          account: dataflowAccount,
          network,
          bucket: lake.dataflow,
          workerRole: customRole("dataflow-worker"),
        })
      : undefined;
    const composer = size
      ? new Composer(this, "composer", {
          ...storage,
          key: regionalKey,
          name: nameIn(environment, "airflow"),
          account: account("composer"),
          network,
          size,
        })
      : undefined;
    const driverFunction = serverless
      ? new DriverFunction(this, "function", {
          name: nameIn(environment, "driver"),
          account: account("driver"),
          buildAccount: account("builder"),
          callerAccount: account("scheduler"),
          bucket: lake.datalake,
          folder: `${FOLDERS.code}/runtime`,
          deployer: storage.deployer,
          labels,
        })
      : undefined;
    this.storage = storage;
    this.network = network;
    this.lake = lake;
    this.taxonomy = new Taxonomy(this, "taxonomy", { name: `${project} ${nameIn(environment, name)}` });
    this.composer = composer;
    this.driverFunction = driverFunction;

    const { seeds, icebergCatalog, maxBytesBilled } = environment;
    if (icebergCatalog?.type === "rest" && needsSecretManager(icebergCatalog)) this.apis.enable("secretmanager");
    const shared = {
      ...storage,
      lake,
      cluster,
      dataflow,
      composer,
      driverFunction,
      prefix,
      seeds,
      icebergCatalog,
      maxBytesBilled,
      mayDestroy,
      taxonomy: this.taxonomy,
    };
    this.addPipelines(pipelines, shared);
    this.apis.enable(...this.pipelines.flatMap(({ apis }) => apis));
    for (const lifted of environment.unprotected ?? []) checkOneOf(this, "the unprotected name", lifted, protectable);

    new Alerts(this, "alerts", {
      name: `Lakeform ${name}`,
      email: environment.alertEmail,
      failedRuns: Boolean(composer),
      batchesOf: composer || driverFunction ? name : undefined,
      pipelines: own.map((each) => each.name),
      tickJob: [...new Set([this, ...this.pipelines].flatMap((each) => each.driverFunction?.jobName ?? []))],
      budget,
    });
    grantPeople(this, this.githubAccount("planner"));
    this.declareMoves();
    this.addOutputs();
  }

  /**
   * Returns the `Pipeline` construct of this name, for example to grant access to its `dataset`, or to use its
   * `relations` in a view.
   */
  pipeline(name: string): Pipeline {
    const byName = Object.fromEntries(this.pipelines.map((each) => [each.pipelineName, each]));
    return lookUp(this, "the pipeline", name, byName);
  }

  private addPipelines(pipelines: readonly PipelineDeclaration[], shared: Omit<PipelineProps, "declaration">): void {
    const { schedules = {} } = this.environment;
    const missing = pipelines.findIndex((declared) => !declared);
    check(
      missing < 0,
      this,
      `pipeline ${missing + 1} of the list is undefined. Check that its import matches the name that its file exports.`,
    );
    const names = pipelines.map((declared) => declared.name);
    const twice = names.find((each, position) => names.indexOf(each) < position);
    check(twice === undefined, this, `two pipelines are named "${twice}". Rename one of them.`);
    const ordered = inPipelineOrder(this.node.path, pipelines);
    for (const declared of ordered) {
      const pipelineId = `pipeline-${declared.name}`;
      const declaration = Object.hasOwn(schedules, declared.name)
        ? { ...declared, schedule: schedules[declared.name] }
        : declared;
      this.pipelines.push(new Pipeline(this, pipelineId, { ...shared, declaration, upstream: [...this.pipelines] }));
    }
    checkBraces(ordered);
    for (const scheduled of Object.keys(schedules)) checkOneOf(this, "the scheduled pipeline", scheduled, names);
  }

  /** A service account that the bootstrap stack created. Its email address is derived from its name. */
  private githubAccount(role: "planner" | "deployer"): Grantee | undefined {
    const email = serviceAccountEmail(nameIn(this.environment, role), this.environment.project);
    return this.environment.github ? { granteeId: role, member: `serviceAccount:${email}` } : undefined;
  }

  private declareMoves(): void {
    const moves = Object.entries(this.environment.moved ?? {});
    for (const address of moves.flat()) {
      checkName(this, "the moved address", address, /^\w+\.[\w-]+$/, "a Terraform address, as the review prints it");
    }
    const blocks = moves.map(([from, to]) => ({ from, to }));
    if (blocks.length > 0) this.addOverride("moved", blocks);
  }

  private addOutputs(): void {
    const output = (name: string, description: string, value: unknown) =>
      new TerraformOutput(this, name, { description, value });
    const byPipeline = (value: (pipeline: Pipeline) => string) =>
      Object.fromEntries(
        this.pipelines.flatMap((each) => (isSelfTest(each.pipelineName) ? [] : [[each.pipelineName, value(each)]])),
      );
    output(
      "inboxes",
      "Copy files here",
      byPipeline(({ inbox }) => this.lake.datalake.url(`${inbox}/`)),
    );
    const withoutAirflow = this.driverFunction
      ? `There is no Airflow. Run: npx lakeform status --env ${this.environment.name}`
      : "Composer is off, so nothing starts a batch";
    output("airflow", "Watch the batches here", this.composer?.airflowUrl ?? withoutAirflow);
    output(
      "datasets",
      "Find the rows here",
      byPipeline(({ dataset }) => dataset.idOf("").slice(0, -1)),
    );
    const secrets = Object.entries<string>(Object.assign({}, ...this.pipelines.map((each) => each.secrets)));
    const commands = secrets.map(([name, path]) => [name, `gcloud secrets versions add ${path} --data-file=-`]);
    if (secrets.length > 0) output("secrets", "Fill each before the first pull", Object.fromEntries(commands));
    // The review and the workflows read these from a plan. The state keeps the old acceptances, so a plan shows which are new.
    output("environment", "The name of this environment", this.environment.name);
    output("protected", "Whether GitHub waits for a person before it deploys", this.environment.protect !== false);
    output(
      "accepted_losses",
      "Losses of data that were meant",
      mapValues(this.environment.acceptedLosses ?? {}, literal),
    );
  }
}
