import type { CatalogTable } from "./catalog";

/** Trino's reserved words, which as a table's name need quotes. */
const RESERVED =
  `alter and as between by case cast constraint create cross cube current_catalog current_date current_path
  current_role current_schema current_time current_timestamp current_user deallocate delete describe distinct drop else
  end escape except execute exists extract false for from full group grouping having in inner insert intersect into is
  join json_array json_exists json_object json_query json_table json_value left like listagg localtime localtimestamp
  natural normalize not null on or order outer prepare recursive right rollup select skip table then trim true uescape
  union unnest using values when where with`.split(/\s+/);

/** How to connect, and a first query. */
export function greeting(address: string, tables: readonly CatalogTable[]): string {
  const names = tables.map(({ schema, name }) => `lake.${identifier(schema)}.${identifier(name)}`);
  return [
    "Trino is ready, read-only. Ctrl-C stops it.",
    `  Address   http://${address}`,
    `  JDBC URL  jdbc:trino://${address}/lake`,
    "  User      any name, and no password",
    `  Tables    ${names.join(", ") || "none yet. A table appears after its first batch. Run: lakeform run"}`,
    `  Try       ${names[0] ? `SELECT * FROM ${names[0]} LIMIT 10` : "SHOW SCHEMAS FROM lake"}`,
  ].join("\n");
}

function identifier(name: string): string {
  return /^[a-z_]\w*$/.test(name) && !RESERVED.includes(name) ? name : `"${name}"`;
}
