/** Compares two BigQuery schemas as provider 6.50.0 does. */
import { isDeepStrictEqual } from "node:util";
import type { Values } from "../stack";

export interface SchemaChange {
  /** Why the provider would replace the table. */
  readonly replacing: string[];
  /** Top-level columns that go. Alone, they are dropped in place, and the plan calls that an update. */
  readonly dropped: string[];
  readonly added: string[];
  /** Columns that could hold less than before. */
  readonly narrowed: string[];
  /** Every other difference. */
  readonly updated: string[];
}

/** The only spellings that the provider takes for the same type. STRUCT and DECIMAL are not among them. */
const ALIASES: Values = { INT64: "INTEGER", FLOAT64: "FLOAT", BOOL: "BOOLEAN" };

export function compareSchemas(before: string, after: string, isExternal = false): SchemaChange {
  const change: SchemaChange = { replacing: [], dropped: [], added: [], narrowed: [], updated: [] };
  const [old, next] = [fieldsOf(before), fieldsOf(after)];
  if (!old || !next) {
    if (before !== after)
      change.replacing.push("its schema is known only at deploy time, and may not be compatible with the old schema");
    return change;
  }
  compareFields(old, next, "", change);
  const dropped = change.dropped.map((name) => `\`${name}\``).join(", ");
  const added = change.added.filter((name) => !name.includes(".")).map((name) => `\`${name}\``);
  if (dropped && isExternal) change.replacing.push(`column ${dropped} is dropped`);
  else if (dropped && added.length > 0)
    change.replacing.push(`column ${dropped} is dropped while ${added.join(", ")} is added`);
  return change;
}

function fieldsOf(schema: string): Values[] | undefined {
  try {
    return JSON.parse(schema || "[]") ?? [];
  } catch {
    return undefined;
  }
}

function compareFields(
  before: readonly Values[],
  after: readonly Values[],
  within: string,
  change: SchemaChange,
): void {
  for (const field of after.filter(({ name }) => !before.some((old) => old.name === name))) {
    change.added.push(within + field.name);
    if (field.mode === "REQUIRED") change.replacing.push(`the new column \`${within}${field.name}\` is required`);
  }
  for (const old of before) {
    const path = within + old.name;
    const next = after.find(({ name }) => name === old.name);
    if (next) compareField(normalised(old), normalised(next), path, change);
    else if (within) change.replacing.push(`the nested column \`${path}\` is dropped`);
    else change.dropped.push(path);
  }
}

function normalised({ type = "", mode, description, policyTags, ...rest }: Values): Values {
  return {
    ...rest,
    type: ALIASES[type.toUpperCase()] ?? type.toUpperCase(),
    mode: (mode ?? "NULLABLE").toUpperCase(),
    description: description || undefined,
    policyTags: policyTags?.names?.length ? policyTags : undefined,
  };
}

function compareField(old: Values, next: Values, path: string, change: SchemaChange): void {
  const column = `column \`${path}\``;
  const fromTo = (key: string) => `${column} changes from ${old[key]} to ${next[key]}`;
  const differing = Object.keys({ ...old, ...next }).filter(
    (key) => key !== "fields" && !isDeepStrictEqual(old[key], next[key]),
  );
  // The provider visits a record's keys in random order and stops at `fields`, so it only sometimes sees a new mode.
  // The worse outcome is the one to report.
  for (const key of differing) {
    if (key === "mode" && old.mode === "REQUIRED" && next.mode === "NULLABLE") change.updated.push(fromTo(key));
    else if (key === "mode" || key === "type") change.replacing.push(fromTo(key));
    else change.updated.push(`${column} changes its ${key}`);
  }
  if (old.type === next.type && capacityOf(next).some((limit, at) => limit < (capacityOf(old)[at] ?? 0))) {
    change.narrowed.push(`${column} becomes narrower`);
  }
  if (old.type === next.type && Boolean(old.fields) !== Boolean(next.fields)) {
    change.replacing.push(`${column} ${next.fields ? "gains" : "loses"} its list of fields`);
  }
  compareFields(old.fields ?? [], next.fields ?? [], `${path}.`, change);
}

/** Whole digits, decimals and characters. */
function capacityOf({ precision, scale = 0, maxLength = Infinity }: Values): number[] {
  return [...(precision ? [precision - scale, Number(scale)] : [29, 9]), Number(maxLength)];
}
