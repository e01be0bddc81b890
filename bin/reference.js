// Prints docs/constructs.md from the JSDoc of the source. `npm run docs` writes it, and a test fails when it is stale.
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const ts = require("typescript");

const root = join(__dirname, "..");
const parse = (file) => ts.createSourceFile(file, readFileSync(join(root, file), "utf8"), ts.ScriptTarget.Latest, true);
const exportedFrom = (folder) =>
  parse(`${folder}/index.ts`).statements.map((statement) => join(folder, `${statement.moduleSpecifier.text}.ts`));
const files = [...exportedFrom("constructs"), ...exportedFrom("stacks")];
const nameOf = (node) => (node.declarationList?.declarations[0] ?? node).name?.text;
const declarations = new Map(files.flatMap((file) => parse(file).statements).map((node) => [nameOf(node), node]));
const exported = ["constructs", "stacks"]
  .flatMap((folder) => parse(`${folder}/index.ts`).statements)
  .flatMap(({ exportClause }) => exportClause.elements.map(({ name }) => name.text));

const oneLine = (text = "") => text.replace(/\s+/g, " ").trim();
const summary = (node) => oneLine(node.jsDoc?.[0].comment);
const cell = (text) => oneLine(text).replaceAll("|", "\\|");

function propsOf(name) {
  const { members, heritageClauses = [] } = declarations.get(name);
  const inherited = heritageClauses.flatMap(({ types }) => types.flatMap(({ expression }) => propsOf(expression.text)));
  return [...new Set([...members, ...inherited])];
}

function table(name) {
  const rows = propsOf(name).map((prop) => {
    const fallback = prop.jsDoc?.[0].tags?.find((tag) => tag.tagName.text === "default")?.comment;
    if (!summary(prop) || Boolean(prop.questionToken) !== Boolean(fallback)) {
      throw new Error(
        `${name}.${prop.name.text} needs a line of JSDoc, with a @default if and only if it is optional.`,
      );
    }
    const type = prop.type
      .getText()
      .replace(/readonly /g, "")
      .replace(/^Readonly<(.*)>$/s, "$1");
    return `| \`${prop.name.text}\` | \`${cell(type)}\` | ${cell(summary(prop))} | ${cell(fallback ?? "required")} |`;
  });
  return ["| Prop | Type | Meaning | Default |", "| --- | --- | --- | --- |", ...rows].join("\n");
}

function methods(node) {
  const isPublic = (member) =>
    ts.isMethodDeclaration(member) && summary(member) && !/^(private|protected) /.test(member.getText());
  const owner = (method) => (/^static /.test(method.getText()) ? `${node.name.text}.` : "");
  const signature = (method) =>
    `${owner(method)}${method.name.text}(${method.parameters.map((each) => each.name.text).join(", ")})`;
  const base = declarations.get(node.heritageClauses?.[0].types[0].expression.text);
  return [...node.members, ...(base?.members ?? [])]
    .filter(isPublic)
    .map((method) => `- \`${signature(method)}\`: ${summary(method)}`)
    .join("\n");
}

function functionRow(name) {
  const meaning = summary(declarations.get(name));
  if (!meaning) throw new Error(`${name} needs a line of JSDoc.`);
  return `| \`${name}()\` | ${cell(meaning)} |`;
}

const section = (name, ...parts) => [`### ${name}`, summary(declarations.get(name)), ...parts];
const functions = exported.filter((name) => /^[a-z]/.test(name));
const constructs = exported.filter((name) => exported.includes(`${name}Props`));
const settings = [
  "PipelineDeclaration",
  "TableDeclaration",
  "IcebergOptions",
  "CsvOptions",
  "ExcelOptions",
  "TextOptions",
  "DatabaseOptions",
  "PullOptions",
  "HttpSettings",
  "CodeSettings",
  "SparkOptions",
  "JobOptions",
  "Chart",
  "Environment",
  "ClusterSize",
  "DataflowSize",
  "RestCatalog",
  "Budget",
  "ExistingDatasetOptions",
];
const page = [
  "# Constructs and settings",
  "Generated from the source by `npm run docs`. Each construct works alone, in any stack that has a Google provider with a project and a region: see [the architecture](architecture.md#a-construct-alone).",
  "## Settings",
  ...settings.flatMap((name) => section(name, table(name))),
  "## Functions",
  ["| Function | Meaning |", "| --- | --- |", ...functions.map(functionRow)].join("\n"),
  ...section("Column", methods(declarations.get("Column"))),
  "## Constructs",
  ...constructs.flatMap((name) => section(name, table(`${name}Props`), methods(declarations.get(name)))),
];
console.log(page.filter(Boolean).join("\n\n"));
