import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compareStacks, readPlan } from "../../cli/review/compare";
import { STORY_FORMATS, storyOf } from "../../cli/review/story";
import { readStack } from "../../cli/stack";

const folder = mkdtempSync(join(tmpdir(), "review-"));

function saved(value) {
  writeFileSync(join(folder, "file.json"), JSON.stringify(value));
  return join(folder, "file.json");
}

const stack = (resource, more = {}) =>
  readStack(saved({ "//": { metadata: { stackName: "prod" } }, resource, ...more }));
const pair = (type, before, after, more?) =>
  storyOf([compareStacks(stack({ [type]: { it: before } }), stack({ [type]: after ? { it: after } : {} }, more))]);

const schema = (...fields) =>
  JSON.stringify(fields.map((field) => ({ type: "STRING", ...(typeof field === "string" ? { name: field } : field) })));
const table = { dataset_id: "shop", table_id: "orders", schema: schema("a", "b") };
const bucket = { name: "data", location: "EU" };
const deleting = (condition) => ({ ...bucket, lifecycle_rule: [{ action: { type: "Delete" }, condition }] });
const cluster = (worker_config) => ({ name: "c", cluster_config: { worker_config } });
const composer = (node_config) => ({
  name: "c",
  config: { node_config, software_config: { image_version: "composer-3-airflow-3" } },
});
const key = { name: "k", key_ring: "r" };

const view = { ...table, view: { query: "1" } };
const regions = (...data_locations) => ({ ...bucket, custom_placement_config: { data_locations } });
const software = (software_config) => ({ name: "c", config: { software_config } });
const service = (service_config) => ({
  name: "f",
  location: "a",
  service_config: { min_instance_count: 0, ...service_config },
});
const job = { name: "j", region: "a", http_target: { uri: "https://example.org" } };
const invoker = { service: "s", role: "roles/run.invoker", member: "group:a@example.org" };

const PAIRS = {
  google_bigquery_table: [
    [
      table,
      {
        ...table,
        schema: schema("b", { name: "a", type: "string", mode: "NULLABLE", description: "" }),
        deletion_protection: true,
      },
    ],
    [table, { ...table, schema: schema("a", "b", "c") }, "update", false],
    [table, { ...table, schema: schema("a") }, "update", true],
    [table, { ...table, schema: schema("a", "B") }, "replace", true],
    [table, { ...table, schema: schema("a", { name: "b", mode: "REQUIRED" }) }, "replace", true],
    [table, { ...table, encryption_configuration: { kms_key_name: "k" } }, "replace", true],
    [
      { ...table, encryption_configuration: { kms_key_name: "k" } },
      { ...table, encryption_configuration: { kms_key_name: "l" } },
      "update",
      false,
    ],
    [table, { ...table, schema: schema("a", { name: "b", fields: [] }) }, "replace", true],
    [view, { ...view, schema: schema("a") }, "update", false],
    [view, { ...view, schema: schema("a", { name: "b", type: "DATE" }) }, "replace", false],
    [table, { ...table, expiration_time: 2e12 }, "update", true],
    [
      { ...table, time_partitioning: { type: "DAY", expiration_ms: 5 } },
      { ...table, time_partitioning: { type: "DAY", expiration_ms: 9 } },
      "update",
      false,
    ],
    [{ ...table, labels: { content: "scratch" } }, undefined, "delete", false],
    [table, { ...table, schema: schema("a"), labels: { content: "scratch" } }, "update", true],
    [table, { ...table, schema: schema("a"), lifecycle: { ignore_changes: ["schema"] } }],
    [
      { dataset_id: "d", table_id: "v", view: { query: "1" } },
      { dataset_id: "d", table_id: "w", view: { query: "1" } },
      "replace",
      false,
    ],
  ],
  google_bigquery_dataset: [
    [{ dataset_id: "d" }, { dataset_id: "d", location: "us", max_time_travel_hours: "168" }],
    [
      {
        dataset_id: "d",
        access: [
          { role: "OWNER", domain: "a" },
          { role: "READER", domain: "b" },
        ],
      },
      {
        dataset_id: "d",
        access: [
          { role: "READER", domain: "b" },
          { role: "roles/bigquery.dataOwner", domain: "a" },
        ],
      },
    ],
    [{ dataset_id: "d" }, { dataset_id: "d", default_table_expiration_ms: 1e9 }, "update", true],
  ],
  google_storage_bucket: [
    [bucket, { ...bucket, storage_class: "STANDARD", force_destroy: false }],
    [bucket, { ...bucket, hierarchical_namespace: { enabled: true } }, "replace", true],
    [bucket, { ...bucket, autoclass: { enabled: false }, soft_delete_policy: { retention_duration_seconds: 604800 } }],
    [regions("US-EAST1", "US-WEST1"), regions("us-west1", "us-east1")],
    [bucket, deleting({ num_newer_versions: 3 }), "update", false],
    [deleting({ age: 30 }), deleting({ age: 60, matches_prefix: ["tmp/"] }), "update", false],
    [deleting({ age: 30, matches_prefix: ["tmp/"] }), deleting({ age: 30 }), "update", true],
    [{ ...bucket, retention_policy: { is_locked: true } }, bucket, "replace", true],
  ],
  google_kms_crypto_key: [
    [key, { ...key, rotation_period: "100000s" }, "update", false],
    [key, { ...key, version_template: { algorithm: "GOOGLE_SYMMETRIC_ENCRYPTION" } }],
    [
      key,
      { ...key, version_template: { algorithm: "GOOGLE_SYMMETRIC_ENCRYPTION", protection_level: "HSM" } },
      "replace",
      true,
    ],
    [key, { ...key, purpose: "MAC" }, "replace", true],
  ],
  google_dataproc_cluster: [
    [cluster({ num_instances: 2 }), cluster({ num_instances: 4 }), "update", false],
    [cluster({ disk_config: { boot_disk_type: "pd-ssd" } }), cluster({ num_instances: 2 })],
    [
      cluster({ disk_config: { boot_disk_type: "pd-ssd" } }),
      cluster({ disk_config: { num_local_ssds: 0 } }),
      "replace",
      false,
    ],
    [cluster({ machine_type: "a" }), cluster({ machine_type: "b" }), "replace", false],
  ],
  google_composer_environment: [
    [composer({ network: "a" }), composer({ network: "b" }), "update", false],
    [composer({ tags: ["a"] }), composer(undefined)],
    [software({ image_version: "composer-2.9.7-airflow-2.9.3" }), software({ image_version: "composer-2-airflow-2" })],
    [software({ pypi_packages: { a: "" } }), software({ pypi_packages: { a: "", b: "" } }), "update", false],
    [composer({ service_account: "a" }), composer({ service_account: "b" }), "replace", true],
  ],
  google_cloudfunctions2_function: [
    [service({ available_cpu: "1" }), service({ ingress_settings: "ALLOW_ALL", timeout_seconds: 60 })],
    [
      service({ environment_variables: { A: "1", LOG_EXECUTION_ID: "true" } }),
      service({ environment_variables: { A: "1" } }),
    ],
    [service({ environment_variables: { A: "1" } }), service({ environment_variables: { A: "2" } }), "update", false],
    [service({}), { ...service({}), location: "b" }, "replace", false],
  ],
  google_secret_manager_secret: [
    [{ secret_id: "a" }, { secret_id: "a", deletion_protection: false }],
    [{ secret_id: "a" }, { secret_id: "a", labels: { b: "c" } }, "update", false],
    [{ secret_id: "a" }, { secret_id: "b" }, "replace", true],
  ],
  google_cloud_scheduler_job: [
    [job, { ...job, attempt_deadline: "180s", time_zone: "Etc/UTC", http_target: { uri: "https://example.org/" } }],
    [job, { ...job, schedule: "0 * * * *" }, "update", false],
    [job, { ...job, region: "b" }, "replace", false],
  ],
  google_cloud_run_service_iam_member: [
    [{ ...invoker, service: "projects/p/locations/a/services/s" }, invoker],
    [invoker, { ...invoker, member: "group:b@example.org" }, "replace", false],
  ],
};

describe.each(Object.entries(PAIRS))("%s", (type, pairs) => {
  test.each(pairs.map((each) => [each]))("pair %#", ([before, after, action, losesData]) => {
    expect(pair(type, before, after).changes).toMatchObject(action ? [{ action, losesData }] : []);
  });
});

test("an unknown type is named, with its action unconfirmed", () => {
  const story = pair("google_pubsub_topic", { name: "a" }, { name: "b" });
  expect(STORY_FORMATS.text(story)).toContain(
    "google_pubsub_topic.it: name changes from a to b (the action is unconfirmed",
  );
});

test("a change reaches a resource through a reference, and through the provider's project", () => {
  const side = (dataset_id, project) =>
    stack(
      {
        google_bigquery_dataset: { d: { dataset_id } },
        google_bigquery_table: { t: { ...table, dataset_id: "${google_bigquery_dataset.d.dataset_id}" } },
      },
      { provider: { google: [{ project }] } },
    );
  for (const after of [side("b", "p"), side("a", "q")]) {
    expect(compareStacks(side("a", "p"), after).changes.map(({ action }) => action)).toEqual(["replace", "replace"]);
  }
});

test("an acceptance covers the one loss that it names, once", () => {
  const accepting = (value) => ({ output: { accepted_losses: { value } } });
  const named = accepting({ "shop.orders: drop column b": "unused" });
  const dropped = { ...table, schema: schema("a") };
  expect(pair("google_bigquery_table", table, dropped, named)).toMatchObject({
    fails: false,
    changes: [{ losesData: true }],
  });
  expect(pair("google_bigquery_table", table, { ...table, schema: schema("b") }, named).fails).toBe(true);
  expect(pair("google_bigquery_table", table, undefined, named).fails).toBe(true);
  const [before, after] = [table, dropped].map((it) => stack({ google_bigquery_table: { it } }, named));
  expect(storyOf([compareStacks(before, after)]).fails).toBe(true);
});

test("a plan's actions are trusted, and its updates are still read for losses", () => {
  const change = (actions, after) => ({
    address: "google_bigquery_table.t",
    type: "google_bigquery_table",
    change: { actions, before: table, after },
  });
  const plan = (resource_changes, before = {}) =>
    storyOf([
      readPlan(
        saved({
          format_version: "1.2",
          resource_changes,
          output_changes: {
            environment: { after: "prod" },
            accepted_losses: { before, after: { "shop.orders: replace": "why" } },
          },
        }),
      ),
    ]);
  expect(plan([change(["no-op"], table)]).changes).toEqual([]);
  expect(plan([change(["update"], { ...table, schema: schema("a") })])).toMatchObject({
    fails: true,
    changes: [{ stack: "prod", action: "update" }],
  });
  expect(plan([change(["delete", "create"], table)])).toMatchObject({
    fails: false,
    changes: [{ action: "replace", losesData: true }],
  });
  expect(plan([change(["delete", "create"], table)], { "shop.orders: replace": "why" }).fails).toBe(true);
});

test("a file of the wrong kind is refused, not called unchanged", () => {
  expect(() => readStack(saved({ format_version: "1.2" }))).toThrow(/is not a cdk.tf.json/);
  expect(() => readPlan(saved({ resource: {} }))).toThrow(/is not a Terraform plan/);
});

test("Markdown fits in a comment, and no name can leave its code block", () => {
  const name = "x\n```\n@everyone <img src=x>";
  const many = Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`b${n}`, { name: `${name}${n}` }]));
  const markdown = STORY_FORMATS.markdown(storyOf([compareStacks(stack({ google_storage_bucket: many }), stack({}))]));
  expect(markdown.length).toBeLessThan(65_536);
  expect(markdown.match(/```/g)).toHaveLength(2);
  expect(markdown).toMatch(/3,000 losses[\s\S]*more lines/);
});

test.each([
  ["table", "deletes new tables after 2 days"],
  ["partition", "deletes the partitions of new tables after 2 days"],
])("a dataset's new default expiry for a %s says what goes", (what, text) => {
  const expiring = { dataset_id: "d", [`default_${what}_expiration_ms`]: 2 * 86_400_000 };
  expect(pair("google_bigquery_dataset", { dataset_id: "d" }, expiring).lines[0].text).toBe(`dataset d ${text}`);
});

describe("a grant that is removed while its dataset is updated", () => {
  const grant = { dataset_id: "shop", role: "roles/bigquery.dataViewer", member: "group:a@example.org" };
  const side = (description, grants, version) =>
    stack(
      {
        google_bigquery_dataset: { it: { dataset_id: "shop", description } },
        google_bigquery_dataset_iam_member: grants,
      },
      { terraform: { required_providers: { google: { version } } } },
    );
  const story = (description, grants, version = "6.50.0") =>
    storyOf([compareStacks(side("old", { it: grant }, "6.50.0"), side(description, grants, version))]);

  test.each([
    ["6.50.0", true],
    ["7.33.0", true],
    ["7.9.0", true],
    [">= 7.0", true],
    ["7.45.0", false],
    ["7.100.0", false],
  ])("on provider %s stops the review: %s", (version, fails) => {
    expect(story("new", {}, version).fails).toBe(fails);
  });

  test("says who, and to deploy the two apart", () => {
    expect(STORY_FORMATS.text(story("new", { it: { ...grant, member: "group:b@example.org" } }))).toMatch(
      /access is taken from group:a@example.org.*\n.*Deploy in two steps[\s\S]*must be deployed in two steps/,
    );
  });

  test.each([
    ["the dataset stays", "old", {}],
    ["a grant is added", "new", { it: grant, more: { ...grant, member: "group:b@example.org" } }],
    ["the grant only moves", "new", { other: grant }],
  ])("is not what happens when %s", (_, description, grants) => {
    expect(story(description, grants).fails).toBe(false);
  });

  test.each([
    ["7.33.0", /from 6.50.0 to 7.33.0\n.*cannot be undone/],
    ["6.9.0", /from 6.50.0 to 6.9.0\n.*may refuse the state/],
  ])("a change of the provider to %s is named", (version, told) => {
    expect(STORY_FORMATS.text(story("old", { it: grant }, version))).toMatch(told);
  });
});

test.each([
  ["lakeform_selftest", false],
  ["acme_lakeform_selftest_spark", false],
  ["orders", true],
])("removing a table of %s stops the review: %s", (dataset_id, fails) => {
  const table = {
    address: "google_bigquery_table.it",
    type: "google_bigquery_table",
    values: { dataset_id, table_id: "rows" },
  };
  const stack = (resources) => ({ name: "dev", resources, moved: [] });
  expect(storyOf([compareStacks(stack([table]), stack([]))]).fails).toBe(fails);
});
