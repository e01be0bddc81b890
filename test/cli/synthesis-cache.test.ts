import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SynthesisCache } from "../../cli/synthesis-cache";
import { awkwardFolder } from "../support/project";

const scratch = awkwardFolder();
let count = 0;

/** A project whose app writes the value of `expression`, beside a folder `outside` that the app may read. */
function projectOf(expression, app = "node app.js") {
  const root = join(scratch, `${count++}`);
  const write = (name, text) => writeFileSync(join(root, name), text);
  for (const name of ["project", "outside/deep"]) mkdirSync(join(root, name), { recursive: true });
  write("outside/a.js", "module.exports = 1");
  write("project/cdktf.json", JSON.stringify({ app }));
  write(
    "project/app.js",
    `const fs = require("node:fs");
    Promise.resolve(${expression}).then((value) => fs.writeFileSync(process.env.CDKTF_OUTDIR + "/out", String(value)));`,
  );
  const outdir = join(root, "out");
  const run = async (context = {}) => {
    const cache = new SynthesisCache(join(root, "project"), context);
    const isCached = cache.restore(outdir);
    if (!isCached) await cache.synthesize(outdir);
    return `${isCached ? "cached" : "synthesized"} ${readFileSync(join(outdir, "out"), "utf8")}`;
  };
  return { root, write, run };
}

test.each([
  ["a module outside the project", 'require("../outside/a.js")', "outside/a.js", "1", "2"],
  ["a file outside the project", 'fs.readFileSync("../outside/a.js", "utf8").at(-1)', "outside/a.js", "1", "2"],
  ["a file that was missing", 'fs.existsSync("../outside/b.js")', "outside/b.js", "false", "true"],
  [
    "a new file in a listed tree",
    'fs.readdirSync("../outside", { recursive: true }).length',
    "outside/deep/b",
    "2",
    "3",
  ],
  ["any file of the project", "0", "project/notes.txt", "0", "0"],
])("the app runs again only after a change to %s", async (_, expression, file, before, after) => {
  const { write, run } = projectOf(expression);
  expect([await run(), await run()]).toEqual([`synthesized ${before}`, `cached ${before}`]);
  write(file, "module.exports = 2");
  expect([await run(), await run()]).toEqual([`synthesized ${after}`, `cached ${after}`]);
});

test("each context has its own output, and a changed variable counts", async () => {
  const { run } = projectOf("process.env.CDKTF_CONTEXT_JSON + process.env.TEAM");
  const environ = jest.replaceProperty(process, "env", { ...process.env, TEAM: "a" });
  expect([await run({ n: 1 }), await run(), await run({ n: 1 })]).toEqual([
    'synthesized {"n":1}a',
    "synthesized {}a",
    'cached {"n":1}a',
  ]);
  environ.replaceValue({ ...process.env, TEAM: "b" });
  expect(await run()).toBe("synthesized {}b");
  environ.replaceValue({ ...process.env, LAKEFORM_NO_CACHE: "1" });
  expect([await run(), await run()]).toEqual(["synthesized {}b", "synthesized {}b"]);
  environ.restore();
});

test.each([
  ["starts a program", 'require("node:child_process").execSync("printf 1")', undefined],
  ["reads asynchronously", 'fs.promises.readFile("../outside/a.js").then(() => 1)', undefined],
  ["is more than one command", "1", "node --version && node app.js"],
])("an app that %s is never cached", async (_, expression, app) => {
  const { run } = projectOf(expression, app);
  expect([await run(), await run()]).toEqual(["synthesized 1", "synthesized 1"]);
});

test("an app that ts-node loads is cached", async () => {
  const { run } = projectOf("1", `node -r "${require.resolve("ts-node/register/transpile-only")}" app.js`);
  expect([await run(), await run()]).toEqual(["synthesized 1", "cached 1"]);
}, 30_000);

test("a damaged cache is replaced, and a deleted file is noticed", async () => {
  const { root, write, run } = projectOf('require("./b.js")');
  write("project/b.js", "module.exports = 1");
  await run();
  const folder = "project/cdktf.out/lakeform-cache";
  write(join(folder, readdirSync(join(root, folder))[0]), "damaged");
  expect([await run(), await run()]).toEqual(["synthesized 1", "cached 1"]);
  rmSync(join(root, "project/b.js"));
  await expect(run()).rejects.toThrow("Cannot find module './b.js'");
});
