/** Works out what happens to each resource, from two stacks or from a real plan. */
import { Failure } from "../errors";
import { isScratch, manifestsOf, type Resource, readJson, type Stack, servesSelfTest, type Values } from "../stack";
import type { Action, Change, StackChanges } from "./changes";
import { withDeclarations } from "./declarations";
import type { Effects, Loss } from "./effects";
import { changedPaths, matches } from "./paths";
import { RULES } from "./rules";

export function compareStacks(before: Stack | undefined, after: Stack | undefined): StackChanges {
  const old = new Map(before?.resources.map((resource) => [resource.address, resource]));
  const next = new Map(after?.resources.map((resource) => [resource.address, resource]));
  const moves = after?.moved ?? [];
  // One pass for each move, so that a chain of them is followed in any order.
  for (let pass = 0; pass < moves.length; pass++) {
    for (const { from, to } of moves) {
      const moving = old.get(from);
      if (!moving || next.has(from) || old.has(to)) continue;
      old.delete(from);
      old.set(to, { ...moving, address: to });
    }
  }
  const changes = [...new Map([...old, ...next])].flatMap(
    ([address, { type }]) => changeOf(address, type, old.get(address)?.values, next.get(address)?.values) ?? [],
  );
  const { name, project, providerVersion } = (after ?? before) as Stack;
  const accepted = newEntries(before?.acceptedLosses, after?.acceptedLosses);
  const earlierProviderVersion = before?.providerVersion;
  return {
    name,
    project,
    providerVersion,
    earlierProviderVersion,
    accepted,
    ...bothSides(changes, [...old.values()], [...next.values()]),
  };
}

const PLANNED: Readonly<Record<string, Action>> = {
  create: "create",
  update: "update",
  delete: "delete",
  "delete,create": "replace",
  "create,delete": "replace",
};

export function readPlan(file: string): StackChanges {
  const plan = readJson(file);
  if (!plan.format_version || !("resource_changes" in plan || "planned_values" in plan)) {
    throw new Failure(`${file} is not a Terraform plan in JSON. Write one with: terraform show -json PLAN_FILE`);
  }
  if (plan.errored) throw new Failure(`${file} is a plan that failed, so it does not show every change.`);
  const managed: Values[] = (plan.resource_changes ?? []).filter(({ mode }: Values) => mode !== "data");
  const changes = managed.flatMap(({ address, type, change }) => {
    const action = PLANNED[change.actions.join()];
    // What is not known yet is left out of `after`, and is not thereby removed.
    const unknown = Object.keys(change.after_unknown ?? {}).filter((key) => change.after_unknown[key] === true);
    const after = change.after && {
      ...change.after,
      ...Object.fromEntries(unknown.map((key) => [key, change.before?.[key]])),
    };
    return action ? (changeOf(address, type, change.before ?? undefined, after ?? undefined, action) ?? []) : [];
  });
  const side = (when: "before" | "after") =>
    managed.flatMap(({ address, type, change }) => (change[when] ? { address, type, values: change[when] } : []));
  const outputs = plan.output_changes ?? {};
  return {
    name: outputs.environment?.after ?? outputs.environment?.before ?? "plan",
    providerVersion: plan.configuration?.provider_config?.google?.version_constraint,
    ...bothSides(changes, side("before"), side("after")),
    accepted: newEntries(outputs.accepted_losses?.before, outputs.accepted_losses?.after),
  };
}

function bothSides(changes: readonly Change[], before: readonly Resource[], after: readonly Resource[]) {
  const manifests = { before: manifestsOf(before), after: manifestsOf(after) };
  return { changes: withDeclarations(changes, manifests), sides: { before, after }, manifests };
}

function newEntries(before?: Values | null, after?: Values | null): Record<string, string> {
  return Object.fromEntries(Object.entries(after ?? {}).filter(([key, reason]) => before?.[key] !== reason));
}

function changeOf(
  address: string,
  type: string,
  before?: Values,
  declared?: Values,
  planned?: Action,
): Change | undefined {
  const rule = RULES[type];
  const after = before && declared ? withoutIgnoredChanges(before, declared) : declared;
  const effects: Effects = before && after ? (rule?.effects?.(before, after) ?? {}) : {};
  const paths =
    before && after ? changedPaths(before, after, rule).filter((path) => !effects.covers?.includes(path)) : [];
  const forcing = paths.filter((path) => matches(path, rule?.replacedBy) && !matches(path, rule?.except));
  const replacing = [...(effects.replacing ?? []), ...described(forcing, before, after)];
  const updating = [...(effects.notes ?? []), ...described(paths, before, after)];

  let action: Action;
  if (planned) action = planned;
  else if (!before) action = "create";
  else if (!after) action = "delete";
  else if (replacing.length > 0) action = "replace";
  else if (updating.length > 0 || effects.losses?.length) action = "update";
  else return undefined;

  const held = before && !isScratch(before) && !servesSelfTest(before) ? rule?.holds?.(before) : undefined;
  const why = replacing.length > 0 ? `: ${replacing.join("; ")}` : "";
  const whole: Loss = { key: action, text: `is ${action}d, and loses ${held}${why}`, remedy: effects.remedy };
  const losses = action === "update" ? (effects.losses ?? []) : [whole];
  return {
    address,
    type,
    name: rule?.name((before ?? after) as Values) ?? address,
    action,
    before,
    after,
    causes: action === "replace" && replacing.length > 0 ? replacing : updating,
    losses: held ? losses : [],
    warnings: action === "update" ? (effects.warnings ?? []) : [],
    confirmed: Boolean(rule || planned || !before || !after),
  };
}

/** An attribute whose changes Terraform is told to ignore keeps its old value. */
function withoutIgnoredChanges(before: Values, declared: Values): Values {
  const ignored: string[] = [declared.lifecycle?.ignore_changes ?? []].flat();
  if (ignored.includes("all")) return before;
  return { ...declared, ...Object.fromEntries(ignored.map((key) => [key, before[key]])) };
}

function described(paths: readonly string[], before: Values = {}, after: Values = {}): string[] {
  const names = paths.map((path) => path.replace(/\.#$/, ""));
  const leaves = names.filter((name) => !names.some((other) => other.startsWith(`${name}.`)));
  return leaves.map((name) => {
    const [old, next] = [before[name], after[name]];
    const isShort = (value: unknown) => value !== undefined && typeof value !== "object" && String(value).length <= 40;
    return isShort(old) && isShort(next) ? `${name} changes from ${old} to ${next}` : `${name} changes`;
  });
}
