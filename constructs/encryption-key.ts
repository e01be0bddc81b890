import { DataGoogleBigqueryDefaultServiceAccount } from "@cdktf/provider-google/lib/data-google-bigquery-default-service-account";
import { DataGoogleStorageProjectServiceAccount } from "@cdktf/provider-google/lib/data-google-storage-project-service-account";
import { KmsCryptoKey } from "@cdktf/provider-google/lib/kms-crypto-key";
import { KmsCryptoKeyIamMember } from "@cdktf/provider-google/lib/kms-crypto-key-iam-member";
import { KmsKeyRing } from "@cdktf/provider-google/lib/kms-key-ring";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { checkName, checkRange } from "./core/check";
import { keyLocationFor } from "./core/key-location";
import { type Labels, placementOf } from "./core/placement";

export interface EncryptionKeyProps {
  /** The name of the key and of its key ring. Google never lets the name be reused. */
  readonly name: string;
  /** Days between new key versions. @default 90 */
  readonly rotationDays?: number;
  /**
   * Keeps the key in the provider's region, for regional buckets, even if `storeDataIn` has put the stack's data in a
   * multi-region.
   * @default false
   */
  readonly regional?: boolean;
  /** Resource labels, which also appear in billing reports. @default none */
  readonly labels?: Labels;
}

/** A key that this stack creates, or an existing key from `EncryptionKey.fromName`. */
export interface IEncryptionKey {
  readonly keyName: string;
  /** The grant that a bucket must depend on before it uses the key. */
  readonly storageGrant?: ITerraformDependable;
  /** The grant that a dataset must depend on before it uses the key. */
  readonly bigQueryGrant?: ITerraformDependable;
}

const KEY_NAME = /^projects\/[^/]+\/locations\/[\w-]+\/keyRings\/[\w-]+\/cryptoKeys\/[\w-]+$/;

/**
 * A customer-managed encryption key (CMEK) that is rotated, and that Terraform refuses to destroy.
 *
 * Cloud Storage and BigQuery use the key through their service agents, so readers of the data need no grant on it.
 */
export class EncryptionKey extends Construct implements IEncryptionKey {
  /**
   * Refers to an existing key, by its full resource name. The project's service agents for Cloud Storage and BigQuery
   * must already be allowed to use the key.
   */
  static fromName(scope: Construct, id: string, keyName: string): IEncryptionKey {
    // Nothing is granted: a destroy would take the grant away, and lock whatever else the key encrypts in the project.
    const key = Object.assign(new Construct(scope, id), { keyName });
    checkName(key, "the key", keyName, KEY_NAME, "projects/PROJECT/locations/LOCATION/keyRings/RING/cryptoKeys/KEY");
    return key;
  }

  readonly keyName: string;
  /** The grant that a bucket must depend on before it uses the key. */
  readonly storageGrant: ITerraformDependable;
  /** The grant that a dataset must depend on before it uses the key. */
  readonly bigQueryGrant: ITerraformDependable;

  constructor(scope: Construct, id: string, props: EncryptionKeyProps) {
    super(scope, id);
    const { name, rotationDays = 90 } = props;
    checkName(this, "the name", name, /^[\w-]{1,63}$/, "up to 63 letters, digits, dashes and underscores");
    checkRange(this, "rotationDays", rotationDays, 2, 3650);
    const placement = placementOf(this);
    const location = keyLocationFor(props.regional ? placement.region : placement.location);
    this.keyName = `projects/${placement.project}/locations/${location}/keyRings/${name}/cryptoKeys/${name}`;

    const ring = new KmsKeyRing(this, "ring", { name, location });
    const key = new KmsCryptoKey(this, "Resource", {
      name,
      keyRing: ring.id,
      rotationPeriod: `${rotationDays * 86400}s`,
      labels: props.labels,
      lifecycle: { preventDestroy: true },
    });
    const grant = (service: string, member: string) =>
      new KmsCryptoKeyIamMember(this, service, {
        cryptoKeyId: key.id,
        role: "roles/cloudkms.cryptoKeyEncrypterDecrypter",
        member,
      });
    // Asking for an agent's address is also what creates the agent in a new project.
    this.storageGrant = grant("storage", new DataGoogleStorageProjectServiceAccount(this, "storage-agent").member);
    this.bigQueryGrant = grant("bigquery", new DataGoogleBigqueryDefaultServiceAccount(this, "bigquery-agent").member);
  }
}
