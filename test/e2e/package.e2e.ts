import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { sectionsOf, Terminal } from "../support/manual";
import { hasPostgres, withPostgres } from "../support/postgres";
import { awkwardFolder, Checkout, ROOT, succeed, writeExamples } from "../support/project";
import { installed, testIf } from "../support/tools";

const scratch = awkwardFolder();
const folder = (name) => {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
};
const repository = new Checkout(folder("repository"));
const CACHED = { npm_config_prefer_offline: "true", npm_config_audit: "false" };

test("from a git URL: the command line, and the manual's construct alone in a plain stack, with its types", async () => {
  const project = folder("plain");
  writeFileSync(join(project, "package.json"), "{}");
  await succeed("npm", ["install", `git+${pathToFileURL(repository.folder)}`], project, CACHED);
  expect(await succeed("npx", ["--no", "--", "lakeform", "--version"], project)).toMatch(/^\d+\.\d+\.\d+/);
  writeExamples("architecture.md", project);
  const strictly = ["--strict", "--skipLibCheck", "--target", "es2022", "--module", "node16"];
  await succeed(join(ROOT, "node_modules/.bin/tsc"), [...strictly, "alone.ts"], project);
  await succeed("node", ["alone.js"], project);
  const { resource } = JSON.parse(readFileSync(join(project, "cdktf.out/stacks/mine/cdk.tf.json"), "utf8"));
  expect(Object.keys(resource)).toEqual(["google_storage_bucket", "google_storage_bucket_iam_member"]);
});

const GIT_USER = {
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_AUTHOR_NAME: "Test",
  GIT_COMMITTER_NAME: "Test",
  EMAIL: "test@example.org",
};
// The tests from here on share the project that the tutorial makes, since to install it takes a while.
const terminal = new Terminal(folder("tutorial"), { ...CACHED, ...GIT_USER });
const project = join(terminal.folder, "shop");
const run = (command, ...args) => succeed(command, args, project, CACHED);
const lakeform = (...args) => run("npx", "--no", "--", "lakeform", ...args);
const settings = join(project, "stacks/environments.ts");

const devResources = () => JSON.parse(readFileSync(join(project, "cdktf.out/stacks/dev/cdk.tf.json"), "utf8")).resource;

function listPipeline(name: string, exported: string) {
  const list = readFileSync(join(project, "pipelines/index.ts"), "utf8").replace("= [", `= [${exported}, `);
  terminal.save("pipelines/index.ts", `import { ${exported} } from "./${name}/pipeline";\n${list}`);
}

/** Back to the project as `init` wrote it. */
const startOver = () =>
  terminal.run("git reset --hard $(git rev-list --max-parents=0 HEAD) && git clean -fdx --exclude=node_modules");

describe("the tutorial", () => {
  const sections = sectionsOf("docs/tutorial.md");
  const steps = Object.keys(sections).filter((title) => /^\d/.test(title));
  const follow = async (numbers: number[], env = {}) => {
    for (const number of numbers) await terminal.follow(sections[steps[number - 1]], env);
  };

  test("has commands only in its six steps, and in the sections that it says the tests do not run", () => {
    const others = Object.keys(sections).filter((title) => !steps.includes(title) && sections[title].includes("```"));
    expect(steps).toHaveLength(6);
    expect(others).toEqual(["Before you start", "Deploy to Google Cloud"]);
  });

  test("makes a serverless project from the tarball, and loads a file", async () => {
    const packed = await succeed("npm", ["pack", "--pack-destination", scratch], repository.withPackages().folder);
    await follow([1, 2], { TARBALL: join(scratch, packed.trim().split("\n").pop()) });
    expect(existsSync(join(project, ".github/workflows/deploy.yml"))).toBe(true);
    const drivers = readFileSync(settings, "utf8").match(/serverless: true|composer/g);
    expect(drivers).toEqual(Array(3).fill("serverless: true"));
  });

  testIf(hasPostgres)("pulls from PostgreSQL, tests a mart, and reviews and diffs a branch", async () => {
    await withPostgres((DATABASE_URL) => follow([3], { DATABASE_URL }));
    await follow([4, 5]);
    // As the pull request's workflow would, the snapshots must still hold.
    await run("npx", "--no", "--", "jest", "--ci");
  });

  testIf(hasPostgres && installed("terraform"))(
    "synthesizes two functions, each called every five minutes",
    async () => {
      await follow([6]);
      const resource = devResources();
      const names = ["lakeform-driver", expect.stringMatching(/^lakeform-crm-/)];
      expect(Object.values(resource.google_cloudfunctions2_function)).toMatchObject(names.map((name) => ({ name })));
      expect(Object.values(resource.google_cloud_scheduler_job)).toMatchObject(
        names.map((name) => ({ name, schedule: "*/5 * * * *" })),
      );
      expect(resource.google_composer_environment).toBeUndefined();
    },
  );
});

test("the README's pipeline and the page on dbt compile, and give the rows and grants that they show", async () => {
  const dbt = sectionsOf("docs/dbt.md");
  listPipeline("payments", "payments");
  await terminal.follow(sectionsOf("README.md")["A pipeline"]);
  listPipeline("finance", "financePipeline");
  await terminal.follow(dbt["Grant access both ways"] + dbt["Read dbt's models in Lakeform"]);
  await run("npm", "run", "lint");

  await terminal.run(JSON.parse(readFileSync(join(project, "cdktf.json"), "utf8")).app);
  const grants = Object.values<Record<string, string>>(devResources().google_bigquery_dataset_iam_member);
  expect(grants.filter(({ member }) => member.includes("dbt@"))).toMatchObject([
    { dataset_id: expect.stringContaining("orders"), role: "roles/bigquery.dataViewer" },
  ]);
  expect(grants.filter(({ project }) => project === "my-dbt-project")).toMatchObject([
    { dataset_id: "analytics", role: "roles/bigquery.dataViewer", member: expect.stringContaining("driver") },
  ]);
});

test("from one's own CSV to rows in two commands", async () => {
  await startOver();
  writeFileSync(
    join(scratch, "Pedidos 2024.csv"),
    "Nº;Preço;Dia\r\n1;1.234,50;25/01/2024\r\n2;5,2;01/02/2024\r\n",
    "latin1",
  );
  await lakeform("new", "orders", "--from", join(scratch, "Pedidos 2024.csv"));
  await lakeform("new", "table");
  expect(await run("npm", "start")).toMatch(/table.table: 3 rows[\s\S]*Open the report: .*report.html\n$/);
  expect(await lakeform("query", "--format", "csv", "SELECT * FROM orders.orders ORDER BY 1")).toBe(
    "no,preco,dia\n1,1234.5,2024-01-25\n2,5.2,2024-02-01\n",
  );
  expect(readFileSync(join(project, "pipelines/orders/pipeline.ts"), "utf8").split("\n").length).toBeLessThan(30);
  await run("npm", "run", "lint");
  expect(await run("npm", "test", "--", "--ci")).toContain("\n2 passed\n");
});

test("the manual's pipelines compile and run there, and a misspelt column does not compile", async () => {
  writeExamples("declaring.md", project);
  writeExamples("modelling.md", project);
  await run("npm", "run", "lint");
  await lakeform("run", "--state", "manual");
  const totals = await lakeform("query", "--state", "manual", "--format", "csv", "SELECT * FROM shop.by_item");
  expect(totals).toBe("item,total\npaper,13.5\n");

  expect(await lakeform("test", "marts")).toMatch(/passed +marts.by_supplier/);

  const file = join(project, "pipelines/shop/pipeline.ts");
  const misspelt = readFileSync(file, "utf8")
    .replace('month("day")', 'month("dya"), clusterBy: ["itme"]')
    .replace('key: ["id"]', 'key: ["di"]');
  writeFileSync(file, misspelt);
  await expect(run("npm", "run", "lint")).rejects.toThrow(/"dya".*"itme".*"di"/s);
});

test("init keeps one's own files, and with --composer writes environments with Composer", async () => {
  rmSync(settings);
  writeFileSync(join(project, "README.md"), "mine");
  await lakeform("init", ".", "--composer");
  expect(readFileSync(join(project, "README.md"), "utf8")).toBe("mine");
  expect(readFileSync(settings, "utf8").match(/serverless|composer: "small"/g)).toEqual(
    Array(3).fill('composer: "small"'),
  );
});
