/** What a change does to who can see personal data. */
import {
  block,
  isScratch,
  leavesOf,
  type Manifest,
  type ManifestColumn,
  manifestsOf,
  nameOf,
  ofType,
  personalPaths,
  type Resource,
  sqlName,
} from "../stack";
import type { StackChanges } from "./changes";
import { dependantsOf, type Finding } from "./findings";

const TAG_GRANT = "google_data_catalog_policy_tag_iam_member";

export function personalFindings(stack: StackChanges): Finding[] {
  const { before, after } = stack.sides;
  const known = untaggedCopies(before);
  const copies = untaggedCopies(after).filter((text) => !known.includes(text));
  const texts = [...removedMarks(stack), ...newReaders(stack), ...closedViews(stack), ...copies];
  return texts.map((text) => ({ level: "personal", text }));
}

/** The columns of each table, as `dataset.table`, and of each input. */
function holdersIn(manifests: readonly Manifest[]): Map<string, readonly ManifestColumn[]> {
  const inputs = manifests.flatMap(({ name, inputs }) =>
    Object.entries(inputs).map(([input, { columns }]) => [`${name}'s input ${input}`, columns] as const),
  );
  return new Map([...tablesIn(manifests), ...inputs]);
}

function tablesIn(manifests: readonly Manifest[]): Map<string, readonly ManifestColumn[]> {
  const tables = manifests.flatMap(({ tables, sqlTables }) => [...Object.values(tables), ...sqlTables]);
  return new Map(tables.map((table) => [nameOf(table), table.columns]));
}

function removedMarks({ manifests }: StackChanges): string[] {
  const next = holdersIn(manifests.after);
  return [...holdersIn(manifests.before)].flatMap(([holder, columns]) => {
    const leaves = new Map(leavesOf(next.get(holder) ?? []));
    const isTable = !holder.includes(" ");
    return leavesOf(columns ?? []).flatMap(([path, was]) => {
      const is = leaves.get(path);
      const shown = isTable ? "every reader can query it" : "messages can show it, and an erasure leaves it";
      const forgets = !isTable && next.has(holder) && was.identifies && was.identifies !== is?.identifies;
      return [
        was.personal && is && !is.personal ? `${holder}: \`${path}\` is no longer personal, so ${shown}` : [],
        forgets
          ? `${holder}: \`${path}\` no longer identifies a ${was.identifies}, so erased people can come back`
          : [],
      ].flat();
    });
  });
}

function newReaders({ changes, sides }: StackChanges): string[] {
  const resources = [...sides.before, ...sides.after];
  const tags = ofType(resources, "google_data_catalog_policy_tag").map(({ values }) => values);
  return changes.flatMap(({ type, after }) => {
    if (type !== TAG_GRANT || !after) return [];
    const tag = tags.find(({ name, display_name }) => [name, `<name of ${display_name}>`].includes(after.policy_tag));
    const columns = tag ? `the personal columns of ${tag.display_name}` : "new personal columns";
    return `${memberName(after.member)} can now read ${columns}`;
  });
}

/** Newly personal columns, and the views that use them. Views are matched by text, so a namesake column counts too. */
function closedViews({ manifests, sides }: StackChanges): string[] {
  const earlier = tablesIn(manifests.before);
  return [...tablesIn(manifests.after)].flatMap(([table, columns]) => {
    const known = personalPaths(earlier.get(table));
    const marked = personalPaths(columns).filter((path) => !known.includes(path));
    if (marked.length === 0) return [];
    const readers = marked.flatMap((path) => dependantsOf(table, sides.after, path.split(".")[0]));
    const views = [...new Set(readers.filter((values) => block(values.view) && !isScratch(values)).map(sqlName))];
    const closed = views.length > 0 ? `. Readers can no longer query ${views.sort().join(", ")}` : "";
    return `${table}: only personalReaders can query ${marked.join(", ")}${closed}`;
  });
}

function untaggedCopies(resources: readonly Resource[]): string[] {
  const told = (what: string, columns: readonly string[], urls: readonly string[]) => {
    const readers = [...new Set(urls.flatMap((url) => readersOfFiles(url, resources)))].sort();
    const who = [...readers, "anyone with a role on the project's storage"].join(", ");
    return columns.length > 0
      ? `no policy tag guards ${columns.join(", ")} in ${what}. The files can be read by ${who}`
      : [];
  };
  return manifestsOf(resources).flatMap(({ name, inputs, tables, sqlTables, folders }) => {
    const raw = [...new Set(Object.values(inputs).flatMap(({ columns }) => personalPaths(columns)))];
    const { inbox, claimed, output, archived, rejected } = folders;
    const exports = [...Object.values(tables), ...sqlTables].flatMap(({ export: copy, columns }) => {
      const keys = copy?.format === "jsonLines" && copy.keys;
      const isExported = (path: string) => !keys || Object.values(keys).includes(path.split(".")[0] as string);
      const url = `${folders.exports}/${copy?.path}`;
      return copy ? told(`the export ${url}`, personalPaths(columns).filter(isExported), [url]) : [];
    });
    const icebergs = Object.entries(tables).flatMap(([table, { iceberg, columns }]) =>
      iceberg ? told(`the Iceberg table ${name}.${table}`, personalPaths(columns), [iceberg.location]) : [],
    );
    return [
      told(`the raw files of ${name}`, raw, [inbox, claimed, output, archived, rejected]),
      exports,
      icebergs,
    ].flat();
  });
}

function readersOfFiles(url: string, resources: readonly Resource[]): string[] {
  const [, bucket, path] = /^gs:\/\/([^/]+)\/(.*)/.exec(url) ?? [];
  return resources.flatMap(({ type, values }) => {
    if (type === "google_project_iam_member")
      return values.role === "roles/composer.worker" ? memberName(values.member) : [];
    const isOnBucket = /^google_storage_\w+_iam_member$/.test(type) && values.bucket?.replace(/^b\//, "") === bucket;
    const folder = (values.managed_folder ?? block(values.condition)?.title)?.replace(/\/$/, "");
    const isInFolder = !folder || `${path}/`.startsWith(`${folder}/`);
    return isOnBucket && isInFolder && /storage\.object/.test(values.role) ? memberName(values.member) : [];
  });
}

const memberName = (member = "a new account") => member.replace(/^serviceAccount:(.*)@.*/, "the account $1");
