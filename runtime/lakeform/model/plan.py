"""The plan of an attempt and the transform's result, which the driver and an engine exchange through the lake.

A plan is divided into turns, which apply in order. A batch has one turn, or one for each snapshot, and a replay has the
turns of every batch in the archive.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from lakeform.common.faults import Fault
from lakeform.common.manifest import is_overwritten
from lakeform.common.manifest_types import Table
from lakeform.model.erasure import Cleaned, Dropped
from lakeform.model.pull import PullReading


@dataclass
class Reading:
    """What reading a file found."""

    rows: int = 0
    bad_rows: int = 0
    unreadable: bool = False
    fault_count: int = 0
    first_faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)
    """The declared columns that it lacks."""
    extra: list[str] = field(default_factory=list)
    """The file's column names that match no declared column."""
    left_out: int = 0
    """How many notes and totals were skipped. An earlier release may have counted some of them as rows."""
    doubts: list[str] = field(default_factory=list)
    """Signs that the file was misread. Each one refuses the file, unless the file was published before."""
    currencies: dict[str, list[str]] = field(default_factory=dict)
    """The currency signs found in each column."""
    fingerprint: str | None = None
    from_folders: dict[str, str | None] = field(default_factory=dict)
    """The `key=value` folders that filled a column."""
    pulled: PullReading | None = None
    dropped: Dropped | None = None

    @property
    def is_partial(self) -> bool:
        """Whether the file is an incremental pull, so that the keys that it lacks must not be deleted."""
        return self.pulled is not None and not self.pulled.pull.is_full


@dataclass(frozen=True)
class RawFile:
    """A delivered file, or a member of one."""

    name: str
    url: str
    size: int = 0
    """The size in bytes as stored, or unpacked for a member of a zip."""
    zip: str | None = None
    """The delivered file that it is a member of, which is what `url` holds."""

    @property
    def delivered(self) -> str:
        return self.zip or self.name


@dataclass
class PlannedFile:
    """A file that an attempt reads for one input."""

    number: int
    """Rows carry it as `_file`."""
    raw: RawFile
    input: str
    label: str
    """What messages call it. In a replay, that includes its batch."""
    log: RawFile | None = None
    """A SQLite database's write-ahead log."""
    turn: int = 0
    """The turn in which its rows apply, which they carry as `_lakeform_order`. Each snapshot has its own turn."""
    checksum: str | None = None
    recorded_checksum: str | None = None
    """For an archived file, its checksum in the ledger."""
    was_published: bool = False
    is_newly_shared: bool = False
    """Whether it was published only for another input, and so may lack this input's sheet or table."""
    namesake: PlannedFile | None = None
    """The last file of this name in an appended table. Reading clears it, unless this file has all of its rows."""
    reading: Reading = field(default_factory=Reading)
    copy_of: str | None = None
    """If a table skips this file, the loaded file that it duplicates, as BATCH/name."""
    cleaned: Cleaned | None = None
    """Set if the file has an erased person. The attempt's folder then has the cleaned copy that replaces it."""
    why_uncleaned: str | None = None

    @property
    def name(self) -> str:
        return self.raw.name

    @property
    def parts(self) -> list[RawFile]:
        return [self.raw, self.log] if self.log else [self.raw]


@dataclass
class JobRun:
    """One call of the job, and the tables that take their rows from it."""

    tables: list[str]
    inputs: dict[str, list[int]]
    """By input, the numbers of the files that it gets."""
    turn: int


@dataclass
class Delivery:
    """The files of one batch. A replay's plan has a `Delivery` for each archived batch, and other plans have one."""

    order: int
    """Its first turn."""
    batch_id: str
    claimed_at: str
    mode: str
    files: list[PlannedFile]
    runs: list[JobRun] = field(default_factory=list)
    skips: list[str] = field(default_factory=list)
    """A note for each file that a table skips."""

    def time_of(self, turn: int) -> datetime:
        """When a history's versions of this turn begin."""
        return datetime.fromisoformat(self.claimed_at) + timedelta(microseconds=turn - self.order)

    def fault_at(self, file_number: int | None, **details: Any) -> Fault:
        return Fault(file=next((file.label for file in self.files if file.number == file_number), None), **details)


@dataclass
class Plan:
    code: str
    """The digest of the manifest that it was made under."""
    deliveries: list[Delivery]
    is_replay: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_large: bool = False
    """Whether the batch is too large for its rows to pass through the driver."""
    awaits_reading: bool = False
    """Whether a launched engine is to read the files. Otherwise it transforms them."""
    empty_tables: list[str] = field(default_factory=list)
    """The Iceberg tables that have no rows in BigQuery. They start over there, and so in Iceberg too."""
    unloaded: list[Delivery] = field(default_factory=list)
    """The stored files that an erasure cleans although they feed no table. Their `order` is negative."""

    @property
    def files(self) -> list[PlannedFile]:
        return [file for delivery in self.deliveries for file in delivery.files]

    @property
    def to_read(self) -> list[Delivery]:
        return [*self.deliveries, *self.unloaded]

    @property
    def has_runs(self) -> bool:
        return any(delivery.runs for delivery in self.deliveries)

    def delivery_at(self, turn: int) -> Delivery:
        return self.deliveries[bisect(self.deliveries, turn, key=lambda delivery: delivery.order) - 1]

    def fault_at(self, turn: int | None, file_number: int | None, **details: Any) -> Fault:
        return Fault(**details) if turn is None else self.delivery_at(turn).fault_at(file_number, **details)


@dataclass
class WrittenTable:
    name: str
    turn: int
    rows: int


@dataclass
class Written:
    """The transform's result. A job reports a refusal in `reasons` and still succeeds, so that nothing retries it."""

    tables: list[WrittenTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)


def since_last_overwrite(name: str, table: Table, plan: Plan, written: Written) -> list[WrittenTable]:
    """The table's outputs that still count: an overwrite replaces those of every turn before it."""
    outputs = [each for each in written.tables if each.name == name]
    outputs += [WrittenTable(name, turn, 0) for turn in emptied_turns(table, plan) - {each.turn for each in outputs}]
    overwrites = [each.turn for each in outputs if is_overwritten(table, plan.delivery_at(each.turn).mode)]
    start = max(overwrites, default=0)
    return sorted((each for each in outputs if each.turn >= start), key=lambda each: each.turn)


def emptied_turns(table: Table, plan: Plan) -> set[int]:
    """The turns in which the table had rows, until an erasure dropped all of them."""
    turns = set()
    for delivery in plan.deliveries:
        own = [file for file in delivery.files if table["source"] in (None, file.input)]
        had_rows = {file.turn for file in own if file.reading.dropped and file.reading.dropped.rows}
        turns |= had_rows - {file.turn for file in own if file.reading.rows}
    return turns


def absent_columns(table: Table, plan: Plan) -> Iterator[tuple[PlannedFile, list[str]]]:
    """The table's files that lack columns whose stored values are to stay, each with those columns."""
    for file in (file for file in plan.files if file.input == table["source"]):
        if absent := [column for column in table["keptIfAbsent"] if column in file.reading.absent]:
            yield file, absent
