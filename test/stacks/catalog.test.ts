import { join } from "node:path";
import { Testing } from "cdktf";
import { idleItems } from "../../cli/cost/idle";
import { changedPaths } from "../../cli/review/paths";
import { RULES } from "../../cli/review/rules";
import { ofType, pipelinesOf, readJson, readStacks } from "../../cli/stack";
import { sales } from "../../pipelines/sales/pipeline";
import { addStacks } from "../../stacks";
import { environment } from "../support/synth";

const GRANT = "google_secret_manager_secret_iam_member";

function synthesized(catalog, declarations = [sales]) {
  const app = Testing.app();
  const icebergCatalog = { type: "rest", uri: "https://catalog.example.org", ...catalog };
  addStacks(app, [environment("dev", { project: "some-project", github: "a/b", icebergCatalog })], declarations);
  app.synth();
  const [bootstrap, stack] = ["bootstrap-dev", "dev"].map((id) =>
    readStacks(app.outdir).find(({ name }) => name === id),
  );
  const warnings = readJson(join(app.outdir, "manifest.json")).stacks.dev.annotations.map(({ message }) => message);
  const api = stack.resources.find(({ values }) => values.service === "secretmanager.googleapis.com");
  const { properties } = pipelinesOf(stack)[0].manifest.job.launch;
  return { bootstrap, stack, warnings, api, properties, grants: ofType(stack.resources, GRANT) };
}

test("pipelines share one grant of the secret, which waits for the API, and which their workflows wait for", () => {
  const { stack, grants, api, warnings, properties } = synthesized({ tokenSecret: "t" }, [
    sales,
    { ...sales, name: "more", folder: "pipelines/sales" },
  ]);
  expect(grants.map(({ values }) => values)).toMatchObject([
    {
      project: "some-project",
      secret_id: "t",
      role: "roles/secretmanager.secretAccessor",
      member: "serviceAccount:lakeform-spark@some-project.iam.gserviceaccount.com",
      depends_on: expect.arrayContaining([api.address]),
    },
  ]);
  const workflows = ofType(stack.resources, "google_dataproc_workflow_template");
  expect(workflows.filter(({ values }) => values.depends_on.includes(grants[0].address))).toHaveLength(4);
  expect(properties["spark.sql.catalog.lake.lakeform.token-secret"]).toBe("projects/some-project/secrets/t");
  expect(warnings).toEqual([]);
});

test("a credential's secret may be in another project", () => {
  const { grants, properties, api } = synthesized({ credentialSecret: "projects/vault/secrets/c" });
  expect(grants.map(({ values }) => values)).toMatchObject([{ project: "vault", secret_id: "c" }]);
  expect(properties["spark.sql.catalog.lake.lakeform.credential-secret"]).toBe("projects/vault/secrets/c");
  expect(api).toBeDefined();
});

test.each(["token", "credential"])("a %s among the properties works, with a warning that does not quote it", (key) => {
  const { grants, api, properties, warnings } = synthesized({ properties: { [key]: "hidden" } });
  expect([grants, api, properties[`spark.sql.catalog.lake.${key}`]]).toEqual([[], undefined, "hidden"]);
  expect(warnings).toEqual([expect.stringContaining(`${key}Secret`)]);
  expect(warnings[0]).not.toContain("hidden");
});

test.each([
  [{ tokenSecret: "hidden.hidden" }, /^(?!.*hidden).*tokenSecret is not the name of a secret/],
  [{ credentialSecret: "" }, /credentialSecret is not the name of a secret/],
  [{ tokenSecret: "t", properties: { token: "x" } }, /remove token from its properties/],
])("%j is refused", (catalog, message) => {
  expect(() => synthesized(catalog)).toThrow(message);
});

test("GitHub's accounts can plan and apply the grant, and hold no right to a value", () => {
  const { bootstrap } = synthesized({ tokenSecret: "t" });
  const onSecrets = (role) =>
    bootstrap.resources
      .find(({ values }) => values.role_id === role)
      .values.permissions.flatMap((permission) => /^secretmanager\.(.*)/.exec(permission)?.[1] ?? []);
  expect(onSecrets("lakeform_plan_reader")).toEqual(["secrets.get", "secrets.getIamPolicy"]);
  expect(onSecrets("lakeform_storage_manager")).toEqual(
    ["create", "delete", "get", "getIamPolicy", "setIamPolicy", "update"].map((verb) => `secrets.${verb}`),
  );
});

test("the review and the estimate know the grant", () => {
  const { grants } = synthesized({ tokenSecret: "t" });
  const { values } = grants[0];
  const stored = { ...values, secret_id: "projects/some-project/secrets/t" };
  expect(RULES[GRANT].name(values)).toMatch(/secretAccessor to serviceAccount:lakeform-spark@\S+ on t$/);
  expect(changedPaths(stored, values, RULES[GRANT])).toEqual([]);
  expect(changedPaths(stored, { ...values, secret_id: "u" }, RULES[GRANT])).toEqual(["secret_id"]);
  expect(idleItems(grants)).toEqual([]);
});
