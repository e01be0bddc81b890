import { BillingBudget } from "@cdktf/provider-google/lib/billing-budget";
import { DataGoogleProject } from "@cdktf/provider-google/lib/data-google-project";
import { MonitoringAlertPolicy } from "@cdktf/provider-google/lib/monitoring-alert-policy";
import { MonitoringNotificationChannel } from "@cdktf/provider-google/lib/monitoring-notification-channel";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { Construct } from "constructs";
import { checkName, checkRange } from "./core/check";
import { placementOf } from "./core/placement";
import { literal } from "./core/text";

/** An environment's monthly `budget`. It sends alerts, and does not stop spending. */
export interface Budget {
  /** The billing account's id, such as `012345-6789AB-CDEF01`. */
  readonly billingAccount: string;
  /** What the project should cost in a month, in the account's currency. */
  readonly monthlyAmount: number;
}

export interface AlertsProps {
  /** The prefix of each alert's name. */
  readonly name: string;
  /**
   * The email address that gets the alerts.
   * @default none: only the billing account's administrators get budget alerts
   */
  readonly email?: string;
  /** Sends an alert when a DAG run fails in any Composer environment of the project. @default false */
  readonly failedRuns?: boolean;
  /**
   * The name of an environment. Sends an alert when a batch of that environment fails, is refused, is late or has a
   * warning.
   * @default no alerts about batches
   */
  readonly batchesOf?: string;
  /**
   * With `batchesOf`: pipelines that each get their own alert policy. A policy sends at most 20 emails a day, so this
   * keeps one pipeline's alerts from hiding another's.
   * @default all pipelines share one policy
   */
  readonly pipelines?: readonly string[];
  /**
   * With `batchesOf`: the Cloud Scheduler job or jobs that call the driver's function. Sends an alert when a call
   * fails.
   * @default none
   */
  readonly tickJob?: string | readonly string[];
  /** Sends an alert at 50%, 90% and 100% of a monthly budget. @default no budget */
  readonly budget?: Budget;
}

/** A project allows 200 log-based policies, and environments may share a project. Further pipelines share a policy. */
const MOST_OWN_POLICIES = 60;

/** Email alerts about batches, failed DAG runs and spending. */
export class Alerts extends Construct {
  constructor(scope: Construct, id: string, props: AlertsProps) {
    super(scope, id);
    const { name, email, failedRuns, batchesOf, budget } = props;
    const channels = email ? [this.channel(name, email)] : [];
    if (failedRuns && email) this.failedRuns(name, channels);
    if (batchesOf && email) this.batches(props, batchesOf, channels);
    if (budget) this.budget(name, budget, channels);
  }

  private channel(name: string, email: string): string {
    checkName(this, "the address", email, /^[^\s@${}%]+@[\w.-]+$/, "a plain address, such as data@example.org");
    const config = { displayName: name, type: "email", labels: { email_address: email } };
    return new MonitoringNotificationChannel(this, "email", config).id;
  }

  /** `runtime/lakeform/monitoring/alerts.py` writes the lines that this looks for. */
  private batches({ name, pipelines = [], tickJob = [] }: AlertsProps, environment: string, channels: string[]): void {
    checkName(this, "batchesOf", environment, /^[\w-]+$/, "the name of an environment");
    const line = (pipeline: string, event: string) => `"LAKEFORM_ALERT ${environment} ${pipeline} ${event}"`;
    const [word, events] = ["[a-z0-9_]+", "(failed|refused|late|WARNING)"];
    const linesOf = (pipeline: string) =>
      `resource.type = ("cloud_run_revision" OR "cloud_composer_environment") AND textPayload =~ ${line(pipeline, events)}`;
    const policy = (id: string, subject: string, filter: string) =>
      new MonitoringAlertPolicy(this, id, {
        displayName: `${name}: ${subject} failed, was refused, is late or has a warning`,
        combiner: "OR",
        conditions: [
          {
            displayName: "A batch needs a person",
            conditionMatchedLog: {
              filter,
              // Each pipeline and event opens its own incident, so one problem does not hide another.
              labelExtractors: {
                pipeline: `REGEXP_EXTRACT(textPayload, ${line(`(${word})`, "")})`,
                event: `REGEXP_EXTRACT(textPayload, ${line(word, events)})`,
              },
            },
          },
        ],
        // A policy sends 20 mails a day. A lasting failure takes 12 of them.
        alertStrategy: { notificationRateLimit: { period: "7200s" }, autoClose: "1800s" },
        documentation: {
          mimeType: "text/markdown",
          content: literal(
            `\${log.extracted_label.pipeline}: \${log.extracted_label.event}. For the reason, run: \`lakeform status --env ${environment}\``,
          ),
        },
        notificationChannels: channels,
      });

    const own = pipelines.slice(0, MOST_OWN_POLICIES);
    for (const pipeline of own) {
      checkName(this, "the pipeline", pipeline, /^[a-z0-9_]+$/, "the name of a pipeline");
      policy(`pipeline-${pipeline}`, `a batch of ${pipeline}`, linesOf(pipeline));
    }
    const ofOthers = linesOf(word) + (own.length > 0 ? ` AND textPayload !~ ${line(`(${own.join("|")})`, "")}` : "");
    // A function that dies, or never starts, writes no line.
    const jobs = [tickJob].flat().map((job) => `"${job}"`);
    const ofTick = `resource.type = "cloud_scheduler_job" AND resource.labels.job_id = ${jobs.length > 1 ? `(${jobs.join(" OR ")})` : jobs} AND severity >= ERROR`;
    policy("batches", "a batch", jobs.length > 0 ? `(${ofOthers}) OR (${ofTick})` : ofOthers);
  }

  private failedRuns(name: string, channels: string[]): void {
    const filter = [
      'resource.type = "cloud_composer_workflow"',
      'metric.type = "composer.googleapis.com/workflow/run_count"',
      'metric.labels.state = "failed"',
    ].join(" AND ");
    const aggregations = [{ alignmentPeriod: "300s", perSeriesAligner: "ALIGN_SUM" }];
    new MonitoringAlertPolicy(this, "failed-runs", {
      displayName: `${name}: a DAG run failed`,
      combiner: "OR",
      conditions: [
        {
          displayName: "Failed DAG runs",
          conditionThreshold: { filter, aggregations, comparison: "COMPARISON_GT", thresholdValue: 0, duration: "0s" },
        },
      ],
      notificationChannels: channels,
    });
  }

  private budget(name: string, { billingAccount, monthlyAmount }: Budget, channels: string[]): void {
    checkName(this, "the billing account", billingAccount, /^\w{6}-\w{6}-\w{6}$/, "an id such as 012345-6789AB-CDEF01");
    checkRange(this, "monthlyAmount", monthlyAmount, 1, 1e12);
    const { project } = placementOf(this);
    // With a person's credentials the budget API needs a project to bill. Other APIs must not be asked that way.
    const settings = { alias: "budget", project, billingProject: project, userProjectOverride: true };
    new BillingBudget(this, "budget", {
      provider: new GoogleProvider(this, "provider", settings),
      billingAccount,
      displayName: name,
      amount: { specifiedAmount: { units: `${monthlyAmount}` } },
      budgetFilter: { projects: [`projects/${new DataGoogleProject(this, "project").number}`] },
      thresholdRules: [0.5, 0.9, 1].map((thresholdPercent) => ({ thresholdPercent })),
      allUpdatesRule: channels.length > 0 ? { monitoringNotificationChannels: channels } : undefined,
    });
  }
}
