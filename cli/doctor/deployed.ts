/** Whether a deployed environment is alive, has its secrets, and runs this checkout's code. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDriverFunction, manifestsOf, ofType, type Stack, type Values } from "../stack";
import { counted } from "../terminal";
import type { Target } from "./project";
import { failed, ok, type Report, unknown, type Verdict } from "./verdicts";

/** How long a healthy driver may go without a new call. A call may last 30 minutes, and no other starts meanwhile. */
const SILENT_MINUTES = 40;

const codeOf = ({ resources }: Pick<Stack, "resources">) =>
  ofType(resources, "google_storage_bucket_object")
    .map(({ values }) => values)
    .filter(({ name }) => name.startsWith("codigos/"));

/** All the code that was ever deployed, oldest first. It is empty before the first deploy. */
export async function uploadsOf(target: Target): Promise<Values[]> {
  const path = `storage/v1/b/${codeOf(target)[0]?.bucket}/o?prefix=codigos%2F`;
  const uploads = (await target.google.list("storage", path)) ?? [];
  return uploads.sort((a, b) => Date.parse(a.timeCreated) - Date.parse(b.timeCreated));
}

export function deployedCode(stack: Stack, uploads: readonly Values[]): Verdict {
  const md5 = (values: Values) =>
    createHash("md5")
      .update(values.content ?? readFileSync(join(stack.folder, values.source)))
      .digest("base64");
  // Earlier versions stay in the lake. Of a file's versions, the last upload is in use.
  const withoutHash = (name: string) => name.replace(/\/[0-9a-f]{16}\//, "/");
  const inUse = new Map(uploads.map((upload) => [withoutHash(upload.name), upload]));
  const code = codeOf(stack).map((values) => ({ values, upload: inUse.get(withoutHash(values.name)) }));
  const changed = code.filter(({ values, upload }) => upload?.name === values.name && upload?.md5Hash !== md5(values));
  const deploy = `npx cdktf deploy ${stack.name}`;
  if (changed.length > 0) {
    const names = changed.map(({ values }) => values.name).join(", ");
    return failed(`${names} was changed after it was deployed`, `Find out who changed it, and run: ${deploy}`);
  }
  const owners = code
    .filter(({ values, upload }) => upload?.name !== values.name)
    .map(({ values }) => values.name.split("/")[1]);
  if (owners.length === 0) return ok(`all ${code.length} files match this checkout`);
  const remedy = `See what differs with npx cdktf diff ${stack.name}, and deploy it with: ${deploy}`;
  return failed(`differs from this checkout in ${[...new Set(owners)].join(", ")}`, remedy);
}

/** Checks that each function or Composer environment runs on schedule, and gives each check's state. */
export async function checkDrivers(report: Report, target: Target): Promise<Verdict["state"][]> {
  const states: Verdict["state"][] = [];
  for (const { type, values } of target.resources) {
    const look = type === "google_composer_environment" ? airflowDriver : isDriverFunction(values) && functionDriver;
    if (look) states.push(await report.check(`Driver ${values.name}`, () => look(target, values.name)));
  }
  return states;
}

async function functionDriver({ google, name: stack, project, region }: Target, name: string): Promise<Verdict> {
  const job = await google.call("cloudscheduler", `v1/projects/${project}/locations/${region}/jobs/${name}`);
  const flags = `--project ${project} --location ${region}`;
  if (!job) return failed("its Cloud Scheduler job does not exist", `Run: npx cdktf deploy ${stack}`);
  if (!job.state) return unknown("Google reports no state for its Cloud Scheduler job");
  const repair = job.state === "PAUSED" ? `gcloud scheduler jobs resume ${name} ${flags}` : `npx cdktf deploy ${stack}`;
  if (job.state !== "ENABLED") return failed(`its Cloud Scheduler job is ${job.state}`, `Run: ${repair}`);
  const readLog = `Read its log: gcloud functions logs read ${name} --project ${project} --region ${region}`;
  // Until a call has ended, the code is -1.
  if (job.lastAttemptTime && job.status?.code > 0)
    return failed(`its last call failed with code ${job.status.code}`, readLog);
  return sinceLastCall(job.lastAttemptTime, job.userUpdateTime, readLog);
}

async function airflowDriver(
  { google, name: stack, project, region, resources }: Target,
  name: string,
): Promise<Verdict | undefined> {
  const composer = await google.call("composer", `v1/projects/${project}/locations/${region}/environments/${name}`);
  if (!composer) return failed("the Composer environment does not exist", `Run: npx cdktf deploy ${stack}`);
  if (composer.state === "ERROR")
    return failed("the Composer environment is broken", "See its page in the Google Cloud console.");
  const airflowUri = composer.state === "RUNNING" && composer.config?.airflowUri;
  if (!airflowUri) return unknown(`Airflow is not up, and Composer's state is ${composer.state ?? "not given"}`);
  const verdicts: Verdict[] = [];
  for (const { name: dag } of manifestsOf(resources)) {
    const runs = await google.request(`${airflowUri}/api/v2/dags/${dag}/dagRuns?order_by=-run_after&limit=1`);
    const remedy = `Check that the DAG ${dag} is not paused and has no import error, and read its log: ${airflowUri}`;
    if (!runs) return failed(`Airflow has no DAG ${dag}`, remedy);
    const verdict = lastRun(runs.dag_runs?.[0], composer.updateTime, remedy);
    verdicts.push(verdict.state === "ok" ? verdict : { ...verdict, finding: `DAG ${dag}: ${verdict.finding}` });
  }
  const first = (wanted: Verdict["state"]) => verdicts.find(({ state }) => state === wanted);
  return first("FAILED") ?? first("could not check") ?? first("ok");
}

function lastRun(run: Values | undefined, deployed: string, remedy: string): Verdict {
  if (run?.state === "failed") return failed("its last run failed", remedy);
  if (run?.state !== "running") return sinceLastCall(run?.start_date ?? run?.run_after, deployed, remedy);
  const hours = Math.floor((Date.now() - Date.parse(run.start_date)) / 3_600_000);
  return hours >= 24 ? failed(`a run has been in progress for ${hours} hours`, remedy) : ok("a run is in progress");
}

function sinceLastCall(lastCall: string | undefined, deployed: string, remedy: string): Verdict {
  const minutes = Math.round((Date.now() - Date.parse(lastCall ?? deployed)) / 60_000);
  const ago = `${counted(minutes, "minute")} ago`;
  if (lastCall)
    return minutes <= SILENT_MINUTES
      ? ok(`last looked for work ${ago}`)
      : failed(`last looked for work ${ago}`, remedy);
  if (minutes > 10) return failed(`has never looked for work, though it was deployed ${ago}`, remedy);
  return unknown("it has not looked for work yet", "Run this again in five minutes.");
}

export async function checkSecrets(report: Report, { google, resources }: Target): Promise<void> {
  const granted = ofType(resources, "google_secret_manager_secret_iam_member");
  for (const path of new Set(granted.map(({ values }) => `projects/${values.project}/secrets/${values.secret_id}`))) {
    await report.check(`Secret ${path.split("/").at(-1)}`, async () => {
      // This tells whether it has a value, and never reads the value.
      const latest = await google.call("secretmanager", `v1/${path}/versions/latest`);
      if (latest?.state === "ENABLED") return ok("has a value");
      const finding = latest?.state ? `its latest version is ${latest.state}` : "is empty";
      return failed(finding, `Run: gcloud secrets versions add ${path} --data-file=-`);
    });
  }
}
