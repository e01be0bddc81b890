"""The kinds of row in a batch's entry. They share one table, so a column's meaning depends on the row's kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar, Literal, Self

CLEARING = ("overwrite", "rebuild", "replay")
"""The writes that keep none of a table's stored rows."""

_KINDS: dict[str, type[Row]] = {}


def column(name: str, default: Any = MISSING) -> Any:
    """A field that is stored under another name."""
    return field(default=default, metadata={"column": name})


def words_in(name: str) -> Any:
    """A tuple that is stored as one text, with spaces between its items."""
    return field(default=(), metadata={"column": name, "is_words": True})


@dataclass(frozen=True, kw_only=True)
class Row:
    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        # Where two classes share a kind, this keeps the first, and `row_from` tells them apart.
        if hasattr(cls, "kind"):
            _KINDS.setdefault(cls.kind, cls)

    def to_stored(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"kind": self.kind}
        for each in fields(self):
            value = getattr(self, each.name)
            stored[_column_of(each)] = (" ".join(value) or None) if "is_words" in each.metadata else value
        return stored

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Reads a stored row. Newer columns may be missing, if the ledger has not been deployed since an upgrade."""
        values: dict[str, Any] = {}
        for each in fields(cls):
            value = stored.get(_column_of(each))
            values[each.name] = tuple((value or "").split()) if "is_words" in each.metadata else value
        return cls(**values)


def _column_of(each: Field[Any]) -> str:
    return str(each.metadata.get("column", each.name))


@dataclass(frozen=True, kw_only=True)
class FileRow(Row):
    """A file that the batch read, or a member of a zip."""

    kind = "file"
    batch_id: str
    number: int = column("file_number")
    name: str
    input: str = column("input_name")
    outcome: Literal["read", "skipped"] = column("action")
    rows: int = column("row_count")
    bad_rows: int = column("bad_row_count")
    fingerprint: str | None
    checksum: str | None
    copy_of: str | None
    zip_name: str | None

    @property
    def skipped(self) -> bool:
        return self.outcome == "skipped"

    @property
    def delivered(self) -> str:
        """The file that was moved and archived: this file, or the zip that it is a member of."""
        return self.zip_name or self.name

    @property
    def path(self) -> str:
        return f"{self.batch_id}/{self.name}"


@dataclass(frozen=True, kw_only=True)
class CompanionRow(Row):
    """A file that only accompanies a database, such as a SQLite log."""

    kind = "companion"
    name: str


@dataclass(frozen=True, kw_only=True)
class InputRow(Row):
    """The size and columns of one upload of an input, to compare later uploads with. Each snapshot has its own."""

    kind = "input"
    name: str
    order: int = column("source_order")
    rows: int = column("row_count")
    headings: str
    currencies: str = column("detail")
    """The currencies found in each column, as JSON."""


@dataclass(frozen=True, kw_only=True)
class CursorRow(Row):
    """A pulled input's cursor after the batch."""

    kind = "cursor"
    name: str
    cursor: str | None = column("detail")
    """The cursor as JSON. If it is None, the next pull is full."""


@dataclass(frozen=True, kw_only=True)
class AbsentRow(Row):
    """Columns that a file lacks, whose stored values are kept. It is staged for `lakeform_fold`, and never stored."""

    kind = "absent"
    table: str = column("name")
    order: int = column("source_order")
    number: int = column("file_number")
    columns: tuple[str, ...] = words_in("detail")


@dataclass(frozen=True, kw_only=True)
class OriginRow(Row):
    """The file name behind a `_file` number in one turn, for `provenance`. It is staged, and never stored."""

    kind = "origin"
    order: int = column("source_order")
    number: int = column("file_number")
    source_file: str
    source_batch: str


@dataclass(frozen=True, kw_only=True)
class TableRow(Row):
    """A table that the batch wrote. The publishing procedure fills in the counts that only it can know."""

    kind = "table"
    name: str
    written_by: str = column("action")
    """A write mode, `rebuild` or `replay`."""
    starts_over: bool
    rows: int | None = column("row_count", None)
    deleted_keys: int | None = column("deleted_count", None)
    sql_version: str | None = column("fingerprint", None)
    cause: Literal["erasure"] | None = column("detail", None)
    """After an erasure, the table's older copies must go, and the tables that read it be rebuilt."""


@dataclass(frozen=True, kw_only=True)
class SourceFileRow(Row):
    """A file whose rows went into a table. In a replay it is a file of an earlier batch."""

    kind = "source"
    table: str = column("name")
    source_batch: str
    name: str = column("source_file")
    order: int = column("source_order")
    number: int = column("file_number")
    rows: int = column("row_count")
    fingerprint: str | None
    checksum: str | None
    partitions: tuple[str, ...] = words_in("detail")


@dataclass(frozen=True, kw_only=True)
class SourceTableRow(Row):
    """Another pipeline's table that a SQL table read, and the last batch that had written it."""

    kind = "source"
    table: str = column("name")
    source_table: str = column("source_file")
    source_batch: str


@dataclass(frozen=True, kw_only=True)
class TurnRow(Row):
    """One turn, which is a replayed batch or a snapshot, with rows for a history or a `deleteMissing` table."""

    kind = "batch"
    table: str = column("name")
    source_batch: str
    order: int = column("source_order")
    time: str = column("detail")
    extent: Literal["partial"] | None = column("action", None)
    """A partial turn deletes none of the keys that it lacks."""


@dataclass(frozen=True, kw_only=True)
class BuildRow(Row):
    """A placeholder that records a build, which has no files and may write no table."""

    kind = "batch"


@dataclass(frozen=True, kw_only=True)
class ShapeRow(Row):
    """A table's schema, recorded whenever its columns, its key or its `gap` change."""

    kind = "shape"
    table: str = column("name")
    columns: tuple[str, ...] = words_in("detail")
    key: tuple[str, ...] = words_in("table_key")
    """The key of a merge or history table. It is unique among the table's current rows."""
    gap: str | None = column("action")
    """Why the table is missing data from earlier batches, if it is."""


@dataclass(frozen=True, kw_only=True)
class ChoiceRow(Row):
    """A `--with` or a `--without` of a replay."""

    kind = "choice"
    flag: Literal["with", "without"] = column("action")
    source_batch: str
    file: str | None = column("source_file")
    position: int = column("source_order")


@dataclass(frozen=True, kw_only=True)
class RetryRow(Row):
    """Marks the batch as a retry of a refused or abandoned batch."""

    kind = "retry"
    retried_batch: str = column("source_batch")


@dataclass(frozen=True, kw_only=True)
class ErasureRow(Row):
    """A person who is taken out of every file from now on."""

    kind = "erasure"
    kind_of_person: str = column("name")
    hash: str = column("fingerprint")
    key_id: str = column("detail")


@dataclass(frozen=True, kw_only=True)
class CleanedRow(Row):
    """A cleaned copy that replaces a stored file. The file's `FileRow` keeps the original checksum."""

    kind = "cleaned"
    source_batch: str
    name: str = column("source_file")
    input: str = column("input_name")
    blanked: int = column("row_count")
    dropped: int = column("deleted_count")
    fingerprint: str | None
    checksum: str


@dataclass(frozen=True, kw_only=True)
class RehearsalRow(Row):
    """Marks a dry run, which the procedure rolls back after the last check. It is staged, and never stored."""

    kind = "rehearsal"


@dataclass(frozen=True, kw_only=True)
class TextRow(Row):
    text: str = column("detail")
    position: int | None = column("source_order")


class NoteRow(TextRow):
    kind = "note"


class WarningRow(TextRow):
    kind = "warning"


class ReasonRow(TextRow):
    """Why the batch was refused or abandoned."""

    kind = "reason"


def row_from(stored: Mapping[str, Any]) -> Row:
    """Parses a stored row. A kind that a later release added becomes a plain `Row`, which everything ignores."""
    row = _KINDS.get(stored["kind"], Row)
    if row is SourceFileRow and not stored.get("file_number"):
        row = SourceTableRow
    elif row is TurnRow and not stored.get("name"):
        row = BuildRow
    return row.from_stored(stored)
