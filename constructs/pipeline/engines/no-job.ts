import { check } from "../../core/check";
import { launchOnDataproc } from "./dataproc";
import type { Engine } from "./engine";
import { uploadJob } from "./job-code";

/** A pipeline with no job. The driver does the work, and launches Spark only for Iceberg or a large batch. */
export const noJob: Engine = {
  runsJob: false,
  writesIceberg: true,
  runsOn: ({ inputs }) => (Object.keys(inputs ?? {}).length > 0 ? "cluster" : undefined),
  bind(pipeline) {
    const { name, inputs, tables } = pipeline.props.declaration;
    const job = { engine: "none", ...uploadJob(pipeline, "dataproc") } as const;
    const problem =
      "its job has packages, but no file that could import them. Give the job a file, or remove packages.";
    check(job.packages.length === 0, `pipeline ${name}`, problem);
    if (Object.keys(inputs).length === 0) return { job: { ...job, launch: null } };
    return launchOnDataproc(pipeline, job, { isForEveryBatch: Object.values(tables).some(({ iceberg }) => iceberg) });
  },
};
