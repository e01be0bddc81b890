import {
  ComposerEnvironment,
  type ComposerEnvironmentConfigWorkloadsConfig,
} from "@cdktf/provider-google/lib/composer-environment";
import { StorageBucketObject } from "@cdktf/provider-google/lib/storage-bucket-object";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { Artifact } from "./artifact";
import { Bucket } from "./bucket";
import { check, checkName, checkOneOf, checkResourceName } from "./core/check";
import { placementOf } from "./core/placement";
import type { StorageProps } from "./core/storage";
import { literal, mapValues } from "./core/text";
import { conflictWith, type Installs, packageOf } from "./job-packages";
import type { INetwork } from "./network";
import { rangesFor, rangesIn } from "./runtime-packages";
import type { IServiceAccount, ServiceAccount } from "./service-account";

/** The size of a Composer environment. */
export type ComposerSize = "small" | "medium" | "large";

export interface ComposerProps extends StorageProps {
  /** The environment's name. Its bucket is `<project>-<name>`. */
  readonly name: string;
  /** The service account that Airflow's tasks run as. */
  readonly account: IServiceAccount;
  /** The network that the environment joins. It gets no public IP address. */
  readonly network: INetwork;
  /** The size of the environment, and of its workers and schedulers. @default "small" */
  readonly size?: ComposerSize;
  /** Environment variables for Airflow. @default none */
  readonly variables?: Readonly<Record<string, string>>;
}

// The provider catches only some of these; Google refuses the others late in a deploy.
const RESERVED_VARIABLE =
  /^(AIRFLOW_.*|COMPOSER_.*|SQL_.*|PROJECT_ID|GOOGLE_CLOUD_PROJECT|GCP_PROJECT|GCS_BUCKET|DAGS_FOLDER|PORT|PATH|PYTHONPATH|CONTAINER_NAME|C_FORCE_ROOT|GKE_CLUSTER_NAME)$/;

// Google's size covers only the database and other managed parts. Composer 3 gives a scheduler one CPU at most.
const WORKLOADS: Readonly<Record<ComposerSize, ComposerEnvironmentConfigWorkloadsConfig>> = {
  // A Beam launch builds a Python environment on the worker, which the default one has no room for.
  small: { worker: { cpu: 1, memoryGb: 4, storageGb: 10, minCount: 1, maxCount: 3 } },
  medium: {
    worker: { cpu: 2, memoryGb: 7.5, storageGb: 20, minCount: 2, maxCount: 6 },
    scheduler: { cpu: 1, memoryGb: 4, storageGb: 5, count: 2 },
    dagProcessor: { cpu: 2, memoryGb: 7.5, storageGb: 5, count: 1 },
    webServer: { cpu: 2, memoryGb: 7.5, storageGb: 5 },
  },
  large: {
    worker: { cpu: 4, memoryGb: 15, storageGb: 50, minCount: 3, maxCount: 12 },
    scheduler: { cpu: 1, memoryGb: 4, storageGb: 10, count: 3 },
    dagProcessor: { cpu: 4, memoryGb: 15, storageGb: 10, count: 2 },
    webServer: { cpu: 2, memoryGb: 7.5, storageGb: 10 },
  },
};

/**
 * A Composer 3 environment with Airflow 3. The construct creates the environment's bucket itself, so that the same
 * deploy can upload the DAGs.
 */
export class Composer extends Construct {
  readonly account: ServiceAccount;
  readonly bucket: Bucket;
  private readonly resource: ComposerEnvironment;
  private readonly pins: string[] = [];

  constructor(scope: Construct, id: string, props: ComposerProps) {
    super(scope, id);
    const { name, account, network, size = "small", variables, key, labels, deployer } = props;
    checkResourceName(this, "the name", name, 32);
    checkOneOf(this, "the size", size, Object.keys(WORKLOADS));
    for (const variable of Object.keys(variables ?? {})) {
      checkName(this, "the variable", variable, /^[A-Za-z_]\w*$/, "letters, digits and underscores");
      check(
        !RESERVED_VARIABLE.test(variable),
        this,
        `Composer reserves the variable ${variable}. Give it another name.`,
      );
    }

    const { project, region } = placementOf(this);
    // Release 0.1 typed this field as the class. An existing account has the same public members.
    this.account = account as ServiceAccount;
    // It holds only what a deploy uploads again.
    this.bucket = new Bucket(this, "bucket", {
      name: `${project}-${name}`,
      regional: true,
      destroyable: true,
      key,
      labels,
      deployer,
    });
    account.grantOnProject("roles/composer.worker");
    this.bucket.grantWrite(account);

    this.resource = new ComposerEnvironment(this, "Resource", {
      name,
      region,
      labels,
      storageConfig: { bucket: this.bucket.bucketName },
      config: {
        environmentSize: `ENVIRONMENT_SIZE_${size.toUpperCase()}`,
        workloadsConfig: WORKLOADS[size],
        enablePrivateEnvironment: true,
        softwareConfig: {
          // An alias, since a pinned build stops being creatable.
          imageVersion: "composer-3-airflow-3",
          // Ranges, which leave Composer room to meet its image's own constraints.
          pypiPackages: rangesFor("composer"),
          envVariables: variables && mapValues(variables, literal),
        },
        nodeConfig: { serviceAccount: account.email, network: network.networkId, subnetwork: network.subnetId },
      },
      // The provider waits two hours for a creation, but gives up on a deletion after 30 minutes.
      timeouts: { delete: "120m" },
      dependsOn: [...network.dependables],
    });
    account.runs(this.resource);
  }

  /** The URL of Airflow's web interface, which is known only after a deploy. */
  get airflowUrl(): string {
    return this.resource.config.airflowUri;
  }

  /**
   * Installs the Python packages that a pipeline needs. All DAGs share them, so two pipelines cannot pin different
   * versions of a package.
   */
  install(pipeline: string, { locks, packages }: Installs): void {
    for (const pin of packages) {
      const other = conflictWith(pin, this.pins);
      const problem = `it needs "${pin}", but Composer has "${other}" for another pipeline. Pin the same version in both, or set serverless: true in the environment.`;
      check(!other, `pipeline ${pipeline}`, problem);
      this.pins.push(pin);
    }
    const pinned = Object.fromEntries(this.pins.map((pin) => [packageOf(pin), pin.replace(/.*==/, "==")]));
    const { softwareConfig } = this.resource.config;
    softwareConfig.pypiPackages = Object.assign({}, softwareConfig.pypiPackagesInput, ...locks.map(rangesIn), pinned);
  }

  /** Uploads `source` as `dags/<name>.py`, after the resources in `needs` exist. */
  addDag(name: string, source: string, needs: readonly ITerraformDependable[] = []): void {
    checkName(this, "the DAG file", name, /^[A-Za-z]\w*$/, "letters, digits and underscores");
    new StorageBucketObject(this, `dag-${name}`, {
      bucket: this.bucket.bucketName,
      name: `dags/${name}.py`,
      content: literal(source),
      dependsOn: [...this.bucket.dependables, ...needs],
    });
  }

  /** Uploads a file that DAGs read, once for each `fileName`. The returned `path` is relative to the DAGs folder. */
  addFile(fileName: string, content: string | Uint8Array): { path: string; resource: ITerraformDependable } {
    const id = `file-${fileName}`;
    const { objectName, resource } =
      (this.node.tryFindChild(id) as Artifact | undefined) ??
      new Artifact(this, id, { bucket: this.bucket, folder: "dags/lakeform_files", fileName, content });
    return { path: objectName.slice("dags/".length), resource };
  }
}
