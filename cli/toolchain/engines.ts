import { type DeployedPipeline, hasIceberg, type Launch, type Manifest, sourcesOf } from "../stack";
import { icebergJars } from "./jars";
import { checkJava } from "./java";
import { type EngineLayer, pythonForJob, pythonWith } from "./python";

/** What stands in for each service on this machine: a lock in `requirements/`, and the engine's package in it. */
const STAND_INS: Readonly<Partial<Record<Launch["service"], EngineLayer & { readonly needsJava: boolean }>>> = {
  dataproc: { lock: "spark", package: "pyspark", needsJava: true },
  dataflow: { lock: "beam", package: "apache-beam", needsJava: false },
};

/** The launches that these pipelines need on this machine, where even a large batch is read by the driver. */
export function launchesOf(pipelines: readonly DeployedPipeline[]): Launch[] {
  return pipelines.flatMap(({ manifest: { job } }) => (job.launch?.isForEveryBatch ? job.launch : []));
}

export function needsJava(pipelines: readonly DeployedPipeline[]): boolean {
  return launchesOf(pipelines).some(({ service }) => STAND_INS[service]?.needsJava);
}

/** A Python that can run these pipelines, and their jars. An engine or a driver is installed only where it is used. */
export async function enginesFor(
  pipelines: readonly DeployedPipeline[],
  { pulls = false } = {},
): Promise<{ python: string; jars: string[] }> {
  const used = launchesOf(pipelines).map(({ service }) => STAND_INS[service]);
  const layers = Object.values(STAND_INS).filter((each) => used.includes(each));
  if (needsJava(pipelines)) await checkJava();
  const hasDatabase = pulls && pipelines.some(({ manifest }) => sourcesOf(manifest).some((each) => "table" in each));
  const python = await pythonWith("local", ...layers.map(({ lock }) => lock), ...(hasDatabase ? ["databases"] : []));
  return { python, jars: pipelines.some(({ manifest }) => hasIceberg(manifest)) ? await icebergJars() : [] };
}

/** Adds a separate Python interpreter for each job that has packages, and for each pipeline's `pull()` files. */
export async function withPackages(
  pipelines: readonly DeployedPipeline[],
  { pulls = false } = {},
): Promise<(DeployedPipeline & { python?: string; pullPython?: string })[]> {
  const ready = [];
  for (const pipeline of pipelines) {
    const { name, job } = pipeline.manifest;
    const python =
      job.launch && job.packages.length > 0 ? await pythonForJob(name, job, STAND_INS[job.launch.service]) : undefined;
    ready.push({ ...pipeline, python, pullPython: pulls ? await pythonForPulls(pipeline.manifest) : undefined });
  }
  return ready;
}

async function pythonForPulls(manifest: Manifest): Promise<string | undefined> {
  const packages = sourcesOf(manifest).flatMap((source) => ("code" in source ? source.code.packages : []));
  return packages.length > 0 ? pythonForJob(manifest.name, { packages, requirements: packages }) : undefined;
}
