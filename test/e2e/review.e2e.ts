import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { awkwardFolder, Checkout, ROOT, succeed } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages().resetForEachTest();
const BILLING = "pipelines/billing/pipeline.ts";

const inEveryEnvironment = (setting) => {
  for (const name of ["dev", "homolog", "prod"])
    project.edit("stacks/environments.ts", `name: "${name}",`, `name: "${name}", ${setting},`);
};

test("adding a column is harmless, and the working tree is left alone", async () => {
  project.edit(BILLING, "tipo: string(),", "tipo: string(), guia: string(),");
  const { status, stdout } = await project.lakeform("review");
  expect([status, project.git("status", "--short", "--ignored")]).toEqual([0, ` M ${BILLING}\n!! node_modules\n`]);
  expect(stdout).toContain("dev, homolog, prod: billing.contas: gains column `guia`");
});

test("dropping a column gives the story in the README, until it is accepted, and that only once", async () => {
  const drop = () => project.edit(BILLING, '  valor: numeric(12, 2).describe("The amount billed"),\n', "");
  drop();
  const { status, stdout } = await project.lakeform("review");
  expect(status).toBe(1);
  expect(readFileSync(join(ROOT, "README.md"), "utf8")).toContain(stdout);

  inEveryEnvironment(`acceptedLosses: { ${/acceptedLosses: (.*)/.exec(stdout)[1]} }`);
  expect(await project.lakeform("review")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Every loss of data is accepted"),
  });
  project.git("checkout", BILLING);
  project.commit();
  drop();
  expect((await project.lakeform("review", "--base", "HEAD")).status).toBe(1);
});

test("renaming a table loses its rows, and the safe way is offered", async () => {
  project.edit("pipelines/tubes/pipeline.ts", "comp_boss: table({", 'bosses: table({ from: "comp_boss",');
  const { status, stdout } = await project.lakeform("review");
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /dev, homolog, prod: tubes.comp_boss is deleted, and loses its rows.*\n +To rename it to tubes.bosses.*lakeform replay tubes/,
  );
  expect(stdout).toContain("In prod: It is protected");
});

test("moving a construct gets the exact move, and a declared move is no change", async () => {
  project.edit("constructs/lake.ts", 'new Bucket(this, "analytics"', 'new Bucket(this, "exports"');
  const { status, stdout } = await project.lakeform("review");
  expect(status).toBe(1);
  const moves = new Set([...stdout.matchAll(/moved: (.*)/g)].map(([, move]) => move));
  inEveryEnvironment(`moved: { ${[...moves].join()} }`);
  expect(JSON.parse((await project.lakeform("review", "--format", "json")).stdout)).toEqual({ changes: [] });
});

test("a job, a schedule and a grant are each one line", async () => {
  project.edit("pipelines/billing/job.py", "NAO CADASTRADO", "NONE");
  project.edit(
    "stacks/environments.ts",
    'name: "prod",',
    'name: "prod", schedules: { tubes: "0 4 * * *" }, deliverers: ["a@example.org"],',
  );
  const { status, stdout } = await project.lakeform("review");
  expect([status, stdout.split("\n").filter((line) => line.startsWith("  "))]).toEqual([
    0,
    [
      expect.stringMatching(/^ {2}prod: no policy tag guards .* raw files of billing\. .*group:a@example.org/),
      "  prod: the grant of roles/storage.objectUser to group:a@example.org on my-lakeform-prod-datalake (input_file) is new",
      expect.stringMatching(/^ {2}prod: .*input_file\/.* is new$/),
      "  dev, homolog, prod: billing: the job's code changes",
      '  prod: tubes: the schedule changes from "*/15 * * * *" to "0 4 * * *"',
      "  prod: managed folder gs://my-lakeform-prod-datalake/input_file/ is created",
    ],
  ]);
});

test("cost needs no Python, leaves the project as it was, and lists the environments to one who mistypes", async () => {
  const cache = join(project.folder, "cache");
  const args = [join(ROOT, "bin/lakeform.js"), "cost", "prod", "--format", "json"];
  const before = project.git("status", "--short", "--ignored");
  const { environments } = JSON.parse(await succeed("node", args, project.folder, { LAKEFORM_CACHE: cache }));
  expect(environments).toMatchObject([{ name: "prod", idlePerMonth: expect.any(Number), items: expect.any(Array) }]);
  expect([existsSync(cache), project.git("status", "--short", "--ignored")]).toEqual([false, before]);
  expect(await project.lakeform("cost", "staging")).toMatchObject({
    status: 2,
    stdout: "",
    stderr: 'There is no environment "staging". There are: dev, homolog, prod\n',
  });
});
