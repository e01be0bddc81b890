/** What the version of Terraform's Google provider means for a change. */
import type { Change, StackChanges } from "./changes";
import type { Finding } from "./findings";

const FIXED_IN = "7.45.0";

const isOlder = (version: string, other: string) => version.localeCompare(other, "en", { numeric: true }) < 0;

export function providerFindings(stack: StackChanges): Finding[] {
  return [...versionFindings(stack), ...writtenBackFindings(stack)];
}

function versionFindings({ earlierProviderVersion: was, providerVersion: is }: StackChanges): Finding[] {
  if (!was || !is || was === is) return [];
  const advice = isOlder(is, was)
    ? `An older provider may refuse the state that ${was} wrote. Keep ${was} where it was deployed.`
    : "The upgrade cannot be undone. Only a Terraform plan shows what the new provider itself changes: see docs/upgrading.md.";
  return [{ level: "warning", text: `Terraform's Google provider changes from ${was} to ${is}`, advice: [advice] }];
}

/**
 * Before 7.45, the provider updates a dataset with the access list that it read while planning. So a deploy that also
 * removes a grant on that dataset writes the grant back, and no later plan shows it.
 */
function writtenBackFindings({ changes, providerVersion = "" }: StackChanges): Finding[] {
  // A range, or no version at all, may stand for a provider that has the fault.
  const exact = /^=? *(\d+\.\d+\.\d+)$/.exec(providerVersion)?.[1];
  if (exact && !isOlder(exact, FIXED_IN)) return [];
  const isGrant = ({ type }: Change) => /^google_bigquery_dataset_(iam_member|iam_binding|access)$/.test(type);
  const grants = changes.filter(isGrant);
  // A grant that only moves to another address is meant to stay.
  const isRemoved = ({ action, before }: Change) =>
    (action === "delete" || action === "replace") &&
    !grants.some(({ after }) => ["dataset_id", "role", "member"].every((key) => after?.[key] === before?.[key]));
  return changes
    .filter(({ type, action }) => type === "google_bigquery_dataset" && action === "update")
    .flatMap(({ name, before }) => {
      const removed = grants.filter((grant) => grant.before?.dataset_id === before?.dataset_id && isRemoved(grant));
      const who = removed.map((grant) => grant.before?.member ?? grant.before?.role).join(", ");
      const finding: Finding = {
        level: "blocked",
        text: `${name} is updated while its access is taken from ${who}, so the provider would give that access back, and no later plan would show it`,
        advice: [
          `Deploy in two steps: first remove the access in every environment, then change the dataset. Provider ${FIXED_IN} fixes this.`,
        ],
      };
      return removed.length > 0 ? [finding] : [];
    });
}
