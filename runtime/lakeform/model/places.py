"""Where a pipeline keeps things in the lake."""

from __future__ import annotations

import re

from lakeform.common.manifest_types import Manifest
from lakeform.model.batch import BATCH_ID, ClaimedFile

LAST_BATCH = "last_batch.txt"
ICEBERG_WRITES = "lakeform_iceberg.json"
PART = re.compile(r"part-[^/]*\.parquet")
"""A data file in a table's folder. Engines also leave checksums, markers and the files of failed tasks there."""


class Places:
    def __init__(self, manifest: Manifest) -> None:
        self._name, self._folders = manifest["name"], manifest["folders"]
        self.inbox = self._folders["inbox"]
        self.unfinished = self._folders["claimed"]
        # With one name for every batch's record, two drivers can never each start a batch.
        self.record = f"{self.unfinished}/batch.json"
        self.lease = f"{self.unfinished}/lease.json"
        self.requests = f"{self.unfinished}/requests"
        self.begun_overwrite = f"{self.unfinished}/overwrite.json"
        """Lists the inbox's files that were sent as an overwrite, and are waiting for the rest of their set."""
        self.differences = f"{self.unfinished}/differences.json"
        self.erasure_key = f"{self.unfinished}/erasure.key"
        self.fingerprints = f"{self._folders['output']}/fingerprints.json"
        self.next_lateness_check = f"{self._folders['output']}/lateness.json"
        self.last_batch = f"{self._folders['output']}/{LAST_BATCH}"
        """Lets downstream pipelines notice a new batch without a query."""
        self.pulling = f"{self.unfinished}/pulling"
        """A pull's files, until a batch takes them."""
        self.last_pull = f"{self._folders['output']}/last_pull.json"
        self.built_for = f"{self._folders['output']}/built_for.txt"

    def claimed(self, batch_id: str) -> str:
        return f"{self.unfinished}/{batch_id}"

    def claimed_file(self, batch_id: str, file: ClaimedFile) -> str:
        return f"{self.claimed(batch_id)}/files/{file.stored_name}"

    def stop_marker(self, batch_id: str) -> str:
        return f"{self.claimed(batch_id)}/REFUSE"

    def archived(self, batch_id: str) -> str:
        return f"{self._folders['archived']}/{batch_id[:4]}-{batch_id[4:6]}-{batch_id[6:8]}/{self._name}/{batch_id}"

    def rejected(self, batch_id: str) -> str:
        return f"{self._folders['rejected']}/{batch_id}"

    def rejected_files(self, batch_id: str) -> str:
        return f"{self.rejected(batch_id)}/files"

    def results(self, request_name: str) -> str:
        return f"{self._folders['output']}/results/{request_name}"

    def seed_marker(self, url: str) -> str:
        version, name = url.split("/")[-2:]
        return f"{self._folders['seeded']}/{version}/{name}"


class TryFolder:
    """The files that one attempt of a batch writes. A job that outlives its driver cannot spoil a later attempt."""

    def __init__(self, manifest: Manifest, batch_id: str, try_number: int | None) -> None:
        # The id goes into paths and into SQL, and a person can type it into a workflow's parameter.
        if not BATCH_ID.fullmatch(batch_id):
            raise ValueError(f"{batch_id!r} is not a batch id.")
        self.batch_id, self.try_number = batch_id, try_number
        self.of_batch = f"{manifest['folders']['output']}/{batch_id}"
        # A batch of format 1 has no attempt number, and its files are directly in the batch's folder.
        self.url = self.of_batch if try_number is None else f"{self.of_batch}/try-{try_number}"
        self.plan = f"{self.url}/lakeform_plan.json"
        # An engine leaves the plan with its readings here, so that a job that starts again still finds what to do.
        self.read_plan = f"{self.url}/lakeform_read.json"
        self.written = f"{self.url}/lakeform_written.json"
        self.iceberg_writes = f"{self.url}/{ICEBERG_WRITES}"
        self.promotion = f"{self.url}/lakeform_promotion.json"
        self.promoted = f"{self.url}/lakeform_promoted.json"
        self.ledger_rows = f"{self.url}/lakeform_ledger.jsonl"
        self.faults = f"{self.url}/lakeform_faults"
        self.inputs = f"{self.url}/lakeform_inputs"
        self.erased = f"{self.inputs}/erased.txt"
        """The hashes of the erased people, for whoever reads the files."""

    def typed(self, order: int, number: int) -> str:
        return f"{self.inputs}/{order}-{number}.parquet"

    def cleaned(self, order: int, number: int) -> str:
        return f"{self.inputs}/{order}-{number}.cleaned"

    def table(self, name: str, turn: int) -> str:
        return f"{self.url}/{name}/{turn}"

    def with_text_times(self, url: str) -> str:
        """The place for Spark's copy of a file or folder of this attempt, with TIME values as text."""
        return f"{self.inputs}/text{url.removeprefix(self.url)}"

    def faults_of(self, source: str) -> str:
        return f"{self.faults}/{source}.jsonl"

    def tags(self, turn: int) -> dict[str, str | int | None]:
        """The columns that each staged row carries, so that the procedure can check its batch, attempt and turn."""
        return {"_lakeform_batch": self.batch_id, "_lakeform_try": self.try_number, "_lakeform_order": turn}
