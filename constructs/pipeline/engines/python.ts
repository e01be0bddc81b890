import { check } from "../../core/check";
import { PYTHON_MINUTES } from "../declaration";
import type { Engine } from "./engine";
import { uploadJob } from "./job-code";

/** A `python()` job, which runs where the driver does. */
export const pythonEngine: Engine = {
  runsJob: true,
  writesIceberg: false,
  runsOn: () => undefined,
  bind(pipeline) {
    const job = uploadJob(pipeline, "driver");
    check(
      !pipeline.props.driverFunction || Math.max(job.timeoutMinutes, job.replayTimeoutMinutes) <= PYTHON_MINUTES,
      pipeline.scope,
      `a python() job has ${PYTHON_MINUTES} minutes at most in a serverless environment. Lower timeoutMinutes and replayTimeoutMinutes to ${PYTHON_MINUTES}, or use spark() or Composer.`,
    );
    return {
      job: { engine: "python", ...job, launch: { service: "driver", isForEveryBatch: true } },
      inDriver: { locks: [], packages: job.packages },
    };
  },
};
