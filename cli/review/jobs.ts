/** Describes changes to a job's other files and packages. A change to its main file is reported as an upload. */
import type { Manifest } from "../stack";

export function jobChanges({ job: was }: Manifest, { job: is }: Manifest): string[] {
  const [old, next] = [was.modules?.hashes ?? {}, is.modules?.hashes ?? {}];
  const files = Object.keys({ ...old, ...next })
    .filter((path) => old[path] !== next[path])
    .sort()
    .map((path) => (old[path] && next[path] ? path : `${path} (${next[path] ? "new" : "removed"})`));
  const [before, after] = [was, is].map(({ packages }) => packages.join(", ") || "none");
  return [
    ...(files.length > 0 ? [`the job's files change: ${files.join(", ")}`] : []),
    ...(before === after ? [] : [`the job's packages change from ${before} to ${after}`]),
  ];
}
