import { statSync } from "node:fs";
import { sep } from "node:path";

// Taken before record-reads.ts wraps it, or a stamp would count as a read.
const stat = statSync;

/** Text that changes when the file does. For a folder's list of entries to count, end its path with a separator. */
export function stampOf(path: string): string {
  try {
    const found = stat(path);
    return found.isDirectory() && !path.endsWith(sep) ? "folder" : [found.ino, found.size, found.ctimeMs].join();
  } catch {
    return "missing";
  }
}
