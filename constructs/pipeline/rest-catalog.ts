import { Annotations } from "cdktf";
import type { Construct } from "constructs";
import { check, checkName } from "../core/check";
import { grantSecret } from "../secret-access";
import type { IServiceAccount } from "../service-account";

/** An Iceberg REST catalog, for an environment's `icebergCatalog`. */
export interface RestCatalog {
  /** Selects a REST catalog in place of BigQuery's metastore. */
  readonly type: "rest";
  /** The catalog's URL. A local run uses the catalog only if it is on this machine (loopback). */
  readonly uri: string;
  /**
   * The Secret Manager secret that holds the catalog's bearer token, as `NAME` or `projects/PROJECT/secrets/NAME`.
   * @default none
   */
  readonly tokenSecret?: string;
  /**
   * The Secret Manager secret that holds OAuth credentials, as `CLIENT_ID:CLIENT_SECRET`. It is named like
   * `tokenSecret`.
   * @default none
   */
  readonly credentialSecret?: string;
  /**
   * Other Iceberg catalog properties. They are stored in the stack in plain text, so put no secret here.
   * @default none
   */
  readonly properties?: Readonly<Record<string, string>>;
}

/** Each catalog property that is a credential, with the setting that names a secret in its place. */
const SECRET_SETTINGS = [
  ["token", "tokenSecret"],
  ["credential", "credentialSecret"],
] as const;

export function needsSecretManager(catalog: RestCatalog): boolean {
  return SECRET_SETTINGS.some(([, setting]) => catalog[setting] !== undefined);
}

/** The catalog's Spark properties. `runtime/lakeform/spark/catalog.py` reads the properties that name a secret. */
export function restSettings(scope: Construct, catalog: RestCatalog, reader: IServiceAccount): Record<string, string> {
  const { uri, properties = {} } = catalog;
  checkName(scope, "the catalog's uri", uri, /^https?:\/\/\S+$/, "the address of a REST catalog");
  const settings: Record<string, string> = { type: "rest", uri, ...properties };
  for (const [property, setting] of SECRET_SETTINGS) {
    const secret = catalog[setting];
    if (secret !== undefined) {
      check(!(property in properties), scope, `the catalog has ${setting}, so remove ${property} from its properties.`);
      settings[`lakeform.${property}-secret`] = grantSecret(reader, secret, scope, setting);
    } else if (property in properties) {
      Annotations.of(scope).addWarning(
        `The catalog's ${property} is in its properties, so anyone who reads the stack, its state or a workflow template can see it. Put a new ${property} into Secret Manager, and name that secret in ${setting}.`,
      );
    }
  }
  return settings;
}
