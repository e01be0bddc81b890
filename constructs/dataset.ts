import { BigqueryDataset } from "@cdktf/provider-google/lib/bigquery-dataset";
import { BigqueryDatasetAccessA } from "@cdktf/provider-google/lib/bigquery-dataset-access";
import { BigqueryDatasetIamMember } from "@cdktf/provider-google/lib/bigquery-dataset-iam-member";
import type { ITerraformDependable, TerraformResource } from "cdktf";
import { Construct, type IConstruct } from "constructs";
import { checkName } from "./core/check";
import { type Grantee, grantOnce } from "./core/grantee";
import { checkKeyLocation } from "./core/key-location";
import { type Labels, placementOf } from "./core/placement";
import { SCRATCH_LABEL, type StorageProps } from "./core/storage";
import { literal } from "./core/text";
import type { EncryptionKey, IEncryptionKey } from "./encryption-key";

export interface DatasetProps extends StorageProps {
  /** The dataset's id. */
  readonly name: string;
  /** A description, shown in BigQuery. @default none */
  readonly description?: string;
  /** Makes it a dataset for temporary data, whose tables have no deletion protection. @default false */
  readonly scratch?: boolean;
  /**
   * Lets Terraform delete the dataset even if it holds tables that Terraform did not create.
   * @default true for scratch, otherwise false
   */
  readonly destroyable?: boolean;
  /**
   * Makes the dataset an Iceberg namespace, whose tables are stored under this `gs://` URL.
   * @default an ordinary dataset
   */
  readonly icebergLocation?: string;
}

/** The options of `Dataset.fromName`. */
export interface ExistingDatasetOptions {
  /** The project that owns the dataset. @default the provider's project */
  readonly project?: string;
  /**
   * The dataset's default encryption key. If the dataset has a key and it is not given here, every deploy replaces the
   * tables that you add.
   * @default none
   */
  readonly key?: IEncryptionKey;
}

/** A dataset that this stack creates, or an existing dataset from `Dataset.fromName`. */
export interface IDataset extends IConstruct {
  readonly datasetId: string;
  /** Undefined for the provider's project. */
  readonly project?: string;
  readonly scratch: boolean;
  readonly key?: IEncryptionKey;
  readonly labels: Labels;
  /** The resources that a table, view or procedure in this dataset must depend on. */
  readonly dependables: readonly ITerraformDependable[];
  idOf(name: string): string;
  grantRead(grantee: Grantee): TerraformResource;
  grantWrite(grantee: Grantee): TerraformResource;
}

abstract class DatasetBase extends Construct {
  abstract readonly datasetId: string;
  readonly project?: string;
  /** A grant that reads the dataset's id from here depends on the dataset. */
  protected abstract readonly resource: { readonly datasetId: string };

  /** The full id, `project.dataset.name`, of a table, view or procedure in this dataset. */
  idOf(name: string): string {
    return `${this.project ?? placementOf(this).project}.${this.datasetId}.${name}`;
  }

  /** Lets `grantee` query every table and view. */
  grantRead(grantee: Grantee): TerraformResource {
    return this.grant("dataViewer", grantee);
  }

  /** Lets `grantee` read and change every table, and call every procedure. */
  grantWrite(grantee: Grantee): TerraformResource {
    return this.grant("dataEditor", grantee);
  }

  protected grant(name: string, grantee: Grantee): TerraformResource {
    const config = { project: this.project, datasetId: this.resource.datasetId, role: `roles/bigquery.${name}` };
    return grantOnce(this, grantee, BigqueryDatasetIamMember, config);
  }
}

class ExistingDataset extends DatasetBase implements IDataset {
  override readonly project?: string;
  readonly scratch = false;
  readonly key?: IEncryptionKey;
  readonly labels = {};
  readonly dependables = [];
  protected readonly resource: { readonly datasetId: string };

  constructor(
    scope: Construct,
    id: string,
    readonly datasetId: string,
    { project, key }: ExistingDatasetOptions,
  ) {
    super(scope, id);
    checkDatasetName(this, datasetId);
    this.project = project;
    this.key = key;
    this.resource = { datasetId };
  }
}

/** A BigQuery dataset in the stack's location. Its tables inherit its encryption key and labels. */
export class Dataset extends DatasetBase implements IDataset {
  /** Refers to an existing dataset. Terraform manages only the grants, tables and views that you add to it. */
  static fromName(scope: Construct, id: string, name: string, options: ExistingDatasetOptions = {}): IDataset {
    return new ExistingDataset(scope, id, name, options);
  }

  readonly datasetId: string;
  readonly scratch: boolean;
  readonly key?: EncryptionKey;
  readonly labels: Labels;
  /** The resources that a table, view or procedure in this dataset must depend on. */
  readonly dependables: readonly ITerraformDependable[];
  protected readonly resource: BigqueryDataset;

  constructor(scope: Construct, id: string, props: DatasetProps) {
    super(scope, id);
    const { name, scratch = false, key, icebergLocation } = props;
    checkDatasetName(this, name);
    const { location } = placementOf(this);
    checkKeyLocation(this, key?.keyName, location);
    this.datasetId = name;
    this.scratch = scratch;
    // Release 0.1 typed this field as the class. Tables need only its name, which an existing key has too.
    this.key = key as EncryptionKey | undefined;
    this.labels = { ...props.labels, ...(scratch && SCRATCH_LABEL) };
    this.resource = new BigqueryDataset(this, "Resource", {
      datasetId: name,
      location,
      description: props.description && literal(props.description),
      defaultEncryptionConfiguration: key && { kmsKeyName: key.keyName },
      externalCatalogDatasetOptions: icebergLocation ? { defaultStorageLocationUri: icebergLocation } : undefined,
      deleteContentsOnDestroy: props.destroyable ?? scratch,
      labels: this.labels,
      dependsOn: key?.bigQueryGrant && [key.bigQueryGrant],
    });
    // The deployer is not made an owner: an owner cannot remove its own entry, so it could never delete the dataset.
    this.dependables = [this.resource, ...(props.deployer ? [this.grantWrite(props.deployer)] : [])];
  }

  /**
   * Authorizes the views in `other` to read this dataset, so that people can query those views with no access to this
   * dataset.
   */
  authorizeViewsOf(other: Dataset): void {
    const id = `views-of-${other.datasetId}`;
    if (this.node.tryFindChild(id)) return;
    new BigqueryDatasetAccessA(this, id, {
      datasetId: this.resource.datasetId,
      dataset: {
        dataset: { projectId: placementOf(other).project, datasetId: other.resource.datasetId },
        targetTypes: ["VIEWS"],
      },
    });
  }
}

function checkDatasetName(where: IConstruct, name: string): void {
  checkName(
    where,
    "the name",
    name,
    /^[A-Za-z0-9]\w{0,1023}$/,
    "letters, digits and underscores, and do not start with an underscore",
  );
}
