import { mapValues, shortHash } from "../../core/text";
import { type JobPlace, requirementsOf } from "../../job-packages";
import { zipOf } from "../../job-runtime";
import { jobNamesOf, REPLAY_TIMEOUT_MINUTES, TIMEOUT_MINUTES } from "../declaration";
import type { ManifestCode, ManifestJob } from "../manifest-types";
import type { EngineHost } from "./engine";
import { modulesBeside } from "./job-modules";

/** Uploads the job's code, and returns the part of the manifest's `job` that all engines share. */
export function uploadJob(host: EngineHost, place: JobPlace): Omit<ManifestJob, "engine" | "launch"> {
  const { declaration, prefix, lake } = host.props;
  const { file, packages = [], timeoutMinutes, replayTimeoutMinutes } = declaration.job ?? {};
  const requirements = requirementsOf(`pipeline ${declaration.name}`, place, packages);
  return {
    name: jobNamesOf(declaration, prefix).job,
    timeoutMinutes: timeoutMinutes ?? TIMEOUT_MINUTES,
    replayTimeoutMinutes: replayTimeoutMinutes ?? REPLAY_TIMEOUT_MINUTES,
    runtime: lake.runtime.zip.url,
    ...uploadCode(host, "job", file, packages),
    requirements,
  };
}

/** Uploads a Python file as `<id>.py`, with the files beside it that it imports. */
export function uploadCode(
  { files, upload }: EngineHost,
  id: string,
  file: string | undefined,
  packages: readonly string[],
): ManifestCode {
  const source = file ? upload(id, `${id}.py`, files.source(file)).url : null;
  const sources = file ? modulesBeside(files.path(file)) : {};
  const hashes = mapValues(sources, (content) => shortHash(content));
  const zipName = id === "job" ? "modules.zip" : `${id}-modules.zip`;
  const hasModules = Object.keys(sources).length > 0;
  return {
    source,
    modules: hasModules ? { url: upload(`${id}-modules`, zipName, zipOf(sources)).url, hashes } : null,
    packages: [...new Set(packages)].sort(),
  };
}
