"""Reads the ledger, which has an entry of several rows for each batch that ended."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TypeVar

from lakeform.ledger.rows import CompanionRow, FileRow, Row, TableRow, TextRow, row_from
from lakeform.legacy.ledger import fill_missing_columns
from lakeform.model.batch import Status
from lakeform.readers.file_names import without_gzip
from lakeform.readers.matching import database_of
from lakeform.state.context import Context

R = TypeVar("R", bound=Row)


@dataclass(eq=False)
class Entry:
    """All the ledger rows of one batch."""

    id: str
    status: Status
    claimed_at: datetime
    recorded_at: datetime
    sequence: int
    try_number: int | None
    mode: str
    rows: list[Row] = field(default_factory=list)

    def rows_of(self, kind: type[R]) -> list[R]:
        return [row for row in self.rows if isinstance(row, kind)]

    @cached_property
    def files(self) -> list[FileRow]:
        by_name = {(file.name, file.input): file for file in self.rows_of(FileRow)}
        return sorted(by_name.values(), key=lambda file: file.number)

    @cached_property
    def companions(self) -> list[str]:
        return sorted(row.name for row in self.rows_of(CompanionRow))

    def delivered_with(self, files: list[FileRow]) -> list[str]:
        """The names of the stored files needed to read `files` again: the files or their zips, then any SQLite logs."""
        plain = {without_gzip(file.name) for file in files}
        companions = [name for name in self.companions if database_of(name) in plain]
        return [*dict.fromkeys(file.delivered for file in files), *companions]

    @cached_property
    def tables(self) -> dict[str, TableRow]:
        return {row.name: row for row in self.rows_of(TableRow)}

    def texts(self, kind: type[TextRow]) -> list[str]:
        """The batch's notes, warnings or reasons, in order."""
        return [row.text for row in sorted(self.rows_of(kind), key=lambda row: row.position or 0)]


def read_entries(context: Context, condition: str) -> list[Entry]:
    return entries_of(context, f"SELECT * FROM `{context.manifest['ledger']['id']}` WHERE {condition}")


def entries_of(context: Context, sql: str) -> list[Entry]:
    """The entries in a query of the ledger, in the order in which they were recorded."""
    stored = list(context.warehouse.query(sql))
    fill_missing_columns(context.manifest, stored)
    entries: dict[str, Entry] = {}
    for row in stored:
        if (id := row["batch_id"]) not in entries:
            times = row["claimed_at"], row["recorded_at"]
            entries[id] = Entry(id, row["status"], *times, row["sequence"], row["try_number"], row["mode"])
        entries[id].rows.append(row_from(row))
    return sorted(entries.values(), key=lambda entry: (entry.sequence, entry.recorded_at, entry.id))


def read_entry(context: Context, batch_id: str) -> Entry | None:
    return next(iter(read_entries(context, f"batch_id = '{batch_id}'")), None)
