import { StorageBucket, type StorageBucketLifecycleRule } from "@cdktf/provider-google/lib/storage-bucket";
import { StorageBucketIamMember } from "@cdktf/provider-google/lib/storage-bucket-iam-member";
import { StorageManagedFolder } from "@cdktf/provider-google/lib/storage-managed-folder";
import { StorageManagedFolderIamMember } from "@cdktf/provider-google/lib/storage-managed-folder-iam-member";
import type { ITerraformDependable, TerraformResource } from "cdktf";
import { Construct, type IConstruct } from "constructs";
import { check, checkName, checkRange } from "./core/check";
import { type Grantee, grantOnce } from "./core/grantee";
import { checkKeyLocation } from "./core/key-location";
import { placementOf } from "./core/placement";
import { SCRATCH_LABEL, type StorageProps } from "./core/storage";

export interface BucketProps extends StorageProps {
  /** The bucket's name, which must be unique across Google Cloud. */
  readonly name: string;
  /**
   * Makes it a bucket for temporary files: versioning is off, and files are deleted after `retentionDays`.
   * @default false
   */
  readonly scratch?: boolean;
  /**
   * Days that a scratch bucket keeps its files, or that any other bucket keeps replaced and deleted versions.
   * @default 7 for scratch, otherwise 30
   */
  readonly retentionDays?: number;
  /** Days after which the files in a folder are deleted, by folder, such as `{ exports: 14 }`. @default none */
  readonly expiringFolders?: Readonly<Record<string, number>>;
  /** Lets Terraform delete the bucket with all its files. @default true for scratch, otherwise false */
  readonly destroyable?: boolean;
  /**
   * Keeps the bucket in the provider's region, even if `storeDataIn` has put the stack's data in a multi-region.
   * @default true for scratch, otherwise false
   */
  readonly regional?: boolean;
  /** The project that owns the bucket. @default the provider's project */
  readonly project?: string;
}

const MAX_DAYS = 36500;

/** A bucket that this stack creates, or an existing bucket from `Bucket.fromName`. */
export interface IBucket extends IConstruct {
  readonly bucketName: string;
  /** The resources that an object in this bucket must depend on. */
  readonly dependables: readonly ITerraformDependable[];
  url(path?: string): string;
  grantRead(grantee: Grantee, folder?: string): TerraformResource;
  grantWrite(grantee: Grantee, folder?: string): TerraformResource;
  grantList(grantee: Grantee): TerraformResource;
  grantUpload(grantee: Grantee, folder: string): TerraformResource;
}

abstract class BucketBase extends Construct implements IBucket {
  abstract readonly bucketName: string;
  abstract readonly dependables: readonly ITerraformDependable[];
  /** A grant that reads the bucket's name from here depends on the bucket. */
  protected abstract readonly resource: { readonly name: string };

  url(path = ""): string {
    return `gs://${this.bucketName}${path && `/${path}`}`;
  }

  /**
   * Lets `grantee` read all objects, or only the objects in `folder`. A grant on a folder does not allow listing it.
   */
  grantRead(grantee: Grantee, folder?: string): TerraformResource {
    return this.grant("roles/storage.objectViewer", grantee, folder);
  }

  /** Lets `grantee` read, write and delete all objects, or only the objects in `folder`. */
  grantWrite(grantee: Grantee, folder?: string): TerraformResource {
    return this.grant("roles/storage.objectUser", grantee, folder);
  }

  /** Lets `grantee` see the bucket's settings and list its objects, but not read them. */
  grantList(grantee: Grantee): TerraformResource {
    return this.grant("roles/storage.legacyBucketReader", grantee);
  }

  /**
   * Lets `grantee` list, read, write and delete objects in `folder`, as `gcloud storage cp` needs. The folder becomes a
   * managed folder.
   */
  grantUpload(grantee: Grantee, folder: string): TerraformResource {
    const managed = this.managedFolder(folder);
    const config = { bucket: managed.bucket, managedFolder: managed.name, role: "roles/storage.objectUser" };
    return grantOnce(managed, grantee, StorageManagedFolderIamMember, config);
  }

  protected grant(role: string, grantee: Grantee, folder?: string): TerraformResource {
    if (folder) this.checkFolder(folder);
    const prefix = `projects/_/buckets/${this.bucketName}/objects/${folder}/`;
    const condition = folder ? { title: folder, expression: `resource.name.startsWith("${prefix}")` } : undefined;
    const config = { bucket: this.resource.name, role, condition };
    return grantOnce(this, grantee, StorageBucketIamMember, config, folder ? `${role}-${folder}` : role);
  }

  /** A condition on a bucket's grant cannot allow listing one folder, but a managed folder has a policy of its own. */
  private managedFolder(folder: string): StorageManagedFolder {
    this.checkFolder(folder);
    const id = `folder-${folder.replaceAll("/", ".")}`;
    return (
      (this.node.tryFindChild(id) as StorageManagedFolder | undefined) ??
      new StorageManagedFolder(this, id, {
        bucket: this.resource.name,
        name: `${folder}/`,
        // This deletes no file. It lets the folder's policy go while files are still in it.
        forceDestroy: true,
        dependsOn: [...this.dependables],
      })
    );
  }

  private checkFolder(folder: string): void {
    checkName(this, "the folder", folder, /^[\w-]+(\/[\w-]+)*$/, "letters, digits, - and _ between slashes");
  }
}

class ExistingBucket extends BucketBase {
  readonly dependables = [];
  protected readonly resource: { readonly name: string };

  constructor(
    scope: Construct,
    id: string,
    readonly bucketName: string,
  ) {
    super(scope, id);
    checkName(this, "the name", bucketName, /^[a-z0-9][a-z0-9._-]{1,220}[a-z0-9]$/, "a bucket's name, without gs://");
    this.resource = { name: bucketName };
  }
}

/** A Cloud Storage bucket that can never be public. */
export class Bucket extends BucketBase {
  /** Refers to an existing bucket. Terraform manages only the grants and files that you add to it. */
  static fromName(scope: Construct, id: string, name: string): IBucket {
    return new ExistingBucket(scope, id, name);
  }

  readonly bucketName: string;
  /** The resources that an object in this bucket must depend on. */
  readonly dependables: readonly ITerraformDependable[];
  protected readonly resource: StorageBucket;

  constructor(scope: Construct, id: string, props: BucketProps) {
    super(scope, id);
    const { name, scratch = false, retentionDays = scratch ? 7 : 30, destroyable = scratch, key } = props;
    checkName(
      this,
      "the name",
      name,
      /^[a-z0-9][a-z0-9_-]{1,61}[a-z0-9]$/,
      "3 to 63 lowercase letters, digits, - and _",
    );
    check(
      !/^goog|g[o0]{2}gle/.test(name),
      this,
      `Google reserves names like "${name}". Choose a name that does not start with "goog" or contain "google" in any spelling.`,
    );
    checkRange(this, "retentionDays", retentionDays, 1, MAX_DAYS);
    const placement = placementOf(this);
    const location = (props.regional ?? scratch) ? placement.region : placement.location;
    checkKeyLocation(this, key?.keyName, location);

    const expiring = Object.entries(props.expiringFolders ?? {}).map(([folder, age]) => {
      checkRange(this, `the expiry of ${folder}`, age, 1, MAX_DAYS);
      return deleteWhen({ age, matchesPrefix: [`${folder.replace(/\/$/, "")}/`] });
    });
    const cleanUp = scratch
      ? { age: retentionDays }
      : { daysSinceNoncurrentTime: retentionDays, withState: "ARCHIVED" };

    this.bucketName = name;
    this.resource = new StorageBucket(this, "Resource", {
      name,
      project: props.project,
      location,
      uniformBucketLevelAccess: true,
      publicAccessPrevention: "enforced",
      versioning: { enabled: !scratch },
      // Soft delete would bill every scratch file for another week.
      softDeletePolicy: scratch ? { retentionDurationSeconds: 0 } : undefined,
      lifecycleRule: [deleteWhen(cleanUp), ...expiring],
      encryption: key && { defaultKmsKeyName: key.keyName },
      forceDestroy: destroyable,
      labels: { ...props.labels, ...(scratch && SCRATCH_LABEL) },
      lifecycle: destroyable ? undefined : { preventDestroy: true },
      dependsOn: key?.storageGrant && [key.storageGrant],
    });
    this.dependables = [props.deployer ? this.grantWrite(props.deployer) : this.resource];
  }
}

function deleteWhen(condition: StorageBucketLifecycleRule["condition"]): StorageBucketLifecycleRule {
  return { action: { type: "Delete" }, condition };
}
