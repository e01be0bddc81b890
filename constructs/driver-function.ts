import { CloudRunServiceIamMember } from "@cdktf/provider-google/lib/cloud-run-service-iam-member";
import { CloudSchedulerJob } from "@cdktf/provider-google/lib/cloud-scheduler-job";
import { Cloudfunctions2Function } from "@cdktf/provider-google/lib/cloudfunctions2-function";
import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member";
import { type ITerraformDependable, TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { Artifact } from "./artifact";
import type { IBucket } from "./bucket";
import { checkResourceName } from "./core/check";
import { type Grantee, grantOnce, waitFor } from "./core/grantee";
import { type Labels, placementOf } from "./core/placement";
import { shortHash } from "./core/text";
import type { Installs } from "./job-packages";
import { functionZip } from "./job-runtime";
import { type IServiceAccount, ServiceAccount } from "./service-account";

export interface DriverFunctionProps {
  /** The name of the function and of its Cloud Scheduler job. */
  readonly name: string;
  /** The service account that the function runs as. Each pipeline grants it what a batch needs. */
  readonly account: IServiceAccount;
  /** The service account that builds the function. It has no access to data. */
  readonly buildAccount: IServiceAccount;
  /**
   * The service account with which Cloud Scheduler calls the function. Only this account is granted the invoker role.
   */
  readonly callerAccount: IServiceAccount;
  /** The bucket that the function's source is uploaded to. */
  readonly bucket: IBucket;
  /** The folder in the bucket. */
  readonly folder: string;
  /** Resource labels, which also appear in billing reports. @default none */
  readonly labels?: Labels;
  /**
   * The account that runs deploys. It is allowed to act as the service account of each function that `forPipeline`
   * creates.
   * @default none
   */
  readonly deployer?: Grantee;
  /** The Python packages that the function installs beside Lakeform's runtime. @default none */
  readonly installs?: Installs;
}

/** The schedule of the five-minute check for work, in the function and in Composer. */
export const TICK = "*/5 * * * *";

/** The longest that Cloud Scheduler waits for a response. */
const TIMEOUT_SECONDS = 1800;

/** The buckets that Google copies a function's source into. */
const SOURCE_BUCKETS = ["gcf-v2-sources-", "gcf-v2-uploads-", "run-sources-"];

/** A private Cloud Run function that runs pipelines' batches, and the Cloud Scheduler job that calls it. */
export class DriverFunction extends Construct {
  readonly account: IServiceAccount;
  /** The name of the Cloud Scheduler job. */
  readonly jobName: string;
  private readonly resource: Cloudfunctions2Function;
  private readonly builderIsReady: TerraformResource;
  private readonly manifestUrls: string[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: DriverFunctionProps,
    /** Given if another function has already made the build account's grants: the resource that waits for them. */
    builderIsReady?: TerraformResource,
  ) {
    super(scope, id);
    const { name, account, buildAccount, callerAccount, bucket, folder, labels, installs } = props;
    checkResourceName(this, "the name", name, 49);
    const { project, region } = placementOf(this);
    this.account = account;
    this.jobName = name;

    const content = functionZip(installs);
    const source = new Artifact(this, "source", { bucket, folder, fileName: "function.zip", content });
    this.builderIsReady = builderIsReady ?? this.grantBuild(buildAccount);
    this.resource = new Cloudfunctions2Function(this, "Resource", {
      name,
      location: region,
      description: "Runs Lakeform's batches",
      labels,
      buildConfig: {
        runtime: "python311",
        entryPoint: "tick",
        serviceAccount: `projects/${project}/serviceAccounts/${buildAccount.email}`,
        source: { storageSource: { bucket: bucket.bucketName, object: source.objectName } },
      },
      serviceConfig: {
        serviceAccountEmail: account.email,
        ingressSettings: "ALLOW_INTERNAL_ONLY",
        // The disk is in memory, and must hold the largest batch that the function reads itself, plus its Parquet.
        availableMemory: "2Gi",
        availableCpu: "1",
        maxInstanceRequestConcurrency: 1,
        maxInstanceCount: 2,
        timeoutSeconds: TIMEOUT_SECONDS,
        // Left unset, the provider would keep the list from before the last pipeline was removed.
        environmentVariables: { LAKEFORM_MANIFESTS: "" },
      },
      dependsOn: [source.resource, this.builderIsReady],
    });
    account.runs(this.resource);

    const invoker = { location: region, service: this.resource.name, role: "roles/run.invoker" };
    grantOnce(this, callerAccount, CloudRunServiceIamMember, invoker);
    const { uri } = this.resource.serviceConfig;
    const job = new CloudSchedulerJob(this, "tick", {
      name,
      region,
      description: "Has Lakeform look for work",
      schedule: TICK,
      timeZone: "Etc/UTC",
      attemptDeadline: `${TIMEOUT_SECONDS}s`,
      httpTarget: { httpMethod: "POST", uri, oidcToken: { serviceAccountEmail: callerAccount.email, audience: uri } },
    });
    callerAccount.runs(job);
  }

  /**
   * Adds a pipeline for the function to run, after the resources in `needs` exist. A deploy switches the function's
   * runtime and all its manifests at once.
   */
  addPipeline(manifestUrl: string, needs: readonly ITerraformDependable[] = []): void {
    this.manifestUrls.push(manifestUrl);
    this.resource.serviceConfig.environmentVariables = { LAKEFORM_MANIFESTS: this.manifestUrls.join(" ") };
    waitFor(this.resource, needs);
  }

  /**
   * Creates a separate function and service account for one pipeline, which keeps its code, packages and secrets apart
   * from other pipelines.
   */
  forPipeline(scope: Construct, pipeline: string, installs: Installs): DriverFunction {
    const { name: shared, folder, deployer, labels } = this.props;
    const name = `${shared.replace(/-driver$/, "")}-${pipeline.replaceAll("_", "-")}`;
    // The hash keeps shortened names distinct, and stops a pipeline named "spark" from taking the Spark account's name.
    const hash = shortHash(`${shared}/${pipeline}`).slice(0, 6);
    const within = (length: number) => `${name.slice(0, length - hash.length - 1)}-${hash}`;
    const own = {
      name: within(49),
      account: new ServiceAccount(scope, "account", { name: within(30), deployer }),
      folder: folder.replace(/[^/]+$/, pipeline),
      labels: { ...labels, pipeline },
    };
    return new DriverFunction(scope, "function", { ...this.props, ...own, installs }, this.builderIsReady);
  }

  /**
   * Makes the build account's grants, and returns a pause for the build to depend on. A new grant takes about a minute
   * to work, and a failed build stops the deploy.
   */
  private grantBuild(builder: IServiceAccount): TerraformResource {
    builder.grantOnProject("roles/logging.logWriter", "roles/artifactregistry.writer");
    const role = "roles/storage.objectViewer";
    // Those buckets are made during the first build, so they cannot be granted one by one.
    const expression = SOURCE_BUCKETS.map((start) => `resource.name.startsWith("projects/_/buckets/${start}")`);
    const condition = { title: "Only the sources of functions", expression: expression.join(" || ") };
    grantOnce(this, builder, ProjectIamMember, { project: placementOf(this).project, role, condition });
    const pause = new TerraformResource(this, "grants-take-effect", {
      terraformResourceType: "terraform_data",
      provisioners: [{ type: "local-exec", command: "sleep 60" }],
    });
    pause.addOverride("triggers_replace", builder.email);
    builder.runs(pause);
    return pause;
  }
}
