import { existsSync, readFileSync } from "node:fs";
import { relative, resolve, sep } from "node:path";
import { check } from "../core/check";
import { readSource } from "../job-runtime";
import type { PipelineDeclaration } from "./declaration";

/** The files in a pipeline's folder. */
export class PipelineFiles {
  constructor(private readonly declaration: PipelineDeclaration) {}

  source(file: string): Buffer {
    return readSource(this.existing(file));
  }

  bytes(file: string): Buffer {
    return readFileSync(this.existing(file));
  }

  /** A file's path from the project's root, which is the same in every checkout. */
  path(file: string): string {
    const { name, folder = `pipelines/${name}` } = this.declaration;
    return relative(".", resolve(folder, file)).replaceAll(sep, "/");
  }

  private existing(file: string): string {
    const path = this.path(file);
    check(
      existsSync(path),
      `pipeline ${this.declaration.name}`,
      `there is no file ${path}. Create it, or set the pipeline's folder option.`,
    );
    return path;
  }
}
