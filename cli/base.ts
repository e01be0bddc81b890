/** Copies out the commit that the working tree is compared with, and changes nothing in the repository. */
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { Failure, UsageError } from "./errors";
import { execute } from "./processes";
import { type Stack, synthesizeStacks } from "./stack";
import { tempFolder } from "./temp-folder";
import { progress } from "./terminal";

export interface Base {
  readonly title: string;
  /** The project's folder in the copy. Undefined if the commit had no project yet. */
  readonly folder?: string;
}

export async function checkOutBase(project: string, ref?: string): Promise<Base> {
  const git = async (args: string[], env?: NodeJS.ProcessEnv, cwd = project) => {
    const { ok, stdout } = await execute("git", args, { cwd, env: { ...process.env, ...env } });
    return ok ? stdout.replace(/\n$/, "") : undefined;
  };
  const top = await git(["rev-parse", "--show-toplevel"]);
  if (!top) throw new UsageError("The project is not in a git repository, so there is no base commit to compare with.");
  const [commit, branch] = ref
    ? [await git(["rev-parse", "--verify", "--end-of-options", `${ref}^{commit}`])]
    : await mergeBase(git);
  if (!commit && ref) throw new UsageError(`--base ${ref} is not a commit in this repository.`);
  if (!commit) throw new UsageError("There is no main branch to compare with. Name a commit with --base.");
  if (!ref) progress(`Comparing the working tree with ${commit.slice(0, 10)}, its merge base with ${branch}`);
  if ((await git(["diff", "--quiet", commit, "--", "package-lock.json"])) === undefined) {
    progress(
      "package-lock.json differs from the base commit's. Both sides use the installed packages, so only a Terraform plan shows what the upgrade itself changes.",
    );
  }

  const scratch = tempFolder();
  // A separate git index leaves the user's index and list of worktrees untouched.
  const env = { GIT_INDEX_FILE: join(scratch, "index") };
  const tree = join(scratch, "tree");
  mkdirSync(tree);
  for (const args of [
    ["read-tree", commit],
    ["checkout-index", "--all", `--prefix=${tree}/`],
  ]) {
    if ((await git(args, env, top)) === undefined) throw new Failure(`git could not check out ${commit}.`);
  }
  const title = `The base, ${commit.slice(0, 10)},`;
  const folder = join(tree, (await git(["rev-parse", "--show-prefix"])) ?? "");
  if (!existsSync(join(folder, "cdktf.json"))) return { title };
  linkPackages(project, folder);
  linkPackages(top, tree);
  return { title, folder };
}

export function synthesizeBoth(
  project: string,
  { title, folder }: Base,
  context?: Record<string, unknown>,
): Promise<[before: Stack[], after: Stack[]]> {
  const blamed = (error: Error) => Promise.reject(new Failure(`${title} does not synthesize. ${error.message}`));
  const before = folder ? synthesizeStacks(folder, context).catch(blamed) : [];
  return Promise.all([before, synthesizeStacks(project, context)]);
}

function linkPackages(original: string, copy: string): void {
  const [from, to] = [join(original, "node_modules"), join(copy, "node_modules")];
  if (existsSync(from) && !existsSync(to)) symlinkSync(from, to);
}

async function mergeBase(
  git: (args: string[]) => Promise<string | undefined>,
): Promise<[commit?: string, branch?: string]> {
  for (const main of ["origin/main", "main", "origin/HEAD", "master"]) {
    const commit = await git(["merge-base", "HEAD", main]);
    if (commit) return [commit, main];
  }
  return [];
}
