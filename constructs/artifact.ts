import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { StorageBucketObject } from "@cdktf/provider-google/lib/storage-bucket-object";
import { type ITerraformDependable, TerraformStack } from "cdktf";
import { addCustomSynthesis } from "cdktf/lib/synthesize/synthesizer";
import { Construct } from "constructs";
import type { IBucket } from "./bucket";
import { checkName } from "./core/check";
import { literal, shortHash } from "./core/text";

export interface ArtifactProps {
  /** The bucket that the file is uploaded to. */
  readonly bucket: IBucket;
  /** The folder in the bucket. */
  readonly folder: string;
  /** The file's name, with no folder. */
  readonly fileName: string;
  /** The file's content. A string is embedded in the stack's JSON, and bytes are written to a file beside it. */
  readonly content: string | Uint8Array;
}

/**
 * A file uploaded to `<folder>/<hash of its content>/<fileName>`.
 *
 * Unchanged content is not uploaded again. Older versions stay in the bucket, since a running job may still read them.
 */
export class Artifact extends Construct {
  readonly objectName: string;
  readonly url: string;
  readonly resource: ITerraformDependable;

  constructor(scope: Construct, id: string, props: ArtifactProps) {
    super(scope, id);
    const { bucket, fileName, content } = props;
    checkName(this, "the file name", fileName, /^[^/\\\r\n]+$/, "a name with no folder in it");
    const hash = shortHash(content);
    this.objectName = `${props.folder}/${hash}/${fileName}`;
    this.url = bucket.url(this.objectName);
    this.resource = new StorageBucketObject(this, "Resource", {
      bucket: bucket.bucketName,
      name: literal(this.objectName),
      ...(typeof content === "string" ? { content: literal(content) } : { source: this.stage(hash, content) }),
      deletionPolicy: "ABANDON",
      dependsOn: [...bucket.dependables],
    });
  }

  /** CDKTF's own assets need a file on disk, and its archives differ in every checkout. */
  private stage(hash: string, content: Uint8Array): string {
    const source = `assets/${hash}`;
    addCustomSynthesis(this, {
      onSynthesize: ({ outdir, manifest }) => {
        const path = join(outdir, manifest.forStack(TerraformStack.of(this)).workingDirectory, source);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, content);
      },
    });
    return source;
  }
}
