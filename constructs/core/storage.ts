import type { IEncryptionKey } from "../encryption-key";
import type { Grantee } from "./grantee";
import type { Labels } from "./placement";

/** What buckets and datasets have in common. */
export interface StorageProps {
  /** The customer-managed key that encrypts the stored data. @default a Google-managed key */
  readonly key?: IEncryptionKey;
  /** Resource labels, which also appear in billing reports. @default none */
  readonly labels?: Labels;
  /**
   * The account that runs deploys. It is granted write access, and the files or tables that a deploy creates depend on
   * that grant.
   * @default none
   */
  readonly deployer?: Grantee;
}

/** Marks data that can be recreated, so that the review does not report its deletion as a loss. */
export const SCRATCH_LABEL = { content: "scratch" } as const;
