/** Finds the Python files beside a job that it can import. Its tests and scripts are not among them. */
import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { readSource } from "../../job-runtime";

const NAME = /^[\p{ID_Start}_]\p{ID_Continue}*$/u;
const NOT_CODE = ["sample", "expected"];
const CACHES = ["__pycache__", "node_modules"];
const IMPORT = /\bfrom[ \t]+(\S+?)[ \t]*\bimport\b|\bimport[ \t]+([^\n;#]+)/g;
const COMPUTED_IMPORT = /\b(import_module|__import__)\b/;

/**
 * The source of each file that the job imports, by its path from the job's folder. An imported package is included
 * whole.
 */
export function modulesBeside(job: string): Record<string, Buffer> {
  const folder = dirname(job);
  const unreached = new Set(readdirSync(folder).filter((entry) => !NOT_CODE.includes(entry)));
  const found = new Map<string, Buffer>();
  const follow = (source: Buffer) => {
    const text = source.toString().replaceAll("\\\n", " ");
    // A name that is computed could be any.
    const entries = COMPUTED_IMPORT.test(text)
      ? [...unreached].filter((entry) => entry !== basename(job))
      : importedBy(text).flatMap((name) => [name, `${name}.py`]);
    const reached = entries.filter((entry) => unreached.delete(entry));
    for (const path of reached.flatMap((entry) => pythonFiles(folder, entry))) {
      found.set(path, readSource(join(folder, path)));
    }
  };
  follow(readSource(job));
  // This also visits what is added meanwhile.
  for (const source of found.values()) follow(source);
  return Object.fromEntries([...found].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/**
 * The top-level names that `text` imports. An import in a comment or a string counts too, which at worst uploads an
 * extra file.
 */
function importedBy(text: string): string[] {
  return [...text.matchAll(IMPORT)]
    .flatMap(([, from, names = ""]) => from ?? names.split(","))
    .map((name) => name.trim().replace(/[.\s].*/, ""));
}

function pythonFiles(root: string, path: string, above: readonly string[] = []): string[] {
  const [name, full] = [basename(path), join(root, path)];
  if (!NAME.test(name.replace(/\.py$/, "")) || !existsSync(full)) return [];
  if (!statSync(full).isDirectory()) return name.endsWith(".py") ? [path] : [];
  const real = realpathSync(full);
  if (CACHES.includes(name) || above.includes(real) || existsSync(join(full, "pyvenv.cfg"))) return [];
  return readdirSync(full).flatMap((entry) => pythonFiles(root, `${path}/${entry}`, [...above, real]));
}
