import { SecretManagerSecretIamMember } from "@cdktf/provider-google/lib/secret-manager-secret-iam-member";
import { Construct } from "constructs";
import { check } from "./core/check";
import { grantOnce } from "./core/grantee";
import { placementOf } from "./core/placement";
import type { IServiceAccount } from "./service-account";

export const SECRET_READER = "roles/secretmanager.secretAccessor";
const SECRET = /^(?:projects\/([a-z0-9-]+)\/secrets\/)?([\w-]{1,255})$/;

/** Lets an account read an existing secret, and returns the secret's full name. Terraform never sees the value. */
export function grantSecret(account: IServiceAccount, secret: string, where: Construct, setting: string): string {
  const parts = SECRET.exec(secret);
  // The message does not quote the name, since the user may have written the secret's value there.
  check(
    parts,
    where,
    `${setting} is not the name of a secret. Use NAME or projects/PROJECT/secrets/NAME, never the value.`,
  );
  const [, project = placementOf(where).project, secretId = ""] = parts;
  // Under the account, so that pipelines share one grant, and removing one of them does not revoke it for the rest.
  const id = `secret-${project}-${secretId}`;
  const scope = account.node.tryFindChild(id) ?? new Construct(account, id);
  grantOnce(scope, account, SecretManagerSecretIamMember, { project, secretId, role: SECRET_READER });
  return `projects/${project}/secrets/${secretId}`;
}
