"""A pipeline's history from the ledger, interpreted under the current declaration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from lakeform.common.manifest_types import Manifest, Table
from lakeform.common.personal import leaves
from lakeform.ledger.entries import Entry, entries_of, read_entries
from lakeform.ledger.rows import FileRow, InputRow, ShapeRow, SourceFileRow
from lakeform.readers.matching import current_input
from lakeform.state.context import Context

DELIVERIES_COMPARED = 7
SORT_OF_ROW = """status, mode, kind, starts_over, row_count > 0 AND kind <> 'input', deleted_count > 0,
    IF(kind IN ('file', 'companion'), input_name, name),
    IF(kind = 'source' AND source_order IS NULL, source_file, '')"""


@dataclass(frozen=True)
class HeldFile:
    """A file whose rows are loaded in a table."""

    batch_id: str
    name: str
    rows: int
    fingerprint: str | None
    checksum: str | None
    partitions: frozenset[str] | None = None
    """The partitions that its rows went into, if known."""


def still_held(held: list[HeldFile], written: list[frozenset[str] | None]) -> list[HeldFile]:
    """The files that are certain to stay fully loaded after a batch, given the partitions of the batch's files."""
    if not written or not all(written):
        return []
    replaced = {partition for partitions in written for partition in partitions or ()}
    return [file for file in held if file.partitions and file.partitions.isdisjoint(replaced)]


class Timeline:
    def __init__(self, manifest: Manifest, entries: list[Entry]) -> None:
        self.manifest, self.entries = manifest, entries
        self.published = [entry for entry in entries if entry.status == "published"]
        self.next_sequence = max((entry.sequence for entry in entries), default=0) + 1
        # The batches that brought rows. For a pipeline with no inputs, every build counts.
        self.deliveries = [
            entry for entry in self.published if not manifest["inputs"] or any(file.rows for file in entry.files)
        ]

    @classmethod
    def read(cls, context: Context) -> Self:
        """The whole ledger except its messages, for a replay or a retry."""
        return cls(context.manifest, read_entries(context, "kind NOT IN ('note', 'warning', 'reason')"))

    @classmethod
    def latest(cls, context: Context, also: str = "FALSE") -> Self:
        """A bounded part of the ledger: the last row of each `SORT_OF_ROW`, and the rows that meet the SQL in `also`.

        Every method gives the same answer as on the whole ledger, except `find` and `held`, which see only these rows.
        """
        newest_first = "sequence DESC, recorded_at DESC, batch_id DESC, source_order DESC"
        aged = f"SELECT *, ROW_NUMBER() OVER (PARTITION BY {SORT_OF_ROW} ORDER BY {newest_first}) AS age"
        sql = f"""SELECT * FROM ({aged} FROM `{context.manifest["ledger"]["id"]}`)
            WHERE age <= IF(kind = 'input', {DELIVERIES_COMPARED}, 1) OR {also}"""
        return cls(context.manifest, entries_of(context, sql))

    def find(self, batch_id: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.id == batch_id), None)

    def input_today(self, file: FileRow) -> str | None:
        return current_input(self.manifest, file.name, file.input)

    def held(self, name: str) -> list[HeldFile]:
        """The files that are loaded in the table.

        They are found by the table's name, so that no change to an input can make a loaded file look new.
        """
        table = self.manifest["tables"][name]
        held: list[HeldFile] = []
        for entry in self.since_it_started_over(name):
            sources = [row for row in entry.rows_of(SourceFileRow) if row.table == name]
            for files in sources_by_batch(sources).values() or [self._files_of_its_input(entry, table)]:
                if table["filesAddUp"]:
                    held = still_held(held, [file.partitions for file in files])
                held += files
        return held

    def deliveries_of(self, input_name: str) -> list[InputRow]:
        """The input's last few uploads, oldest first."""
        rows = (row for entry in self.published for row in sorted(entry.rows_of(InputRow), key=lambda row: row.order))
        return [row for row in rows if row.name == input_name][-DELIVERIES_COMPARED:]

    def shape(self, name: str) -> ShapeRow | None:
        """The table's last recorded schema."""
        rows = (row for entry in reversed(self.published) for row in entry.rows_of(ShapeRow))
        return next((row for row in rows if row.table == name), None)

    def gaps(self, row_counts: dict[str, int]) -> dict[str, str]:
        """The tables that are missing data from earlier batches, each with the reason."""
        reasons = {name: self._gap(name, table, row_counts[name]) for name, table in self.manifest["tables"].items()}
        return {name: reason for name, reason in reasons.items() if reason}

    def _gap(self, name: str, table: Table, rows: int) -> str | None:
        shape, writes = self.shape(name), self.since_it_started_over(name)
        if shape and shape.gap:
            return shape.gap
        if not shape and not writes:
            inputs = {self.input_today(file) for entry in self.published for file in entry.files if file.rows}
            is_fed = table["source"] in inputs if table["source"] else bool(inputs)
            return "it was added after the pipeline's first batches" if is_fed else None
        if not rows:
            had_rows = any(entry.tables[name].rows for entry in writes)
            loses_rows = table["expires"] or any(entry.tables[name].deleted_keys for entry in writes)
            return "it was emptied or recreated" if had_rows and not loses_rows else None
        added = [column for column in stored_paths(table) if shape and column not in shape.columns]
        return f"its older rows lack {', '.join(added)}" if added else None

    def since_it_started_over(self, name: str) -> list[Entry]:
        """The batches that have written the table since it was last empty or replaced whole."""
        writes = [entry for entry in self.published if name in entry.tables]
        starts = [position for position, entry in enumerate(writes) if entry.tables[name].starts_over]
        return writes[max(starts, default=0) :]

    def _files_of_its_input(self, entry: Entry, table: Table) -> list[HeldFile]:
        """The table's files in a batch that has no source rows, as when the table then had another write mode."""
        files = (file for file in entry.files if file.rows and not file.skipped)
        return [
            HeldFile(entry.id, file.name, file.rows, file.fingerprint, file.checksum)
            for file in files
            if self.input_today(file) in (table["source"], None)
        ]


def stored_paths(table: Table) -> list[str]:
    return [*(path for path, _ in leaves(table["columns"])), *table["added"]]


def sources_by_batch(sources: list[SourceFileRow]) -> dict[int, list[HeldFile]]:
    """One table's source files, by their turn."""
    by_batch: dict[int, list[HeldFile]] = {}
    for row in sorted(sources, key=lambda row: (row.order, row.number)):
        partitions = frozenset(row.partitions) or None
        held = HeldFile(row.source_batch, row.name, row.rows, row.fingerprint, row.checksum, partitions)
        by_batch.setdefault(row.order, []).append(held)
    return by_batch
