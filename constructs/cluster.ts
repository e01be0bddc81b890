import { DataprocCluster } from "@cdktf/provider-google/lib/dataproc-cluster";
import type { DataprocWorkflowTemplatePlacement } from "@cdktf/provider-google/lib/dataproc-workflow-template";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import type { IBucket } from "./bucket";
import { check, checkRange, checkResourceName } from "./core/check";
import { type Labels, placementOf } from "./core/placement";
import { conflictWith, requirementsOf } from "./job-packages";
import type { INetwork } from "./network";
import type { IServiceAccount, ServiceAccount } from "./service-account";

/** The size of a Dataproc cluster. */
export interface ClusterSize {
  /** The machine type of every node. @default "e2-standard-4" */
  readonly machineType?: string;
  /** The number of worker nodes: 0 for a single-node cluster, otherwise 2 or more. @default 0 */
  readonly workers?: number;
  /** The number of extra workers on Spot VMs, which are cheaper but may be preempted. It needs `workers`. @default 0 */
  readonly spotWorkers?: number;
  /** The boot disk of every node, in GB. @default 100 */
  readonly diskGb?: number;
}

export interface ClusterProps extends ClusterSize {
  /** The service account that the nodes run as. */
  readonly account: IServiceAccount;
  /** The network that the nodes join. They get no public IP address. */
  readonly network: INetwork;
  /** The bucket for Dataproc's staging and temporary files. */
  readonly tempBucket: IBucket;
  /**
   * The name of a standing cluster, which is always running and costs money while idle.
   * @default none: each workflow run creates and deletes its own cluster
   */
  readonly standingName?: string;
  /** The project role that lets an account start workflows. @default "roles/dataproc.editor" */
  readonly launcherRole?: string;
  /**
   * The project role of the nodes' service account.
   * @default "roles/dataproc.worker", which has access to every bucket in the project
   */
  readonly workerRole?: string;
  /** The Dataproc image version. @default "2.3-debian12" */
  readonly imageVersion?: string;
  /** Resource labels, which also appear in billing reports. @default none */
  readonly labels?: Labels;
}

/** What one workflow needs of the cluster. A standing cluster is shared, so only `packages` applies to it. */
export interface ClusterUse {
  readonly name: string;
  readonly packages?: readonly string[];
  readonly iceberg?: boolean;
  readonly tempBucket?: IBucket;
  readonly labels?: Labels;
}

/**
 * The configuration of a Dataproc cluster: either a standing cluster, or the temporary cluster that each workflow run
 * creates.
 */
export class Cluster extends Construct {
  readonly account: ServiceAccount;
  /** The resources that a workflow on this cluster must depend on. */
  readonly dependables: readonly ITerraformDependable[];
  private readonly standing?: DataprocCluster;
  /** The pins on the standing cluster, each with the first workflow that asked for it. */
  private readonly pinnedBy = new Map<string, string>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: ClusterProps,
  ) {
    super(scope, id);
    const { account, workers = 0, spotWorkers = 0, diskGb = 100, standingName } = props;
    checkRange(this, "workers", workers, 0, 1000);
    checkRange(this, "spotWorkers", spotWorkers, 0, 1000);
    checkRange(this, "diskGb", diskGb, 30, 65536);
    check(workers !== 1, this, "workers is 1, which Dataproc refuses. Use 0 for a single node, or 2 or more.");
    check(
      workers > 0 || spotWorkers === 0,
      this,
      `a single node cannot have ${spotWorkers} spot workers. Set workers to 2 or more, or remove spotWorkers.`,
    );

    // Release 0.1 typed this field as the class. An existing account has the same public members.
    this.account = account as ServiceAccount;
    account.grantOnProject(props.workerRole ?? "roles/dataproc.worker");
    this.grantScratch(props.tempBucket);
    this.standing = standingName ? this.createStanding(standingName) : undefined;
    this.dependables = this.standing ? [this.standing] : props.network.dependables;
  }

  /** Lets the service account `launcher` start workflows on this cluster. */
  grantLaunch(launcher: IServiceAccount): void {
    launcher.grantOnProject(this.props.launcherRole ?? "roles/dataproc.editor");
    this.account.grantActAs(launcher);
  }

  /** Lets the nodes keep their temporary files in `bucket`. */
  grantScratch(bucket: IBucket): void {
    bucket.grantWrite(this.account);
    bucket.grantList(this.account);
  }

  /** The `placement` block for a workflow template that runs on this cluster. */
  placement(use: ClusterUse): DataprocWorkflowTemplatePlacement {
    const { standingName } = this.props;
    if (this.standing) this.install(this.standing, use);
    if (standingName) return { clusterSelector: { clusterLabels: { "goog-dataproc-cluster-name": standingName } } };

    const tempBucket = use.tempBucket ?? this.props.tempBucket;
    this.grantScratch(tempBucket);
    const { shared, gce, software, properties, spot } = this.describe(tempBucket, use.iceberg, use.packages);
    return {
      managedCluster: {
        // Dataproc adds a suffix for each run, and leaves 35 characters for the rest.
        clusterName: use.name.toLowerCase().replaceAll("_", "-").slice(0, 35).replace(/-+$/, ""),
        labels: { ...this.props.labels, ...use.labels },
        config: {
          ...shared,
          gceClusterConfig: gce,
          softwareConfig: { ...software, properties },
          secondaryWorkerConfig: spot,
        },
      },
    };
  }

  private createStanding(name: string): DataprocCluster {
    checkResourceName(this, "standingName", name, 51);
    // Iceberg is always there, so that adding a pipeline never replaces the cluster.
    const { shared, gce, software, properties, spot } = this.describe(this.props.tempBucket, true);
    const cluster = new DataprocCluster(this, "Resource", {
      name,
      region: placementOf(this).region,
      labels: this.props.labels,
      clusterConfig: {
        ...shared,
        gceClusterConfig: gce,
        softwareConfig: { ...software, overrideProperties: properties },
        preemptibleWorkerConfig: spot,
      },
      dependsOn: [...this.props.network.dependables],
    });
    this.account.runs(cluster);
    return cluster;
  }

  /** Dataproc installs packages only when it creates a cluster, so a new pin replaces the standing cluster. */
  private install(standing: DataprocCluster, { name, packages = [] }: ClusterUse): void {
    for (const pin of packages) {
      const other = conflictWith(pin, [...this.pinnedBy.keys()]);
      check(
        !other,
        this,
        `${name} has "${pin}" in packages and ${this.pinnedBy.get(other ?? "")} has "${other}", but they share the standing cluster, which can install only one version. Pin the same version in both, or turn standingCluster off.`,
      );
      if (!this.pinnedBy.has(pin)) this.pinnedBy.set(pin, name);
    }
    const { properties } = this.describe(this.props.tempBucket, true, [...this.pinnedBy.keys()]);
    standing.clusterConfig.softwareConfig.overrideProperties = properties;
  }

  /**
   * The settings that a standing cluster and a workflow's cluster share. The provider names some of them differently.
   */
  private describe(tempBucket: IBucket, iceberg = false, packages: readonly string[] = []) {
    const { machineType = "e2-standard-4", workers = 0, spotWorkers = 0, diskGb = 100 } = this.props;
    const diskConfig = { bootDiskSizeGb: diskGb, bootDiskType: "pd-standard" };
    return {
      shared: {
        stagingBucket: tempBucket.bucketName,
        tempBucket: tempBucket.bucketName,
        masterConfig: { numInstances: 1, machineType, diskConfig },
        workerConfig: workers > 0 ? { numInstances: workers, machineType, diskConfig } : undefined,
      },
      gce: {
        subnetwork: this.props.network.subnetId,
        serviceAccount: this.account.email,
        internalIpOnly: true,
        shieldedInstanceConfig: { enableSecureBoot: true, enableVtpm: true, enableIntegrityMonitoring: true },
      },
      software: {
        imageVersion: this.props.imageVersion ?? "2.3-debian12",
        optionalComponents: iceberg ? ["ICEBERG"] : undefined,
      },
      properties: {
        "dataproc:pip.packages": requirementsOf(this, "dataproc", packages).join(),
        ...(workers === 0 && { "dataproc:dataproc.allow.zero.workers": "true" }),
        // Dataproc would admit five jobs or more, each with a driver on this one machine. Time in its queue counts
        // against a workflow's timeout, so there is a second place: one long job must not make all others fail.
        ...(workers === 0 && this.props.standingName && { "dataproc:dataproc.scheduler.max-concurrent-jobs": "2" }),
      },
      spot: spotWorkers > 0 ? { numInstances: spotWorkers, preemptibility: "SPOT", diskConfig } : undefined,
    };
  }
}
