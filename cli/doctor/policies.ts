/** The organization policies that would refuse one of the stacks' accounts or grants. */
import { ofType, type Values } from "../stack";
import { unlessForbidden } from "./google";
import { projectOf, type Target } from "./project";
import { failed, ok, Unanswered, unknown, type Verdict } from "./verdicts";

const GITHUB = "https://token.actions.githubusercontent.com";
/** Groups at these addresses belong to no organization. */
const PUBLIC_DOMAINS = ["googlegroups.com", "gmail.com"];

async function policyOf({ google, project }: Target, name: string): Promise<Values> {
  const path = `v1/projects/${project}:getEffectiveOrgPolicy`;
  const policy = await google.call("cloudresourcemanager", path, { constraint: `constraints/${name}` });
  if (!policy) throw new Unanswered(`Google does not know the policy ${name}`);
  return policy;
}

const exception = ({ project }: Target, name: string) =>
  `Ask an administrator of the organization to relax ${name} for ${project}.`;

function allows({ allValues, allowedValues, deniedValues = [] }: Values = {}, value: string): boolean {
  const has = (values: readonly string[]) => values.some((each) => each.replace(/^is:/, "") === value);
  return allValues !== "DENY" && !has(deniedValues) && (!allowedValues || has(allowedValues));
}

export async function accountPolicy(target: Target): Promise<Verdict> {
  const name = "iam.disableServiceAccountCreation";
  if (!(await policyOf(target, name)).booleanPolicy?.enforced) return ok("service accounts may be created");
  return failed(`${name} forbids new service accounts`, exception(target, name));
}

export async function githubPolicy(target: Target): Promise<Verdict | undefined> {
  if (ofType(target.resources, "google_iam_workload_identity_pool_provider").length === 0) return undefined;
  const name = "iam.workloadIdentityPoolProviders";
  if (allows((await policyOf(target, name)).listPolicy, GITHUB)) return ok("GitHub may sign in");
  return failed(`${name} does not allow ${GITHUB}`, exception(target, name));
}

export async function groupPolicy(target: Target): Promise<Verdict | undefined> {
  const members = target.resources.map(({ values }) => /^group:(.*)/.exec(values.member ?? "")?.[1] ?? []);
  const groups = [...new Set(members.flat())];
  if (groups.length === 0) return undefined;
  const name = "iam.allowedPolicyMemberDomains";
  const policy = (await policyOf(target, name)).listPolicy ?? {};
  if (!policy.allowedValues && policy.allValues !== "DENY") return ok("any group may be granted a role");

  // The policy lists customer ids. Only the organization's own main domain can be matched with its id.
  const own = await organizationOf(target);
  const isAllowed = (group: string) => {
    const domain = group.split("@")[1]?.toLowerCase() as string;
    if (policy.allValues === "DENY" || PUBLIC_DOMAINS.includes(domain)) return false;
    if (domain !== own?.displayName) return undefined;
    const ids = [own.owner?.directoryCustomerId, `principalSet://iam.googleapis.com/${own.name}`];
    return ids.some((id) => allows(policy, id));
  };
  const [refused, open] = [false, undefined].map((answer) =>
    groups.filter((group) => isAllowed(group) === answer).join(", "),
  );
  if (refused)
    return failed(
      `${name} refuses a grant to ${refused}`,
      `Use a group of an allowed domain. Or: ${exception(target, name)}`,
    );
  if (!open) return ok(`the groups are in ${own?.displayName}, which ${name} allows`);
  return unknown(`${name} allows only some organizations, and Google does not say which organization owns ${open}`);
}

async function organizationOf(target: Target): Promise<Values | undefined> {
  const ask = (path: string, body?: Values) => unlessForbidden(target.google.call("cloudresourcemanager", path, body));
  const parent = (await projectOf(target))?.parent;
  const ancestors = parent?.type === "folder" && (await ask(`v1/projects/${target.project}:getAncestry`, {}))?.ancestor;
  const top = ancestors ? ancestors.at(-1).resourceId : parent;
  return top?.type === "organization" ? ask(`v1/organizations/${top.id}`) : undefined;
}
