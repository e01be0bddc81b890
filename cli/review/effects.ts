/** Changes that a plan shows as a plain update, or that depend on more than one attribute. */
import { isDeepStrictEqual } from "node:util";
import { block, sqlOf, type Values } from "../stack";
import { samePath } from "./paths";
import { compareSchemas } from "./schema";

export interface Loss {
  /** Names this one loss of the resource in an acceptance, so it must stay the same from release to release. */
  readonly key: string;
  /** The rest of a sentence that starts with the resource's name. */
  readonly text: string;
  /** The `dataset.table` that suffers it, where the resource that changes is another, such as a manifest. */
  readonly table?: string;
  readonly column?: string;
  readonly remedy?: string;
}

export interface Effects {
  /** Why the resource is replaced. */
  readonly replacing?: readonly string[];
  /** What is lost even though it is only updated. */
  readonly losses?: readonly Loss[];
  /** Harmless changes, in words. */
  readonly notes?: readonly string[];
  /** What the plan accepts, but Google probably will not. */
  readonly warnings?: readonly string[];
  /** Attributes that the fields above describe in full, so that a different spelling of them is no change. */
  readonly covers?: readonly string[];
  /** A way to make the change without the replacement. */
  readonly remedy?: string;
}

const shortens = (before?: number, after?: number) => Number(after) > 0 && Number(after) < (Number(before) || Infinity);
const days = (ms: number) => `${Number((ms / 86_400_000).toFixed(2))} days`;

export function tableEffects(before: Values, after: Values): Effects {
  const isExternal = block(after.external_data_configuration) !== undefined;
  // A schema that is left out stays as it is.
  const schema = after.schema ? compareSchemas(before.schema, after.schema, isExternal) : compareSchemas("", "");
  const [old, next] = [block(before.time_partitioning), block(after.time_partitioning)];

  const losses: Loss[] = schema.dropped.map((column) => ({
    key: `drop column ${column}`,
    text: `loses column \`${column}\``,
    column,
    remedy: "Keep the column and let the job fill it with null, until nothing needs its values.",
  }));
  if (shortens(old?.expiration_ms, next?.expiration_ms)) {
    const age = days(next?.expiration_ms);
    losses.push({ key: `expire partitions after ${age}`, text: `loses every partition older than ${age}` });
  }
  if (shortens(before.expiration_time, after.expiration_time)) {
    const moment = new Date(Number(after.expiration_time)).toISOString();
    losses.push({ key: `expire at ${moment}`, text: `is deleted, with its rows, at ${moment}` });
  }

  const repartitions =
    old && next && old.type !== next.type ? [`its partitions change from ${old.type} to ${next.type}`] : [];
  const retypes = Boolean(sqlOf(before)) !== Boolean(sqlOf(after)) ? ["it changes between table and view"] : [];
  const unlisted = sqlOf(before) ? schema.dropped.map((column) => `no longer lists column \`${column}\``) : [];
  return {
    replacing: schema.replacing,
    losses,
    notes: [...schema.added.map((column) => `gains column \`${column}\``), ...schema.updated, ...unlisted],
    warnings: [...repartitions, ...retypes, ...schema.narrowed].map(
      (change) => `${change}, which BigQuery is expected to refuse`,
    ),
    covers: ["schema"],
    remedy:
      schema.replacing.length > 0
        ? "Add the new column as an optional column, and drop any old column in a later change."
        : "Declare a second table, copy the rows into it, and remove this table in a later change.",
  };
}

export function datasetEffects(before: Values, after: Values): Effects {
  const expiring = ["table", "partition"].filter((what) =>
    shortens(before[`default_${what}_expiration_ms`], after[`default_${what}_expiration_ms`]),
  );
  return {
    losses: expiring.map((what) => {
      const age = days(after[`default_${what}_expiration_ms`]);
      const deleted = what === "table" ? "new tables" : "the partitions of new tables";
      return { key: `expire ${what}s after ${age}`, text: `deletes ${deleted} after ${age}` };
    }),
  };
}

export function composerEffects(before: Values, after: Values): Effects {
  const old = block(block(before.config)?.node_config) ?? {};
  const next = block(block(after.config)?.node_config) ?? {};
  const isComposer3 = /^composer-3/.test(block(block(after.config)?.software_config)?.image_version ?? "");
  const moves = ["network", "subnetwork"].some((key) => next[key] && !samePath(old[key] ?? "", next[key]));
  return { replacing: moves && !isComposer3 ? ["its network changes, which only Composer 3 can do in place"] : [] };
}

export function bucketEffects(before: Values, after: Values): Effects {
  const old = liveDeletions(before);
  const added = liveDeletions(after).filter((condition) => !old.some((earlier) => deletesNoMore(condition, earlier)));
  const unlocks = block(before.retention_policy)?.is_locked && !block(after.retention_policy)?.is_locked;
  return {
    replacing: unlocks ? ["its locked retention policy is lifted"] : [],
    losses: added.map((condition) => {
      const limits = Object.entries(condition).map(([key, value]) => `${key} ${value}`);
      const which = limits.join(", ") || "any age";
      return { key: `delete objects with ${which}`, text: `starts deleting live objects (${which})` };
    }),
  };
}

/** The conditions, with only what is set in them, of rules that delete objects which are still current. */
function liveDeletions(bucket: Values): Values[] {
  const isSet = ([key, value]: [string, unknown]) =>
    !key.startsWith("send_") && key !== "with_state" && (Array.isArray(value) ? value.length > 0 : Boolean(value));
  return [bucket.lifecycle_rule ?? []]
    .flat()
    .filter((rule: Values) => block(rule.action)?.type === "Delete")
    .map((rule: Values) => block(rule.condition) ?? {})
    .filter(
      (when) =>
        when.with_state !== "ARCHIVED" &&
        !when.num_newer_versions &&
        !when.days_since_noncurrent_time &&
        !when.noncurrent_time_before,
    )
    .map((when) => Object.fromEntries(Object.entries(when).filter(isSet).sort()));
}

function deletesNoMore(condition: Values, earlier: Values): boolean {
  return Object.entries(earlier).every(([key, limit]) => {
    if (typeof limit === "number") return condition[key] >= limit;
    if (!Array.isArray(limit)) return isDeepStrictEqual(condition[key], limit);
    const within = (value: string) =>
      limit.some((wide) => (key === "matches_prefix" ? value.startsWith(wide) : value === wide));
    return condition[key]?.every(within) ?? false;
  });
}
