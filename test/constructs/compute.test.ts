import { readFileSync } from "node:fs";
import { Artifact, Cluster, Composer, SparkWorkflow } from "../../constructs";
import { machinesIn, only, plainStack, resources } from "../support/synth";

function workflow(clusterProps = {}, props = {}) {
  const stack = plainStack();
  const machines = machinesIn(stack);
  const cluster = new Cluster(stack, "cluster", { ...machines, ...clusterProps });
  const main = new Artifact(stack, "main", {
    bucket: machines.tempBucket,
    folder: "code",
    fileName: "main.py",
    content: "",
  });
  new SparkWorkflow(stack, "job", { name: "some_job", cluster, main, ...props });
  return stack;
}

const PRIVATE = {
  internal_ip_only: true,
  shielded_instance_config: { enable_secure_boot: true, enable_vtpm: true, enable_integrity_monitoring: true },
};

test("a standing single node is selected by its workflows", () => {
  const stack = workflow({ standingName: "shared" });
  const { cluster_config } = only(stack, "dataproc_cluster");
  expect(cluster_config).toMatchObject({
    gce_cluster_config: PRIVATE,
    software_config: { override_properties: { "dataproc:dataproc.allow.zero.workers": "true" } },
  });
  expect(cluster_config).not.toHaveProperty("worker_config");
  expect(only(stack, "dataproc_workflow_template").placement).toEqual({
    cluster_selector: { cluster_labels: { "goog-dataproc-cluster-name": "shared" } },
  });
});

test.each([
  [{ standingName: "shared" }, true],
  [{ standingName: "shared", workers: 2 }, false],
  [{}, false],
])("only a standing single node limits its jobs: %j", (props, limited) => {
  const limit = '"dataproc:dataproc.scheduler.max-concurrent-jobs":"2"';
  const stack = workflow(props);
  const resource = only(stack, "standingName" in props ? "dataproc_cluster" : "dataproc_workflow_template");
  expect(JSON.stringify(resource).includes(limit)).toBe(limited);
});

test("the same description gives a workflow its own cluster, with spot workers", () => {
  const args = ["--batch", { parameter: "BATCH" }];
  const stack = workflow({ workers: 2, spotWorkers: 3 }, { args, properties: { "spark.a": "${b}" }, iceberg: true });
  expect(resources(stack, "dataproc_cluster")).toEqual([]);
  expect(only(stack, "dataproc_workflow_template")).toMatchObject({
    dag_timeout: "7200s",
    parameters: [{ name: "BATCH", fields: ["jobs['transform'].pysparkJob.args[1]"] }],
    jobs: [{ pyspark_job: { properties: { "spark.a": "$${b}" } } }],
    placement: {
      managed_cluster: {
        cluster_name: "some-job",
        config: {
          gce_cluster_config: PRIVATE,
          worker_config: { num_instances: 2 },
          secondary_worker_config: { num_instances: 3, preemptibility: "SPOT" },
          software_config: { optional_components: ["ICEBERG"] },
        },
      },
    },
  });
});

test("both kinds of cluster install the reader's packages, in versions that are tested", () => {
  const standing = only(workflow({ standingName: "shared" }), "dataproc_cluster").cluster_config.software_config;
  const own = only(workflow({ workers: 2 }), "dataproc_workflow_template").placement.managed_cluster.config;
  const packages = standing.override_properties["dataproc:pip.packages"];
  expect(own.software_config.properties).toEqual({ "dataproc:pip.packages": packages });
  // PySpark 3.5 needs numpy 1, which pyarrow 26 refuses.
  expect(packages).toMatch(
    /^pyarrow==25\.[\d.]+,numpy==1\.[\d.]+,python-calamine==[\d.]+,google-cloud-storage==[\d.]+$/,
  );
  const tested = readFileSync("requirements/oldest.txt", "utf8").split("\n");
  expect(tested).toEqual(expect.arrayContaining(packages.split(",")));
});

test("Composer installs only what its image lacks", () => {
  const stack = plainStack();
  new Composer(stack, "airflow", { name: "airflow", ...machinesIn(stack) });
  const { config } = only(stack, "composer_environment");
  expect(config.software_config.pypi_packages).toEqual({ "python-calamine": expect.stringMatching(/^>=.+,<.+/) });
});

test.each([
  [{ workers: 1 }, {}, /workers is 1, which Dataproc refuses/],
  [{ spotWorkers: 2 }, {}, /single node cannot have 2 spot workers/],
  [{}, { timeoutMinutes: 5 }, /timeoutMinutes is 5/],
  [{}, { properties: { memory: "1g" } }, /"memory" is not a Spark property/],
])("a cluster or a workflow refuses %j %j", (clusterProps, props, message) => {
  expect(() => workflow(clusterProps, props)).toThrow(message);
});

test("Composer 3 uses a bucket of its own, and waits for its account's grants, later ones too", () => {
  const stack = plainStack();
  const machines = machinesIn(stack);
  new Composer(stack, "airflow", { name: "airflow", ...machines }).addDag("hello", "# DAG");
  const later = machines.tempBucket.grantRead(machines.account);
  const environment = only(stack, "composer_environment");
  expect(environment).toMatchObject({
    storage_config: { bucket: "some-project-airflow" },
    config: { enable_private_environment: true, software_config: { image_version: "composer-3-airflow-3" } },
  });
  const grants = [
    only(stack, "project_iam_member").address,
    `${later.terraformResourceType}.${later.friendlyUniqueId}`,
  ];
  expect(environment.depends_on).toEqual(expect.arrayContaining(grants));
  expect(only(stack, "storage_bucket_object")).toMatchObject({ bucket: "some-project-airflow", name: "dags/hello.py" });
});

test.each(["PROJECT_ID", "AIRFLOW__CORE__X", "PORT"])("Composer refuses the reserved variable %s", (name) => {
  const stack = plainStack();
  expect(
    () => new Composer(stack, "airflow", { name: "airflow", ...machinesIn(stack), variables: { [name]: "" } }),
  ).toThrow(name);
});

test("an account refuses a basic role", () => {
  expect(() => machinesIn(plainStack()).account.grantOnProject("roles/editor")).toThrow(/basic role/);
});
