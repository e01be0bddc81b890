// `node -r lakeform/register main.ts` runs an app's TypeScript. This calls swc directly, because ts-node would
// load the whole TypeScript compiler at every synthesis. It does not read tsconfig.json, and `tsc` checks the types.
const { readFileSync } = require("node:fs");
const { transformSync } = require("@swc/core");

const SWC_OPTIONS = {
  swcrc: false,
  sourceMaps: "inline",
  jsc: { target: "es2022", parser: { syntax: "typescript" } },
  module: { type: "commonjs", ignoreDynamic: true },
};

function loadTypeScript(module, filename) {
  module._compile(transformSync(readFileSync(filename, "utf8"), { ...SWC_OPTIONS, filename }).code, filename);
}

const withSourceMaps = (enabled, load) => (module, filename) => {
  const before = process.sourceMapsEnabled;
  process.setSourceMapsEnabled(enabled);
  try {
    load(module, filename);
  } finally {
    process.setSourceMapsEnabled(before);
  }
};

// Source maps make an error name the right line. Those of CDKTF and the provider are large and slow to read.
process.setSourceMapsEnabled(true);
require.extensions[".ts"] = withSourceMaps(true, loadTypeScript);
require.extensions[".js"] = withSourceMaps(false, require.extensions[".js"]);
