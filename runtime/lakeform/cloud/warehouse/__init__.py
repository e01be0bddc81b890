"""The interface of the warehouse: a pipeline's tables, in BigQuery or in the emulator."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from google.api_core.exceptions import NotFound

from lakeform.common.manifest_types import Manifest, Staged
from lakeform.common.pace import Pace
from lakeform.model.batch import Batch


class Warehouse(ABC):
    """Runs queries and loads. It raises the errors of Google's client, and any call may raise TurnOver."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest

    @abstractmethod
    def query(self, sql: str) -> Iterator[dict[str, Any]]:
        """Runs a statement and returns its rows. The statement runs whether or not the rows are read."""

    @abstractmethod
    def stage(self, urls: list[str], table: Staged, source_format: str) -> None:
        """Loads files into a staging table. They replace its rows, so a retry cannot add rows twice."""

    @abstractmethod
    def can_see(self, table_id: str) -> bool:
        """Whether the table exists, and these credentials may look at it."""

    @abstractmethod
    def forget_deleted_rows(self) -> None:
        """Removes deleted rows from the emulator's file. BigQuery does that itself when its recovery windows end."""

    def count(self, table_id: str) -> int:
        """The table's number of rows, or 0 if it is not deployed yet."""
        try:
            return int(next(self.query(f"SELECT COUNT(*) AS n FROM `{table_id}`"))["n"])
        except NotFound:
            return 0

    def call(self, procedure: Literal["publish", "fold"], batch: Batch) -> None:
        # Lakeform generated the id, so it is safe to put into SQL.
        self.query(f"CALL `{self.manifest['procedures'][procedure]}`('{batch.id}', {batch.try_number})")


def open_warehouse(manifest: Manifest, pace: Pace | None = None) -> Warehouse:
    from lakeform.cloud.warehouse.bigquery import BigQuery

    return BigQuery(manifest, pace or Pace())


def sql_list(values: Iterable[str | int]) -> str:
    """The values as literals for `IN (...)`, in JSON's syntax. An empty list becomes NULL, which equals nothing."""
    return ", ".join(json.dumps(value, ensure_ascii=False) for value in dict.fromkeys(values)) or "NULL"
