"""Works out each pulled input's cursor. It depends only on the published pulls, so a replay arrives at it again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from lakeform.common.dataclass_json import from_json, to_json
from lakeform.common.manifest import digest
from lakeform.common.manifest_types import Input
from lakeform.ledger.rows import CursorRow
from lakeform.ledger.timeline import Timeline
from lakeform.model.plan import Plan, Reading
from lakeform.model.pull import Pull, PullReading, cursor_column, cursor_text, cursor_value, paths_of

DAY_SECONDS, EARLY_SECONDS = 86_400, 1800
"""`EARLY_SECONDS` allows for a daily pull that starts a few minutes earlier than the last full pull did."""
IDENTITY = ("kind", "secret", "cloudSql", "table", "url", "rows", "since", "file")


@dataclass(frozen=True)
class Mark:
    """The cursor's value when a pull ended."""

    at: float
    value: str


@dataclass(frozen=True)
class Cursor:
    """How far an input has been pulled."""

    identity: str
    columns: list[str]
    pulled_at: float
    full_at: float
    marks: list[Mark] = field(default_factory=list)
    """The values that a later pull may start from, oldest first."""

    @property
    def value(self) -> str | None:
        return self.marks[-1].value if self.marks else None


def cursors_of(timeline: Timeline) -> dict[str, Cursor]:
    """The stored cursors that are still valid for the current declaration, by input."""
    stored = {row.name: row.cursor for entry in timeline.published for row in entry.rows_of(CursorRow)}
    cursors = {name: from_json(Cursor, text.encode()) for name, text in stored.items() if text}
    inputs = timeline.manifest["inputs"]
    return {name: each for name, each in cursors.items() if name in inputs and _holds_for(inputs[name], each)}


def next_pull(spec: Input, cursor: Cursor | None, now: float) -> Pull:
    """What to ask the source for: every row, or the rows from the cursor on."""
    pull = Pull(_identity(spec), now, paths_of(spec["columns"]), is_full=True)
    days = spec.get("fullEveryDays")
    if cursor and not (days and now >= cursor.full_at + days * DAY_SECONDS - EARLY_SECONDS):
        start = _start_after(spec, cursor)
        pull.is_full, pull.since = False, None if start is None else cursor_text(start)
    return pull


def cursor_rows(timeline: Timeline, plan: Plan) -> Iterator[CursorRow]:
    before = {} if plan.is_replay else cursors_of(timeline)
    for name, spec in timeline.manifest["inputs"].items():
        readings = [file.reading for file in plan.files if file.input == name]
        if "cursor" in spec and (readings or plan.is_replay):
            cursor = before.get(name)
            for reading in readings:
                cursor = _after(spec, cursor, reading)
            yield CursorRow(name=name, cursor=to_json(cursor).decode() if cursor else None)


def _identity(spec: Input) -> str:
    source, column = dict[str, Any](spec["source"]), cursor_column(spec)
    return digest([*map(source.get, IDENTITY), column and [column["name"], column["type"]]])


def _holds_for(spec: Input, made: Cursor | Pull) -> bool:
    has_columns = set(paths_of(spec["columns"])) <= set(made.columns)
    return "cursor" in spec and made.identity == _identity(spec) and has_columns


def _start_after(spec: Input, cursor: Cursor) -> Any:
    """Where the next pull must start to catch rows that commit within the overlap. None means the first row."""
    if cursor.value is None:
        return None
    value, overlap = _parsed(spec, cursor.value), timedelta(minutes=spec["overlapMinutes"])
    if not isinstance(value, date):
        # A sequence says nothing of time. A row that the last pull missed got its number after this mark.
        settled = _settled(spec, cursor.marks, cursor.pulled_at)
        return _parsed(spec, settled[-1].value) if settled else None
    try:
        return value - overlap if isinstance(value, datetime) else value + timedelta(days=(-overlap).days)
    except OverflowError:
        return None


def _settled(spec: Input, marks: list[Mark], pulled_at: float) -> list[Mark]:
    seconds = 60 * spec["overlapMinutes"]
    return [mark for mark in marks if not seconds or mark.at <= pulled_at - seconds]


def _after(spec: Input, cursor: Cursor | None, reading: Reading) -> Cursor | None:
    if not reading.pulled:
        # A delivered file may have replaced or deleted any row.
        return None if reading.rows else cursor
    pull = reading.pulled.pull
    if not _holds_for(spec, pull):
        return None
    if pull.is_full:
        return Cursor(
            pull.identity, pull.columns, pull.started_at, pull.started_at, _marks(spec, cursor, reading.pulled)
        )
    if not cursor or _leaves_a_gap(spec, cursor, pull):
        return cursor
    pulled_at = max(cursor.pulled_at, pull.started_at)
    return Cursor(pull.identity, pull.columns, pulled_at, cursor.full_at, _marks(spec, cursor, reading.pulled))


def _leaves_a_gap(spec: Input, cursor: Cursor, pull: Pull) -> bool:
    """Whether the pull started beyond the cursor, as when a replay leaves out the pull before it."""
    start = _start_after(spec, cursor)
    return pull.since is not None and (start is None or _parsed(spec, pull.since) > start)


def _marks(spec: Input, cursor: Cursor | None, pulled: PullReading) -> list[Mark]:
    marks, greatest = cursor.marks if cursor else [], pulled.greatest
    if marks and (greatest is None or _parsed(spec, greatest) <= _parsed(spec, marks[-1].value)):
        if not pulled.pull.is_full or greatest == marks[-1].value:
            return marks
        marks = []  # The source has gone back, as after a restore.
    if greatest is None:
        return []
    marks = [*marks, Mark(pulled.ended_at, greatest)]
    return marks[max(0, len(_settled(spec, marks, pulled.pull.started_at)) - 1) :]


def _parsed(spec: Input, text: str) -> Any:
    column = cursor_column(spec)
    assert column
    return cursor_value(column, text)
