/** `lakeform erase`, across pipelines. test/runtime/test_erasure.py has the driver's part. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { awkwardFolder, Checkout } from "../support/project";

const project = new Checkout(awkwardFolder()).withPackages();
const columns = '{ id: integer().identifies("customer"), email: string().personal() }';
const loading = (name, more = "") =>
  `inputs: { rows: csv("${name}*.csv", ${columns}) }, tables: { rows: table({ columns: ${columns}, write: "append", ${more} }) }`;
const declare = (more) =>
  project.declare({
    crm: loading("crm"),
    shop: loading("shop", more),
    marts: `tables: { emails: table({ query: "SELECT email FROM {{ crm.rows }}", write: "overwrite" }) }`,
  });

function traces(text) {
  const files = readdirSync(join(project.folder, ".lakeform"), { recursive: true, withFileTypes: true });
  const paths = files.filter((each) => each.isFile()).map((each) => join(each.parentPath, each.name));
  return paths.filter((path) => readFileSync(path).includes(text));
}

test("one pipeline's refusal stops all, and then every pipeline and its readers lose the person", async () => {
  declare('checks: { reachable: "email IS NOT NULL" }');
  const rows = "id,email\n1,kept@example.org\n2,gone@example.org\n";
  project.write({ "pipelines/crm/sample/crm.csv": rows, "pipelines/shop/sample/shop.csv": rows });
  expect(await project.lakeform("run")).toMatchObject({ status: 0 });

  expect(await project.lakeform("erase", "customer", "2")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("add --yes"),
  });
  expect(await project.lakeform("erase", "client", "2", "--yes")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("The kinds are: customer"),
  });
  expect(await project.lakeform("erase", "customer", "1,2", "--yes")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Value 1 is not a number"),
  });
  expect(await project.lakeform("erase", "customer", "2", "--yes")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("reachable"),
  });
  expect(traces("gone@").filter((path) => path.includes("processados"))).toHaveLength(2);

  declare();
  const { status, stdout } = await project.lakeform("erase", "customer", "2", "--yes");
  expect([status, traces("gone@")]).toEqual([0, []]);
  expect(stdout).toMatch(/marts.emails: 2 rows[\s\S]*Receipt: erased from crm, marts, shop[\s\S]*pipelines.crm.sample/);
  expect((await project.lakeform("status", "crm")).stdout).toContain("an erasure: 2 rows");
});
