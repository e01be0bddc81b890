import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import type { IBucket } from "./bucket";
import { checkRange } from "./core/check";
import { placementOf } from "./core/placement";
import { COMPUTE_URL, type INetwork } from "./network";
import type { IServiceAccount, ServiceAccount } from "./service-account";

/** The size of a Dataflow job. */
export interface DataflowSize {
  /** The machine type of every worker. @default "e2-standard-2" */
  readonly machineType?: string;
  /** The maximum number of workers that a job scales to. @default 2 */
  readonly maxWorkers?: number;
}

export interface DataflowProps extends DataflowSize {
  /** The service account that the workers run as. */
  readonly account: IServiceAccount;
  /** The network that the workers join. They get no public IP address. */
  readonly network: INetwork;
  /** The bucket for Dataflow's `temp/` and `staging/` folders. */
  readonly bucket: IBucket;
  /**
   * The project role of the workers' service account.
   * @default "roles/dataflow.worker", which has access to every bucket in the project
   */
  readonly workerRole?: string;
}

/**
 * The grants and launch options with which Beam jobs run on Dataflow. It creates no machines, since Dataflow keeps
 * nothing between jobs.
 */
export class Dataflow extends Construct {
  readonly account: ServiceAccount;
  /** Beam's pipeline options. */
  readonly options: Readonly<Record<string, string | number | boolean | readonly string[]>>;
  /** The resources that must exist before a job is launched. */
  readonly dependables: readonly ITerraformDependable[];
  private readonly bucket: IBucket;

  constructor(scope: Construct, id: string, props: DataflowProps) {
    super(scope, id);
    const { account, network, bucket, machineType = "e2-standard-2", maxWorkers = 2 } = props;
    checkRange(this, "maxWorkers", maxWorkers, 1, 1000);
    // Release 0.1 typed this field as the class. An existing account has the same public members.
    this.account = account as ServiceAccount;
    this.bucket = bucket;
    account.grantOnProject(props.workerRole ?? "roles/dataflow.worker");
    this.dependables = [...network.dependables, bucket.grantWrite(account), bucket.grantList(account)];
    this.options = {
      temp_location: bucket.url("temp"),
      staging_location: bucket.url("staging"),
      service_account_email: account.email,
      subnetwork: subnetworkOption(network, placementOf(this).project),
      no_use_public_ips: true,
      machine_type: machineType,
      max_num_workers: maxWorkers,
      disk_size_gb: 50,
      dataflow_service_options: ["enable_secure_boot"],
    };
  }

  /** Lets the service account `launcher` stage and start jobs. */
  grantLaunch(launcher: IServiceAccount): void {
    launcher.grantOnProject("roles/dataflow.developer");
    this.account.grantActAs(launcher);
    this.bucket.grantWrite(launcher);
  }
}

/** Dataflow looks for a short path in the job's own project, so a shared VPC needs the whole URL. */
function subnetworkOption({ subnetId }: INetwork, project: string): string {
  const own = `projects/${project}/`;
  return subnetId.startsWith(own) ? subnetId.slice(own.length) : COMPUTE_URL + subnetId;
}
