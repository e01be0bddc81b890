import { checkDrivers, checkSecrets, deployedCode, uploadsOf } from "../doctor/deployed";
import { Google } from "../doctor/google";
import { checkTools, java, projectId } from "../doctor/machine";
import { accountPolicy, githubPolicy, groupPolicy } from "../doctor/policies";
import { billing, bucketNames, permissions, projectExists, type Target } from "../doctor/project";
import { cpuQuota } from "../doctor/quota";
import { runSelfTest } from "../doctor/self-test";
import { cannotGoOn, ok, Report } from "../doctor/verdicts";
import { findProject } from "../project";
import { environmentNamed } from "../remote/environment";
import { bootstrapOf, type Stack, synthesizeStacks, type Values } from "../stack";

export async function doctor({ env }: { env?: string }): Promise<number> {
  const [project, report] = [findProject(), new Report()];
  if (env === undefined) await checkTools(report);
  let stacks: Stack[] = [];
  const synthesized = await report.check("Declarations", async () => {
    stacks = await synthesizeStacks(project);
    return ok("the stacks synthesize");
  });
  if (synthesized !== "ok") return report.end();

  const platforms = stacks.filter((stack) => bootstrapOf(stack, stacks));
  if (env === undefined) {
    await report.check("Java", () => java(platforms));
    for (const stack of platforms) await report.check(`Project of ${stack.name}`, () => projectId(stack));
  } else {
    const stack = environmentNamed(env, platforms);
    await checkEnvironment(report, stack, bootstrapOf(stack, stacks) as Stack);
  }
  return report.end();
}

/** Checks an environment on Google Cloud. Stops at a failure that would make every later check fail too. */
async function checkEnvironment(report: Report, stack: Stack, bootstrap: Stack): Promise<void> {
  if ((await report.check("Project id", () => projectId(stack))) !== "ok") return;
  let google: Google | undefined;
  await report.check("Credentials", async () => {
    google = await Google.signIn();
    return ok("found");
  });
  if (!google) return;
  const { name, project = "", region = "" } = stack;
  const target: Target = { google, name, project, region, resources: [...stack.resources, ...bootstrap.resources] };
  if ((await report.check("Project", () => projectExists(target))) === "FAILED") return;
  await report.check("Billing", () => billing(target));

  let uploads: Values[] | undefined;
  const code = await report.check("Deployed code", async () => {
    uploads = await uploadsOf(target).catch(cannotGoOn);
    return uploads.length > 0
      ? deployedCode(stack, uploads)
      : ok(`nothing is deployed yet, so ${name} is checked for its first deploy`);
  });
  // Every later check depends on whether this is the first deploy.
  if (!uploads) return;
  const isDeployed = uploads.length > 0;
  await report.check("CPU quota", () => cpuQuota(target, isDeployed));
  await report.check("Organization policy on groups", () => groupPolicy(target));
  if (!isDeployed) {
    await report.check("Organization policy on accounts", () => accountPolicy(target));
    await report.check("Organization policy on GitHub", () => githubPolicy(target));
    await report.check("Permissions", () => permissions(target));
    await report.check("Bucket names", () => bucketNames(target));
    return;
  }
  const drivers = await checkDrivers(report, target);
  await checkSecrets(report, target);
  await runSelfTest(report, stack, code === "ok" && drivers.length > 0 && !drivers.includes("FAILED"));
}
