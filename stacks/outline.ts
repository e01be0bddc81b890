import { type TerraformStack, Testing } from "cdktf";

// biome-ignore lint/suspicious/noExplicitAny: this is any resource's JSON.
type Json = any;

/**
 * Returns a stack as short text, for snapshot tests: each resource's address, then its settings.
 *
 * It leaves out derived values, such as hashes, dependencies, staging schemas and generated files. So a snapshot
 * changes when the platform changes, and not whenever a job's code does.
 */
export function outline(stack: TerraformStack): string {
  const { resource, moved = [], terraform } = JSON.parse(Testing.synth(stack));
  const lines = [`backend ${inline(terraform.backend)}`, ...moved.map((move: Json) => `moved ${inline(move)}`)];
  for (const [type, byName] of Object.entries<Json>(resource)) {
    for (const [name, { schema, view, ...settings }] of Object.entries<Json>(byName)) {
      for (const key of ["depends_on", "content", "source", "definition_body"]) delete settings[key];
      lines.push(`${type}.${name}`, `  ${inline(settings)}`);
      if (settings.labels?.content === "scratch") continue;
      if (schema) lines.push(`  columns: ${columns(JSON.parse(schema))}`);
      if (view) lines.push(`  query: ${view.query.replace(/^--.*/gm, "").trim().replace(/\s+/g, " ")}`);
    }
  }
  return lines.join("\n").replace(/\/[0-9a-f]{16}\//g, "/<hash>/");
}

function inline(value: Json, depth = 0): string {
  if (Array.isArray(value)) return `[${value.map((item) => inline(item, depth + 1)).join(", ")}]`;
  if (value === null || typeof value !== "object") return String(value);
  const pairs = Object.entries(value).map(([key, item]) => `${key}=${inline(item, depth + 1)}`);
  return depth === 0 ? pairs.join(" ") : `{${pairs.join(" ")}}`;
}

function columns(fields: Json[]): string {
  const marks: Json = { REQUIRED: "!", REPEATED: "[]" };
  const typeOf = ({ type, fields: inner, precision, scale }: Json) => {
    if (inner) return `(${columns(inner)})`;
    return precision ? `${type}(${precision},${scale})` : type;
  };
  return fields.map((field) => `${field.name} ${typeOf(field)}${marks[field.mode] ?? ""}`).join(", ");
}
