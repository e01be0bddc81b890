import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pipelines } from "../pipelines";

function files(folder, ending) {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => ending.test(name))
    .map((name) => ({ path: join(folder, name), text: readFileSync(join(folder, name), "utf8") }));
}

/** All that the command line takes from the library: what a manifest's fields are, and what they mean. */
const MANIFEST_IMPORTS = [
  "cli/stack.ts > type constructs/pipeline/local-types",
  "cli/stack.ts > type constructs/pipeline/manifest-types",
  "cli/stack.ts > constructs/core/locale",
  "cli/stack.ts > constructs/core/text",
  "cli/stack.ts > constructs/pipeline/write-modes",
  "cli/stack.ts > constructs/self-test/names",
];

/** Each import of a folder, as "file > what it imports", unless it is allowed. */
function strayImports(folder, allowed) {
  return files(folder, /\.ts$/).flatMap(({ path, text }) =>
    [...text.matchAll(/(?:^(?:import|export)( type)?[^;`]*? from |require\()"([^"]+)"/gm)]
      .map(
        ([, type = "", target]) => `${path} >${type} ${target.startsWith(".") ? join(dirname(path), target) : target}`,
      )
      .filter((line) => !allowed.test(line.replace("> type ", "> ")) && !MANIFEST_IMPORTS.includes(line)),
  );
}

test.each([
  ["constructs", /> (constructs\/|cdktf|constructs$|@cdktf\/provider-google\/lib\/|node:|fflate$)/],
  ["stacks", /> (stacks\/|constructs|cdktf|@cdktf\/provider-google\/lib\/)/],
  ["pipelines", /^pipelines\/index.ts > pipelines\/|> constructs$/],
  ["cli", /> (cli\/|node:|commander$|fflate$|google-auth-library$|@dagrejs\/dagre$|lakeform\/package.json$)/],
])("%s imports in one direction", (folder, allowed) => {
  expect(strayImports(folder, allowed)).toEqual([]);
  expect(strayImports(folder, /^$/)).not.toEqual([]);
});

const STANDARD = execFileSync("python3", ["-c", "import sys; print(*sys.stdlib_module_names)"], {
  encoding: "utf8",
}).split(/\s+/);

const importsIn = (text) =>
  [...text.matchAll(/^ *(?:from (\S+) )?import ([\w.]+)/gm)].map(([, from, name]) => from ?? name);

/** Each package may import only those before it. Packages that share a place may not import each other. */
const LAYERS = [
  ...["job", "common", "model", "cloud", "readers", "legacy", "state", "ledger", "engines"].map((name) => [name]),
  ["python", "spark", "beam", "sources"],
  ["intake"],
  ["driver"],
  ["monitoring"],
  ["hosts"],
]
  .map((names) => names.map((name) => `lakeform.${name}`))
  .concat([
    ["local.channel", "local.erasing", "local.given_files", "local.googlesql"],
    ["local.translation"],
    ["local.emulator", "local.jobs", "local.propose"],
    ["local.commands", "remote", "entries"],
  ]);

function layerOf(module) {
  const isIn = (name) => `${module}.`.startsWith(`${name}.`);
  return { name: LAYERS.flat().find(isIn), place: LAYERS.findIndex((names) => names.some(isIn)) };
}

const runtime = files("runtime", /\.py$/).map(({ path, text }) => ({
  module: path.split(/[/.]/).slice(1, -1).join("."),
  text,
}));

test("every module of the runtime is in a layer", () => {
  const loose = runtime.map(({ module }) => module).filter((module) => !layerOf(module).name);
  expect(loose.sort()).toEqual(["lakeform.__init__", "local.__init__"]);
});

test("a layer of the runtime imports only the layers before it", () => {
  const imports = runtime.flatMap(({ module, text }) =>
    importsIn(text.replace(/^( *)from (lakeform|local) import /gm, "$1import $2."))
      .filter((target) => /^(lakeform|local|remote)\./.test(target))
      .map((target) => ({ module, target, from: layerOf(module), to: layerOf(target) })),
  );
  const upward = imports.filter(({ from, to }) => from.name !== to.name && !(to.name && to.place < from.place));
  expect(imports.length).toBeGreaterThan(runtime.length);
  expect(upward.map(({ module, target }) => `${module} > ${target}`)).toEqual([]);
});

test("the manual's map has the layers in their order", () => {
  const map = readFileSync("docs/architecture.md", "utf8").matchAll(/^\| `(lakeform[/.]\w+)(?:\/|\.py)` \|/gm);
  const layers = LAYERS.flat().filter((name) => name.startsWith("lakeform."));
  expect([...map].map(([, path]) => path.replace("/", "."))).toEqual(layers);
});

const IMPORTED_LATE = /^lakeform\.(engines\.data(proc|flow)|sources\.databases\.(postgres|mysql))$/;

/** The packages that these modules need. A launcher or a database's driver is imported only where it is used, so it is not followed. */
function packagesBehind(...modules) {
  const reached = new Set<string>(modules);
  for (const name of reached) {
    if (!/^lakeform\b/.test(name)) continue;
    const path = join("runtime", ...name.split("."));
    const text = readFileSync(existsSync(path) ? join(path, "__init__.py") : `${path}.py`, "utf8");
    for (const each of importsIn(text)) if (!IMPORTED_LATE.test(each)) reached.add(each);
  }
  const packages = new Set([...reached].map((name) => name.split(".")[0]));
  return [...packages].filter((name) => name !== "lakeform" && !STANDARD.includes(name)).sort();
}

const READER = ["google", "numpy", "pyarrow", "python_calamine"];

test.each([
  ["Spark", ["lakeform.spark.main"], [...READER, "py4j", "pyspark", "requests"]],
  ["Beam", ["lakeform.beam.main"], [...READER, "apache_beam"]],
  [
    "the function",
    ["lakeform.hosts.function", "lakeform.monitoring.status", "lakeform.engines.dataproc"],
    [...READER, "croniter", "requests"],
  ],
])("%s imports only what its machine has", (_, modules, packages) => {
  expect(packagesBehind(...modules)).toEqual(packages.toSorted());
});

test.each([
  ["a write mode", /\bwrite("])? (?:[!=]==?|in|not in) [("]/, /write-modes/],
  ["an engine", /\bengine("])? (?:[!=]==?|in|not in) [("]/, /legacy/],
])("%s is asked what it does, and its name is not compared", (_, comparison, exempt) => {
  const source = ["cli", "constructs", "runtime", "stacks"].flatMap((folder) => files(folder, /\.(ts|py)$/));
  const comparing = source.filter(({ path, text }) => comparison.test(text) && !exempt.test(path));
  expect(comparing.map(({ path }) => path)).toEqual([]);
});

test("a job imports only its engine and what Lakeform offers to jobs", () => {
  const imports = files("pipelines", /job\.py$/).flatMap(({ text }) => importsIn(text));
  const allowed = new RegExp(`^(${STANDARD.join("|")}|lakeform\\.((spark|beam)\\.)?job|pyspark|apache_beam)\\b`);
  expect(imports).not.toEqual([]);
  expect(imports.filter((name) => !allowed.test(name))).toEqual([]);
});

test("only pipelines/ knows the pipelines", () => {
  const quoted = new RegExp(`["'/](${pipelines.map(({ name }) => name).join("|")})["'/.]`);
  const library = ["cli", "constructs", "runtime", "stacks", "templates"].flatMap((folder) =>
    files(folder, /\.(ts|py)$/),
  );
  expect(library.filter(({ text }) => quoted.test(text)).map(({ path }) => path)).toEqual([]);
});
