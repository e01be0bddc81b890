import type { App } from "cdktf";
import { Dataset, type PipelineDeclaration } from "../constructs";
import { check } from "../constructs/core/check";
import { jobNamesOf } from "../constructs/pipeline/declaration";
import { localRunOf } from "../constructs/pipeline/local-run";
import { BootstrapStack } from "./bootstrap-stack";
import { asDataflowSpells, checkExports } from "./clashes";
import type { Environment } from "./environment";
import { speedUpTokens } from "./fast-tokens";
import { PlatformStack } from "./platform-stack";

/**
 * Adds a bootstrap stack and a platform stack for each environment, and returns the platform stacks. It refuses names
 * that would clash between pipelines or environments.
 */
export function addStacks(
  app: App,
  environments: readonly Environment[],
  pipelines: readonly PipelineDeclaration[],
): PlatformStack[] {
  speedUpTokens();
  const owners = new Map<string, string>();
  const claim = (thing: string, owner: string, remedy: string) => {
    check(!owners.has(thing), owner, `${thing} is already used by ${owners.get(thing)}. ${remedy}`);
    owners.set(thing, owner);
  };
  // A local run needs dev alone.
  const local = localRunOf(app);

  return environments.flatMap((declared) => {
    const { name, project, prefix } = declared;
    const naming = prefix ? `the prefix "${prefix}"` : "no prefix";
    claim(`the name "${name}"`, `environment ${name}`, "Rename one of the environments.");
    claim(
      `the project ${project} with ${naming}`,
      `environment ${name}`,
      "Give one of the environments its own project or prefix.",
    );
    if (local && name !== "dev") return [];

    const environment = { ...declared, project: local?.project ?? project };
    new BootstrapStack(app, `bootstrap-${name}`, { environment });
    const stack = new PlatformStack(app, name, { environment, pipelines });
    for (const { inbox, node } of stack.pipelines) {
      for (const dataset of node.findAll().filter((child) => child instanceof Dataset)) {
        claim(`the dataset ${project}.${dataset.datasetId}`, node.path, "Set another dataset or prefix.");
      }
      const outer = stack.pipelines.find((other) => other.node !== node && `${inbox}/`.startsWith(`${other.inbox}/`));
      check(
        !outer,
        node.path,
        `its inbox "${inbox}" is inside the inbox of ${outer?.pipelineName}. Set inbox to a separate folder.`,
      );
    }
    for (const pipeline of pipelines) {
      const { job, replay } = jobNamesOf(pipeline, prefix);
      for (const [role, jobName] of Object.entries({ job, "replay job": replay })) {
        claim(
          `the job name "${asDataflowSpells(jobName)}" of the project ${project}`,
          `environment ${name}, pipeline ${pipeline.name} (${role} "${jobName}")`,
          "Rename one of the jobs, as in spark(file, { name }). Names must differ within their first 43 characters, and by more than letter case or _ in place of -.",
        );
      }
    }
    checkExports(pipelines);
    return stack;
  });
}
