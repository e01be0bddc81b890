// Prints runtime/lakeform/common/write_modes.py from the TypeScript. `npm run docs` writes it, and a test fails when it is stale.
require("./register.js");
const { WRITE_MODES } = require("../constructs/pipeline/write-modes");

const snakeCase = (name) => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
const fields = Object.keys(WRITE_MODES.append).map((name) => `    ${snakeCase(name)}: bool = False`);
const modes = Object.entries(WRITE_MODES).map(([name, mode]) => {
  const holding = Object.keys(mode).filter((key) => mode[key]);
  return `    "${name}": WriteMode(\n${holding.map((key) => `        ${snakeCase(key)}=True,\n`).join("")}    ),`;
});

console.log(`"""Written by \`npm run docs\` from \`constructs/pipeline/write-modes.ts\`, which says what the properties mean."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class WriteMode:
${fields.join("\n")}


WRITE_MODES = {
${modes.join("\n")}
}`);
