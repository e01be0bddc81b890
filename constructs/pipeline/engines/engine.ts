import type { ITerraformDependable } from "cdktf";
import type { Construct } from "constructs";
import type { Artifact } from "../../artifact";
import type { StorageProps } from "../../core/storage";
import type { Installs } from "../../job-packages";
import type { IServiceAccount } from "../../service-account";
import type { PipelineDeclaration } from "../declaration";
import type { PipelineFiles } from "../files";
import type { IcebergNamespace } from "../iceberg";
import type { ManifestJob } from "../manifest-types";
import type { PipelineProps } from "../pipeline";

/**
 * What transforms a pipeline's inputs into its tables. `runtime/lakeform/engines/` has the code that launches each
 * engine.
 */
export interface Engine {
  /** False if there is no job, and each table takes its input's columns unchanged. */
  readonly runsJob: boolean;
  readonly writesIceberg: boolean;
  /** The machines that the engine needs. An environment grants no roles to machines that no pipeline needs. */
  runsOn(declaration: PipelineDeclaration): "cluster" | "dataflow" | undefined;
  /** Makes the uploads and grants that the job needs, and says how it is launched. */
  bind(pipeline: EngineHost): BoundEngine;
}

/** What a pipeline offers its engine. */
export interface EngineHost {
  readonly scope: Construct;
  readonly props: PipelineProps;
  readonly storage: StorageProps;
  readonly files: PipelineFiles;
  readonly datasetId: string;
  mayDestroy(table: string): boolean;
  /** Uploads a file into the pipeline's code folder. */
  upload(id: string, fileName: string, content: Uint8Array): Artifact;
  /** Makes the pipeline's driver depend on these resources. */
  waitFor(...needs: readonly ITerraformDependable[]): void;
}

export interface BoundEngine {
  readonly job: ManifestJob;
  readonly iceberg?: IcebergNamespace;
  /** The packages to install on the driver's machine. Set only if that machine runs the job's code. */
  readonly inDriver?: Installs;
  /**
   * Creates the resources that name the uploaded manifest. This comes after `bind`, since the manifest contains `job`.
   */
  useManifest?(manifest: Artifact): void;
  /** Lets a driver launch the job. */
  grantLaunch?(driver: IServiceAccount): void;
}
