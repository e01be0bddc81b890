import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const PAGES = ["README.md", "CONTRIBUTING.md", ...readdirSync("docs").map((name) => join("docs", name))].filter(
  (name) => name.endsWith(".md"),
);

/** As GitHub makes them, with no punctuation. */
const anchorOf = (title) =>
  title
    .toLowerCase()
    .replace(/[^\p{L}\d _-]/gu, "")
    .replaceAll(" ", "-");
const anchorsOf = (page) => [...readFileSync(page, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) => anchorOf(title));

test.each([
  ["docs/constructs.md", "bin/reference.js"],
  ["runtime/lakeform/common/manifest_types.py", "bin/manifest-types.js"],
  ["runtime/lakeform/common/write_modes.py", "bin/write-modes.js"],
])("%s is what `npm run docs` writes", (file, script) => {
  expect(readFileSync(file, "utf8")).toBe(execFileSync("node", [script]).toString());
});

test("every link within the manual leads somewhere", () => {
  const links = PAGES.flatMap((page) =>
    [...readFileSync(page, "utf8").matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
      page,
      target: file ? join(dirname(page), file) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(PAGES.length);
  const leads = ({ target, anchor }) => existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
  expect(links.filter((link) => !leads(link))).toEqual([]);
});
