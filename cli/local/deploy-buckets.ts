import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { ofType, type Stack } from "../stack";
import { type State, writeWhole } from "./state";

const DAY_MS = 86_400_000;

/** Creates a folder for each bucket, and a file for each object. A bucket from outside the stack starts empty. */
export function deployBuckets(stack: Stack, state: State): void {
  for (const { values } of ofType(stack.resources, "google_storage_bucket")) {
    mkdirSync(join(state.buckets, values.name), { recursive: true });
    for (const { condition } of values.lifecycle_rule ?? []) {
      const folders: string[] = condition.age === undefined ? [] : (condition.matches_prefix ?? [""]);
      for (const folder of folders)
        expire(join(state.buckets, values.name, folder), Date.now() - condition.age * DAY_MS);
    }
  }
  for (const { values } of ofType(stack.resources, "google_storage_bucket_object")) {
    const file = join(state.buckets, values.bucket, values.name);
    mkdirSync(dirname(file), { recursive: true });
    const content = Buffer.from(values.content ?? readFileSync(resolve(stack.folder, values.source)));
    // An unchanged file keeps the time at which it was deployed.
    if (!existsSync(file) || !content.equals(readFileSync(file))) writeWhole(file, content);
  }
}

/** Deletes the files that are older than `before`, as a lifecycle rule does, and the subfolders that become empty. */
function expire(folder: string, before: number, isTop = true): void {
  if (!existsSync(folder)) return;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) expire(path, before, false);
    else if (lstatSync(path).mtimeMs < before) rmSync(path);
  }
  if (!isTop && readdirSync(folder).length === 0) rmdirSync(folder);
}
