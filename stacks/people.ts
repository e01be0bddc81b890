/** What an environment's groups, and GitHub's planner, may do. */
import { type Grantee, group } from "../constructs";
import { FOLDERS } from "../constructs/lake";
import { grantOnProject } from "../constructs/service-account";
import type { PlatformStack } from "./platform-stack";

export function grantPeople(stack: PlatformStack, planner?: Grantee): void {
  const { readers = [], personalReaders = [], deliverers = [], operators = [] } = stack.environment;
  for (const reader of [...readers, ...personalReaders, ...operators].map(group)) {
    grantOnProject(stack, "roles/bigquery.jobUser", reader);
    for (const { dataset } of stack.pipelines) dataset.grantRead(reader);
  }
  for (const reader of personalReaders.map(group)) {
    for (const { policyTag } of stack.pipelines) policyTag?.grantRead(reader);
  }
  for (const operator of operators.map(group)) {
    // Listing cannot be granted by prefix. Operators write only requests, and the REFUSE file that abandons a batch.
    stack.lake.datalake.grantRead(operator);
    stack.lake.datalake.grantWrite(operator, FOLDERS.claimed);
  }
  // One grant covers the usual inboxes, since a bucket takes few conditions.
  const inboxes = stack.pipelines.map(({ inbox }) => (inbox.startsWith(`${FOLDERS.inbox}/`) ? FOLDERS.inbox : inbox));
  for (const deliverer of deliverers.map(group)) {
    for (const inbox of inboxes) {
      // The folder's grant adds listing. The bucket's stays, so that uploads go on while a new grant takes effect.
      stack.lake.datalake.grantWrite(deliverer, inbox);
      stack.lake.datalake.grantUpload(deliverer, inbox);
    }
  }
  if (planner) {
    // A plan refreshes the uploaded files, and needs to see no others.
    for (const folder of [FOLDERS.code, FOLDERS.seeds]) stack.lake.datalake.grantRead(planner, folder);
    stack.composer?.bucket.grantRead(planner, "dags");
  }
}
