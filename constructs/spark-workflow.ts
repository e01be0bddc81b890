import { DataprocWorkflowTemplate } from "@cdktf/provider-google/lib/dataproc-workflow-template";
import type { ITerraformDependable } from "cdktf";
import { Construct } from "constructs";
import type { Artifact } from "./artifact";
import type { IBucket } from "./bucket";
import type { Cluster } from "./cluster";
import { check, checkName, checkRange } from "./core/check";
import { type Labels, placementOf } from "./core/placement";
import { literal, mapValues } from "./core/text";

export interface SparkWorkflowProps {
  /** The template's id. */
  readonly name: string;
  /** The cluster that the job runs on. */
  readonly cluster: Cluster;
  /** The Python file that Spark starts. */
  readonly main: Artifact;
  /** Python files and zips that the job imports. @default none */
  readonly libraries?: readonly Artifact[];
  /** Python packages for the cluster to install, each as `name==version`. @default none */
  readonly packages?: readonly string[];
  /** URLs of jars for the job's class path. @default none */
  readonly jars?: readonly string[];
  /**
   * The job's arguments. An artifact is passed as its URL. `{ parameter: "DAY" }` declares a template parameter, whose
   * value is given at each run.
   * @default none
   */
  readonly args?: readonly (string | Artifact | { readonly parameter: string })[];
  /** Spark configuration properties. @default none */
  readonly properties?: Readonly<Record<string, string>>;
  /** Installs Iceberg on the workflow's temporary cluster. A standing cluster always has Iceberg. @default false */
  readonly iceberg?: boolean;
  /** The bucket for the staging files of the workflow's temporary cluster. @default the cluster's `tempBucket` */
  readonly tempBucket?: IBucket;
  /** Minutes after which Dataproc stops the job and deletes its temporary cluster. @default 120 */
  readonly timeoutMinutes?: number;
  /** Resource labels, which also appear in billing reports. @default none */
  readonly labels?: Labels;
}

const STEP = "transform";

/** A Dataproc workflow template with one PySpark job. */
export class SparkWorkflow extends Construct {
  readonly templateId: string;
  readonly resource: ITerraformDependable;

  constructor(scope: Construct, id: string, props: SparkWorkflowProps) {
    super(scope, id);
    const { name, cluster, main, libraries = [], args = [], properties, timeoutMinutes = 120, labels } = props;
    checkName(this, "the name", name, /^[A-Za-z][\w-]{1,48}[A-Za-z0-9]$/, "3 to 50 letters, digits, - and _");
    checkRange(this, "timeoutMinutes", timeoutMinutes, 10, 1440);
    for (const key of Object.keys(properties ?? {})) {
      check(
        /^spark\.[\w.-]+$/.test(key),
        this,
        `"${key}" is not a Spark property. Use a name that starts with "spark.".`,
      );
    }

    const artifacts = [main, ...libraries];
    const parameters: { name: string; fields: string[] }[] = [];
    const values = args.map((arg, position) => {
      if (typeof arg === "string") return literal(arg);
      if ("url" in arg) {
        artifacts.push(arg);
        return literal(arg.url);
      }
      checkName(this, "the parameter", arg.parameter, /^[A-Z][A-Z0-9_]{0,39}$/, "capital letters, digits and _");
      parameters.push({ name: arg.parameter, fields: [`jobs['${STEP}'].pysparkJob.args[${position}]`] });
      return arg.parameter;
    });

    const template = new DataprocWorkflowTemplate(this, "Resource", {
      name,
      location: placementOf(this).region,
      placement: cluster.placement(props),
      jobs: [
        {
          stepId: STEP,
          labels,
          pysparkJob: {
            mainPythonFileUri: literal(main.url),
            pythonFileUris: libraries.map((library) => literal(library.url)),
            jarFileUris: props.jars && [...props.jars],
            args: values,
            properties: properties && mapValues(properties, literal),
          },
        },
      ],
      parameters,
      dagTimeout: `${timeoutMinutes * 60}s`,
      labels,
      dependsOn: [...cluster.dependables, ...artifacts.map((artifact) => artifact.resource)],
    });
    cluster.account.runs(template);
    this.templateId = name;
    this.resource = template;
  }
}
