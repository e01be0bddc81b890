/** What GitHub's deployer cannot apply, so that an owner of the project must deploy it by hand. */
import type { Change, StackChanges } from "./changes";
import type { Finding } from "./findings";

export function ownerFindings({ name, changes }: StackChanges): Finding[] {
  if (name.startsWith("bootstrap-") && changes.length > 0) {
    const advice = ["As an owner, before the platform is deployed: npx cdktf deploy bootstrap-<env>"];
    return [{ level: "owner", text: "the bootstrap stack changes, and GitHub never deploys it", advice }];
  }
  if (changes.some(endsDeployersOwnership)) {
    const text = "GitHub's deployer stops owning datasets, and BigQuery lets no owner remove itself";
    const advice = ["As an owner, once: npx cdktf deploy bootstrap-<env> && npx cdktf deploy <env>"];
    return [{ level: "owner", text, advice }];
  }
  return [];
}

function endsDeployersOwnership({ type, action, before }: Change): boolean {
  return (
    type === "google_bigquery_dataset_iam_member" &&
    action !== "update" &&
    before?.role === "roles/bigquery.dataOwner" &&
    /^serviceAccount:(\w+-)?lakeform-deployer@/.test(before.member)
  );
}
