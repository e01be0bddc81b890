import { ComputeFirewall } from "@cdktf/provider-google/lib/compute-firewall";
import { ComputeNetwork } from "@cdktf/provider-google/lib/compute-network";
import { ComputeRouter } from "@cdktf/provider-google/lib/compute-router";
import { ComputeRouterNat } from "@cdktf/provider-google/lib/compute-router-nat";
import { ComputeSubnetwork } from "@cdktf/provider-google/lib/compute-subnetwork";
import { DataGoogleComputeSubnetwork } from "@cdktf/provider-google/lib/data-google-compute-subnetwork";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { check, checkName, checkResourceName } from "./core/check";
import { placementOf } from "./core/placement";

export interface NetworkProps {
  /** The name of the network, which also names its subnet, router and firewall rule. */
  readonly name: string;
  /** The subnet's IP range, in CIDR notation. @default "10.10.0.0/20" */
  readonly cidr?: string;
}

/** A network and subnet that this stack creates, or an existing subnet from `Network.fromSubnetwork`. */
export interface INetwork {
  readonly networkId: string;
  /** As `projects/PROJECT/regions/REGION/subnetworks/NAME`. */
  readonly subnetId: string;
  /** The resources that a machine on this network must depend on. */
  readonly dependables: readonly ITerraformDependable[];
}

export const COMPUTE_URL = "https://www.googleapis.com/compute/v1/";

const SUBNET_PATH = /^projects\/([a-z0-9:.-]+)\/regions\/([a-z0-9-]+)\/subnetworks\/([a-z0-9-]+)$/;

class ExistingNetwork extends Construct implements INetwork {
  readonly subnetId: string;
  readonly dependables = [];
  private readonly subnet: { readonly project: string; readonly region: string; readonly name: string };
  private lookup?: DataGoogleComputeSubnetwork;

  constructor(scope: Construct, id: string, subnetwork: string) {
    super(scope, id);
    this.subnetId = subnetwork.replace(COMPUTE_URL, "");
    const [, project, region, name] = SUBNET_PATH.exec(this.subnetId) ?? [];
    check(
      project && region && name,
      this,
      `the subnetwork "${subnetwork}" is not valid. Use its full path, projects/PROJECT/regions/REGION/subnetworks/NAME.`,
    );
    const machines = placementOf(this).region;
    check(
      region === machines,
      this,
      `the subnetwork "${subnetwork}" is in ${region}, but the machines run in ${machines}. Use a subnet in ${machines}, or change the region.`,
    );
    this.subnet = { project, region, name };
  }

  /** Looked up on first use. Only Composer needs it, so a plan without Composer needs no access to the host project. */
  get networkId(): string {
    this.lookup ??= new DataGoogleComputeSubnetwork(this, "subnet", this.subnet);
    return this.lookup.network;
  }
}

/** A private network with one subnet. Its machines reach each other, Google's APIs and, through NAT, the internet. */
export class Network extends Construct implements INetwork {
  /**
   * Refers to an existing subnet, as `projects/PROJECT/regions/REGION/subnetworks/NAME`. The subnet may be in a Shared
   * VPC's host project.
   */
  static fromSubnetwork(scope: Construct, id: string, subnetwork: string): INetwork {
    return new ExistingNetwork(scope, id, subnetwork);
  }

  readonly networkId: string;
  readonly subnetId: string;
  /** The resources that a machine on this network must depend on. */
  readonly dependables: readonly ITerraformDependable[];

  constructor(scope: Construct, id: string, props: NetworkProps) {
    super(scope, id);
    const { name, cidr = "10.10.0.0/20" } = props;
    checkResourceName(this, "the name", name, 52);
    checkName(this, "the range", cidr, /^\d{1,3}(\.\d{1,3}){3}\/\d{1,2}$/, "CIDR notation, such as 10.10.0.0/20");
    const { project, region } = placementOf(this);
    this.networkId = `projects/${project}/global/networks/${name}`;
    this.subnetId = `projects/${project}/regions/${region}/subnetworks/${name}`;

    const network = new ComputeNetwork(this, "Resource", { name, autoCreateSubnetworks: false }).id;
    const subnet = new ComputeSubnetwork(this, "subnet", {
      name,
      network,
      region,
      ipCidrRange: cidr,
      privateIpGoogleAccess: true,
      logConfig: { aggregationInterval: "INTERVAL_10_MIN", flowSampling: 0.1, metadata: "EXCLUDE_ALL_METADATA" },
    });
    const firewall = new ComputeFirewall(this, "internal", {
      name: `${name}-internal`,
      network,
      sourceRanges: [cidr],
      allow: [{ protocol: "tcp" }, { protocol: "udp" }, { protocol: "icmp" }],
    });
    // Dataproc installs optional components, and Composer installs Beam, from outside Google.
    const nat = new ComputeRouterNat(this, "nat", {
      name,
      region,
      router: new ComputeRouter(this, "router", { name, network, region }).name,
      natIpAllocateOption: "AUTO_ONLY",
      sourceSubnetworkIpRangesToNat: "ALL_SUBNETWORKS_ALL_IP_RANGES",
    });
    this.dependables = [subnet, firewall, nat];
  }
}
