"""The manifest, lake and warehouse of one pipeline."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from lakeform.cloud.lake import open_lake
from lakeform.cloud.warehouse import Warehouse, open_warehouse
from lakeform.common.manifest import trusted_tables
from lakeform.common.manifest_types import Manifest
from lakeform.common.pace import Pace
from lakeform.model.batch import Batch
from lakeform.model.places import Places, TryFolder


class Context:
    """What each step of one pipeline works with."""

    def __init__(self, manifest: Manifest, say: Callable[[str], None]) -> None:
        self.manifest = manifest
        self.say = say
        self.lake = open_lake()
        self.places = Places(manifest)
        self.pace = Pace()

    @cached_property
    def warehouse(self) -> Warehouse:
        return open_warehouse(self.manifest, self.pace)

    def folder(self, batch: Batch) -> TryFolder:
        return TryFolder(self.manifest, batch.id, batch.try_number)

    def row_counts(self) -> dict[str, int]:
        return {name: self.warehouse.count(table["id"]) for name, table in trusted_tables(self.manifest).items()}
