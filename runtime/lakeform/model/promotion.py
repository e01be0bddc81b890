"""The Iceberg writes and their promotion, which the driver and Spark exchange through an attempt's folder."""

from __future__ import annotations

from dataclasses import dataclass, field

from lakeform.common.manifest_types import Table


@dataclass
class IcebergWrite:
    """All that it takes to write a batch to one table again, whatever has been deployed since."""

    name: str
    table: Table
    parts: list[str]
    """The folders of Parquet that BigQuery loads too."""
    clears: bool
    branch: str | None = None
    """The audit branch. None if the table's definition must change first: that affects main, so it waits."""
    snapshot: int | None = None
    """The branch's head, once it has the whole batch."""
    builds_on_main: bool = True
    """Whether stored rows count for `latestBy` and for absent columns. They may, even where it `clears`."""
    absent: dict[str, list[str]] = field(default_factory=dict)
    """By column, the files that lack it, each as `turn/number`."""


@dataclass
class IcebergWrites:
    """The batch's writes. A job stores this before it creates a branch, so without it there is no branch to drop."""

    tables: list[IcebergWrite]


@dataclass
class Promotion:
    writes: list[IcebergWrite]
    """Empty unless the ledger has the batch as published."""
    take_back_since: str | None = None
    """For a batch of Lakeform 0.1, which committed straight to main, when it started. Later commits are undone."""
    erases: bool = False
    """Whether it is an erasure, after which the written tables' files may hold only this batch's rows."""


@dataclass
class Promoted:
    rows: dict[str, int] = field(default_factory=dict)
    """Each table's row count on main, where its metadata has an exact count."""
    differences: dict[str, str] = field(default_factory=dict)
    """The tables that could not be updated to match BigQuery, each with the reason."""
