import { check } from "../../core/check";
import type { Engine } from "./engine";
import { uploadJob } from "./job-code";

/** A `beam()` job, on Dataflow. */
export const beamEngine: Engine = {
  runsJob: true,
  writesIceberg: false,
  runsOn: () => "dataflow",
  bind(pipeline) {
    const { lake, dataflow, driverFunction } = pipeline.props;
    check(dataflow, pipeline.scope, "its beam job has nowhere to run. Pass a Dataflow construct as the prop dataflow.");
    const { entries, zip } = lake.runtime;
    pipeline.waitFor(...lake.grantJobs(dataflow.account), ...dataflow.dependables, entries.beam.resource, zip.resource);
    const job = uploadJob(pipeline, "dataflow");
    const driverHasBeam = driverFunction !== undefined;
    const launch = { entry: entries.beam.url, driverHasBeam, options: dataflow.options };
    return {
      job: { engine: "beam", ...job, launch: { service: "dataflow", isForEveryBatch: true, ...launch } },
      // Beam and Airflow need different versions of some libraries, so Composer installs Beam again for each launch.
      inDriver: driverHasBeam ? { locks: ["function-beam"], packages: job.packages } : undefined,
      grantLaunch: (driver) => dataflow.grantLaunch(driver),
    };
  },
};
