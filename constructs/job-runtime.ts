import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { Construct } from "constructs";
import { zipSync } from "fflate";
import { Artifact } from "./artifact";
import type { IBucket } from "./bucket";
import { PACKAGE_ROOT } from "./core/package-root";
import { functionRequirements, type Installs } from "./job-packages";

export interface JobRuntimeProps {
  /** The bucket that the runtime is uploaded to. */
  readonly bucket: IBucket;
  /** The folder in the bucket. */
  readonly folder: string;
}

const RUNTIME = join(PACKAGE_ROOT, "runtime");
// A zip stores local time, so a local date gives the same bytes in every time zone.
const FIXED_TIME = new Date(2000, 0, 1, 12);

/** Lakeform's Python package as a zip, and the files that start a job on each engine. */
export class JobRuntime extends Construct {
  readonly zip: Artifact;
  readonly entries: Readonly<Record<"spark" | "beam", Artifact>>;

  constructor(scope: Construct, id: string, props: JobRuntimeProps) {
    super(scope, id);
    const upload = (name: string, fileName: string, content: Uint8Array) =>
      new Artifact(this, name, { ...props, fileName, content });
    const entry = (engine: string) =>
      upload(engine, `${engine}_main.py`, readSource(join(RUNTIME, "entries", `${engine}_main.py`)));
    this.zip = upload("zip", "lakeform.zip", runtimeZip());
    this.entries = { spark: entry("spark"), beam: entry("beam") };
  }
}

/** Source code with Unix line ends, so that a checkout on Windows uploads the same bytes. */
export function readSource(path: string): Buffer {
  return Buffer.from(readFileSync(path, "utf8").replaceAll("\r\n", "\n"));
}

/**
 * A zip whose bytes depend only on the files and their order. It is not compressed, which would slow each synthesis.
 */
export function zipOf(files: Readonly<Record<string, Uint8Array>>): Uint8Array {
  return zipSync(files, { mtime: FIXED_TIME, level: 0 });
}

let zipped: Uint8Array | undefined;

export function runtimeZip(): Uint8Array {
  if (!zipped) {
    const files = readdirSync(join(RUNTIME, "lakeform"), { recursive: true, encoding: "utf8" })
      .filter((file) => file.endsWith(".py"))
      .map((file) => `lakeform/${file.replaceAll(sep, "/")}`)
      .sort();
    const contents = Object.fromEntries(files.map((file) => [file, readSource(join(RUNTIME, file))]));
    zipped = zipOf(contents);
  }
  return zipped;
}

/** The source archive from which Cloud Build builds the driver's function. */
export function functionZip(installs: Installs = { locks: [], packages: [] }): Uint8Array {
  const contents = {
    "lakeform.zip": runtimeZip(),
    "main.py": readSource(join(RUNTIME, "entries", "function_main.py")),
    "requirements.txt": Buffer.from(functionRequirements(installs)),
  };
  return zipOf(contents);
}
