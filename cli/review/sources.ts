/** Tells which changes make the next pull a full one, as `runtime/lakeform/ledger/cursors.py` decides it. */
import { isDeepStrictEqual } from "node:util";
import type { Manifest, Values } from "../stack";

type Input = Manifest["inputs"][string];

export function pullChanges(old: Manifest, next: Manifest): string[] {
  return Object.entries(next.inputs).flatMap(([name, input]) => {
    const was = old.inputs[name];
    const reason = was && input.cursor && reasonFor(was, input);
    return reason ? `${reason} of the input ${name} changes, so its next pull reads every row` : [];
  });
}

function reasonFor(was: Input, is: Input): string | undefined {
  if (!isDeepStrictEqual(identityOf(was), identityOf(is))) return "the source";
  if (!isDeepStrictEqual(cursorOf(was), cursorOf(is))) return "the cursor";
  const known = pathsOf(was.columns);
  return pathsOf(is.columns).some((path) => !known.includes(path)) ? "the list of columns" : undefined;
}

function identityOf({ source }: Input): unknown[] {
  const { kind, secret, cloudSql, table, url, rows, since, file }: Values = source ?? {};
  return [kind, secret, cloudSql, table, url, rows, since, file];
}

const cursorOf = ({ cursor, columns }: Input) => [cursor, columns.find(({ name }) => name === cursor)?.type];

function pathsOf(columns: Input["columns"]): string[] {
  return columns.flatMap(({ name, headings = [], fields }) => {
    const own = [name, ...headings].join("=");
    return fields ? pathsOf(fields).map((path) => `${own}.${path}`) : own;
  });
}
