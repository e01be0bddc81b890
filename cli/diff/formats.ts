/** Prints the differences: counts first, then columns, then example rows. */
import { Digits } from "../local/bigquery";
import { codeBlocks } from "../markdown";
import { jsonOf } from "../row-formats";
import { counted, printable } from "../terminal";
import type { Differences, TableDifference, Total } from "./compare";
import type { Example } from "./rows";

const VALUE_SHOWN = 60;

function linesOf(difference: TableDifference): string[] {
  const { addedColumns, removedColumns, retypedColumns, changedValues, totals, leftOut, examples } = difference;
  const columns = [...new Set([...Object.keys(changedValues), ...totals.map(({ column }) => column)])].map((column) => {
    const [count, total] = [changedValues[column], totals.find((each) => each.column === column)];
    return `${column}: ${[count ? `${counted(count, "value")} changed` : [], total ? totalOf(total) : []].flat().join("; ")}`;
  });
  const details = [
    ...addedColumns.map((column) => `the column ${column} is new`),
    ...removedColumns.map((column) => `the column ${column} is removed`),
    ...retypedColumns.map(({ column, before, after }) => `the column ${column} changes from ${before} to ${after}`),
    ...columns,
    ...(leftOut.length > 0
      ? [`these columns hold the time of the run, so only their nulls are compared: ${leftOut.join(", ")}`]
      : []),
    ...examples.flatMap(exampleOf),
  ];
  return [titleOf(difference), ...details.map((line) => `  ${line}`)].map(printable);
}

function titleOf({ table, rowsBefore, rowsAfter, added, removed, changed, key }: TableDifference): string {
  if (rowsBefore === null) return `${table} is new, with ${counted(added, "row")}`;
  if (rowsAfter === null) return `${table} is removed, with ${counted(removed, "row")}`;
  const counts = Object.entries({ added, removed, changed }).flatMap(([verb, count]) =>
    count > 0 ? `${count.toLocaleString("en-US")} ${verb}` : [],
  );
  const matching = key.length > 0 ? `matched by ${key.join(", ")}` : "the table has no key";
  const rows = counts.length > 0 ? `${counts.join(", ")} (${matching})` : "only its columns change";
  return `${table}: ${counted(rowsBefore, "row")} before, ${rowsAfter.toLocaleString("en-US")} after; ${rows}`;
}

function totalOf({ before, after, percent }: Total): string {
  if (before === after) return `the total stays ${after ?? "null"}`;
  const size = Math.abs(percent ?? 0);
  const share =
    percent === null ? "" : ` (${percent < 0 ? "-" : "+"}${size < 0.1 ? size.toPrecision(1) : size.toFixed(1)}%)`;
  return `total ${before ?? "none"} → ${after ?? "none"}${share}`;
}

function exampleOf({ before, after }: Example): string[] {
  const cut = (text: string) => (text.length > VALUE_SHOWN ? `${text.slice(0, VALUE_SHOWN)}…` : text);
  return Object.entries({ "-": before, "+": after }).flatMap(([sign, row]) =>
    row
      ? `${sign} ${Object.entries(row)
          .map(([column, cell]) => `${column}=${cut(jsonOf(cell))}`)
          .join(" ")}`
      : [],
  );
}

function verdictOf({ tables, equal, skipped }: Differences): string {
  if (tables.length + equal + skipped.length === 0)
    return "No pipeline has changed. A change to samples alone is not compared.";
  const rest = skipped.length > 0 ? ` ${skipped.length} cannot run on this machine.` : "";
  return `${counted(tables.length, "table or view differs", "tables and views differ")}, and ${counted(equal, "is", "are")} equal.${rest}`;
}

const blocksOf = ({ tables, skipped }: Differences) => [
  ...tables.map(linesOf),
  ...skipped.map((name) => [`${name} was not compared, since it cannot run on this machine`]),
];

export const DIFF_FORMATS = {
  text: (found: Differences) => [...blocksOf(found).map((lines) => lines.join("\n")), verdictOf(found)].join("\n\n"),
  markdown(found: Differences) {
    const lines = blocksOf(found).flatMap((block, at) => (at > 0 ? ["", ...block] : block));
    const body = lines.length > 0 ? [codeBlocks("diff")(lines)] : [];
    return ["### What this change does to the numbers", verdictOf(found), ...body].join("\n\n");
  },
  json: (found: Differences) => JSON.stringify(found, (_, value) => (value instanceof Digits ? value.text : value), 2),
};
