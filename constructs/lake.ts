import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import { Bucket, type IBucket } from "./bucket";
import type { Grantee } from "./core/grantee";
import type { StorageProps } from "./core/storage";
import type { IEncryptionKey } from "./encryption-key";
import { JobRuntime } from "./job-runtime";

export interface LakeProps extends StorageProps {
  /** The prefix of each bucket's name, as in `<namePrefix>-datalake`. */
  readonly namePrefix: string;
  /** Days that replaced versions of files, and each batch's intermediate Parquet, are kept. @default 30 */
  readonly retentionDays?: number;
  /** Days that temporary files are kept in the scratch buckets. @default 7 */
  readonly scratchDays?: number;
  /**
   * The encryption key of the scratch buckets. They stay in the region, so they need their own key if the other buckets
   * are in a multi-region.
   * @default `key`
   */
  readonly scratchKey?: IEncryptionKey;
  /**
   * Called with `"datalake"` or `"analytics"`. Returns whether Terraform may delete that bucket with all its files.
   * @default never
   */
  readonly mayDestroy?: (name: string) => boolean;
  /**
   * An existing bucket for the inboxes, the archive and the jobs' code. Its encryption, versioning and lifecycle rules
   * are not changed.
   * @default a new bucket
   */
  readonly datalake?: IBucket;
  /** An existing bucket for exports and Iceberg tables. @default a new bucket */
  readonly analytics?: IBucket;
  /** An existing bucket for Dataflow's temporary files. @default a new bucket */
  readonly dataflow?: IBucket;
  /** An existing bucket for Dataproc's temporary files. @default a new bucket */
  readonly temp?: IBucket;
}

/** The folders of the datalake bucket. Users' files are stored under these names, so they never change. */
export const FOLDERS = {
  inbox: "input_file",
  claimed: "em_processamento",
  output: "output_file",
  archived: "processados",
  rejected: "rejeitados",
  code: "codigos",
  seeds: "sementes",
} as const;

/**
 * The four buckets that pipelines share: datalake, analytics, dataflow and temp. It also uploads Lakeform's Python
 * runtime.
 */
export class Lake extends Construct {
  /** The inboxes, the files of running batches, the archive and the jobs' code. */
  readonly datalake: Bucket;
  /** Exports and the Iceberg warehouse. */
  readonly analytics: Bucket;
  /** Dataflow's `temp/` and `staging/`. */
  readonly dataflow: Bucket;
  /** Dataproc's files. */
  readonly temp: Bucket;
  readonly runtime: JobRuntime;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: LakeProps,
  ) {
    super(scope, id);
    const { key, labels, deployer, retentionDays = 30 } = props;
    const keeping = (name: string) => ({
      name: `${props.namePrefix}-${name}`,
      destroyable: props.mayDestroy?.(name) ?? false,
      key,
      labels,
      retentionDays,
    });
    const expiringFolders = { [FOLDERS.output]: retentionDays };
    this.datalake =
      asBucket(props.datalake) ?? new Bucket(this, "datalake", { ...keeping("datalake"), deployer, expiringFolders });
    this.analytics = asBucket(props.analytics) ?? new Bucket(this, "analytics", keeping("analytics"));
    this.dataflow = this.scratchBucket("dataflow");
    this.temp = this.scratchBucket("temp");
    this.runtime = new JobRuntime(this, "runtime", { bucket: this.datalake, folder: `${FOLDERS.code}/runtime` });
  }

  /**
   * Lets a job's workers read their code and a batch's files, and write the job's output. They cannot change the code
   * or the archive.
   */
  grantJobs(worker: Grantee): ITerraformDependable[] {
    const read = [FOLDERS.code, FOLDERS.claimed, FOLDERS.archived, FOLDERS.rejected];
    return [
      // Hadoop and Beam list a folder before they use it, and no grant on a folder allows that.
      this.datalake.grantList(worker),
      ...read.map((folder) => this.datalake.grantRead(worker, folder)),
      this.datalake.grantWrite(worker, FOLDERS.output),
    ];
  }

  /** Returns the scratch bucket `<namePrefix>-<name>`, and creates it on the first call. */
  scratchBucket(name: string): Bucket {
    const given = name === "dataflow" || name === "temp" ? this.props[name] : undefined;
    const id = `scratch-${name}`;
    const { namePrefix, scratchKey: key = this.props.key, labels, scratchDays } = this.props;
    return (
      asBucket(given) ??
      (this.node.tryFindChild(id) as Bucket | undefined) ??
      new Bucket(this, id, { name: `${namePrefix}-${name}`, scratch: true, retentionDays: scratchDays, key, labels })
    );
  }
}

/** Release 0.1 typed a lake's buckets as `Bucket`. An existing bucket has the same public members. */
const asBucket = (bucket?: IBucket) => bucket as Bucket | undefined;
