/** Lets a pipeline launch Spark: its grants, its Iceberg namespace and its workflow templates. */
import { check } from "../../core/check";
import type { IServiceAccount } from "../../service-account";
import { SparkWorkflow } from "../../spark-workflow";
import { jobNamesOf } from "../declaration";
import { IcebergNamespace } from "../iceberg";
import type { DataprocLaunch, ManifestJob } from "../manifest-types";
import type { BoundEngine, EngineHost } from "./engine";

export function launchOnDataproc(
  pipeline: EngineHost,
  job: Omit<ManifestJob, "launch">,
  { isForEveryBatch }: Pick<DataprocLaunch, "isForEveryBatch">,
): BoundEngine {
  const { declaration, prefix, lake, cluster } = pipeline.props;
  check(cluster, pipeline.scope, "its spark job has nowhere to run. Pass a Cluster construct as the prop cluster.");
  const tempBucket = declaration.job?.tempBucket ? lake.scratchBucket(declaration.job.tempBucket) : lake.temp;
  cluster.grantScratch(tempBucket);
  pipeline.waitFor(...lake.grantJobs(cluster.account));

  const iceberg = icebergNamespace(pipeline, cluster.account);
  const [main, libraries] = [lake.runtime.entries.spark, [lake.runtime.zip]];
  const names = jobNamesOf(declaration, prefix);
  const launch: DataprocLaunch = {
    service: "dataproc",
    isForEveryBatch,
    entry: main.url,
    template: names.job,
    replayTemplate: names.replay,
    libraries: libraries.map(({ url }) => url),
    properties: { ...iceberg?.sparkProperties, ...declaration.job?.properties },
  };
  return {
    job: { ...job, launch },
    iceberg,
    useManifest(manifest) {
      const workflow = {
        cluster,
        main,
        libraries,
        packages: job.packages,
        jars: iceberg?.jars,
        args: ["--manifest", manifest, "--batch", { parameter: "BATCH" }, "--try", { parameter: "TRY" }],
        properties: launch.properties,
        iceberg: iceberg !== undefined,
        tempBucket,
        labels: pipeline.storage.labels,
      };
      const add = (id: string, name: string, timeoutMinutes: number) =>
        pipeline.waitFor(new SparkWorkflow(pipeline.scope, id, { ...workflow, name, timeoutMinutes }).resource);
      // A run cannot override a template's timeout, so a replay has a template of its own.
      add("workflow", launch.template, job.timeoutMinutes);
      add("replay-workflow", launch.replayTemplate, job.replayTimeoutMinutes);
    },
    grantLaunch: (driver) => cluster.grantLaunch(driver),
  };
}

function icebergNamespace(pipeline: EngineHost, writer: IServiceAccount): IcebergNamespace | undefined {
  const { declaration, lake, icebergCatalog } = pipeline.props;
  const tables = Object.keys(declaration.tables).filter((table) => declaration.tables[table]?.iceberg);
  if (tables.length === 0) return undefined;
  return new IcebergNamespace(pipeline.scope, "iceberg", {
    ...pipeline.storage,
    name: `${pipeline.datasetId}_iceberg`,
    catalog: icebergCatalog ?? { type: "bigquery" },
    bucket: lake.analytics,
    writer,
    destroyable: tables.every(pipeline.mayDestroy),
  });
}
