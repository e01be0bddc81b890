/** The five pipelines through the command line. They run once, and no test changes what that run has left. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { PipelineCheck } from "../../cli/expected/check";
import { openWarehouse, withEmulator } from "../../cli/local/emulator";
import { State } from "../../cli/local/state";
import { pipelinesOf, readStack } from "../../cli/stack";
import { awkwardFolder, Checkout, ROOT } from "../support/project";
import { installed, testIf } from "../support/tools";

const project = new Checkout(awkwardFolder()).withPackages();
const state = join(project.folder, ".lakeform");
const HEADER = readFileSync(join(ROOT, "pipelines/tubes/sample/price_quote.csv"), "utf8").split("\n")[0];
const BROWSER = [process.env.CHROME_PATH, "chromium", "chromium-browser", "google-chrome"].find(
  (name) => name && installed(name),
);

let ran: { status: number; stdout: string; stderr: string };

beforeAll(async () => {
  ran = await project.lakeform("run");
  project.write({ "price_quote.csv": `${HEADER}\nT,S,2024-01-02,0,0,No,1,<img src=x>` });
  await project.lakeform("run", "tubes", "--input", "price_quote.csv");
});

test("every pipeline runs on its sample", async () => {
  expect(ran.status === 0 || ran.stderr).toBe(true);
  const published = ran.stdout.match(/^\w+(?=: batch \S+ published$)/gm);
  expect(published.sort()).toEqual(["billing", "films", "genres", "sales", "tubes"]);
  expect(await project.survivors()).toEqual([]);
});

// On the state that is there, since `lakeform test` would take a minute to run the samples again.
test("the samples give the rows that each pipeline expects", async () => {
  const stack = readStack(join(state, "stack.json"));
  await withEmulator(new State(state), async (endpoint) => {
    const warehouse = await openWarehouse(new State(state), await endpoint);
    for (const { manifest } of pipelinesOf(stack)) {
      const verdicts = await new PipelineCheck(manifest, {
        project: project.folder,
        stack,
        warehouse,
        startedAt: 0,
      }).compare();
      expect(verdicts.filter(({ kind }) => kind !== "passed")).toEqual([]);
    }
  });
});

test("a run that is killed takes its JVM with it", async () => {
  const run = project.lakeform("run", "tubes", "--state", "killed");
  await run.said("transforming");
  run.child.kill("SIGKILL");
  expect([(await run).status, await project.survivors()]).toEqual([null, []]);
});

testIf(BROWSER)("the report draws in a real browser, offline, and keeps values as text", async () => {
  expect((await project.lakeform("report")).stdout).toContain(join(state, "report.html"));
  const executablePath = BROWSER.includes("/")
    ? BROWSER
    : execFileSync("which", [BROWSER], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({
    executablePath,
    args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"],
  });
  try {
    const page = await browser.newPage({ offline: true });
    const events = [];
    for (const event of ["pageerror", "console", "request"]) page.on(event, () => events.push(event));
    await page.goto(pathToFileURL(join(state, "report.html")).href);
    const points = await page.evaluate(
      '[...document.querySelectorAll("canvas")].map((canvas) => Chart.getChart(canvas).getDatasetMeta(0).data.length)',
    );
    expect(points).toEqual([3, 4, 1, 2, 4, 11, 4, 7]);
    expect(await page.locator(".lineage text").allTextContents()).toEqual(
      expect.arrayContaining(["contas*.csv", "billing.contas", "billing.gastos_por_prestador", "films (spark)"]),
    );
    await page.fill("input", "EMAIL");
    expect(await page.locator(".entry:visible summary code").allTextContents()).toEqual([
      "billing.cadastro",
      "billing.contas",
      "billing.contas_sem_cadastro",
    ]);
    expect(await page.locator(".found:visible").last().innerText()).toMatch(
      /email\s+personal\s+STRING\s+billing.contas.email/,
    );
    await page.fill("input", "");
    await page.setViewportSize({ width: 375, height: 700 });
    await page.click('.lineage [href="#billing.gastos_por_prestador"]');
    await page.waitForSelector('[id="billing.gastos_por_prestador"] pre');
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(375);
    expect(await page.locator("#tubes td.refused").textContent()).toContain("<img src=x>");
    expect([events, await page.locator("img").count()]).toEqual([["request"], 0]);
  } finally {
    await browser.close();
  }
});
