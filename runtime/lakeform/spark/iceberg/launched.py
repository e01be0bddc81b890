"""The batch that a job was launched for, which may end while the job runs."""

from __future__ import annotations

import json
import re
import secrets
from contextlib import suppress

from pyspark.sql import SparkSession

from lakeform.cloud.lake import open_lake
from lakeform.common.manifest_types import Manifest
from lakeform.model.batch import BATCH_ID
from lakeform.model.places import Places, TryFolder

BRANCH = re.compile(rf"audit-{BATCH_ID.pattern}-try-\d+-[0-9a-f]+")


class Launched:
    def __init__(self, spark: SparkSession, manifest: Manifest, folder: TryFolder) -> None:
        self.spark, self.manifest, self.folder, self.lake = spark, manifest, folder, open_lake()

    def new_branch(self) -> str:
        """A unique branch name, so that a repeated or stale job cannot add rows to another job's branch."""
        return f"audit-{self.folder.batch_id}-try-{self.folder.try_number}-{secrets.token_hex(4)}"

    def check_unfinished(self) -> None:
        with suppress(FileNotFoundError):
            if json.loads(self.lake.read(Places(self.manifest).record))["id"] == self.folder.batch_id:
                return
        raise RuntimeError(f"Batch {self.folder.batch_id} has ended, so this job leaves Iceberg alone.")
