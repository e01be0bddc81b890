"""What must become of the pipelines `writes` and `ways`, by the manual. It knows nothing of the driver."""

from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

_serials = count(1)
ABSENT = None


class Row(NamedTuple):
    id: int
    day: str
    note: str
    amount: int | None = 0
    """0 stands for null."""


@dataclass(frozen=True, eq=False)
class File:
    """One delivered file. Two with the same name and bytes are still two files."""

    name: str
    rows: tuple["Row", ...]
    is_bad: bool = False
    is_saved_otherwise: bool = False
    serial: int = field(default_factory=lambda: next(_serials), repr=False)

    @property
    def lacks_amount(self):
        return self.rows[0].amount is ABSENT

    @property
    def content(self):
        rows = [(str(id), day, note, str(amount or "")) for id, day, note, amount in self.rows]
        lines = [Row._fields, *rows, *[("x", "y", "", "")] * self.is_bad]
        lines = [line[:3] if self.lacks_amount else line for line in lines]
        if self.is_saved_otherwise:
            return "".join(",".join(reversed(line)) + "\r\n" for line in lines).encode("utf-8-sig")
        return "".join(";".join(line) + "\n" for line in lines).encode()

    @property
    def stored(self):
        """Its rows, as a table has them that keeps no earlier value."""
        return [row._replace(amount=row.amount or 0) for row in self.rows]

    @property
    def months(self):
        return {row.day[:7] for row in self.rows}


@dataclass(frozen=True)
class Deliver:
    files: tuple[File, ...]
    mode: str = "append"
    via: str = "inbox"
    """`inbox`, `request`, or `both`: a request that takes its first file from the inbox."""


@dataclass(frozen=True)
class Retry:
    batch: int
    """Its place in `Model.batches`."""


@dataclass(frozen=True)
class Replay:
    with_: tuple[tuple[int, File | None], ...] = ()
    without: tuple[tuple[int, File | None], ...] = ()
    """Each is a batch's place, and one of its files or None for all."""


@dataclass(frozen=True)
class Erase:
    id: int
    """Its rows' notes are personal, and become empty."""


@dataclass
class Batch:
    id: str
    status: str
    mode: str
    files: tuple[File, ...]
    """None are left once it is retried."""


class Keyed:
    """A merged table or a history, a row at a time."""

    def __init__(self, latest_by_day=False, deletes_gone=False, deletes_missing=False):
        self._latest_by_day, self._deletes_gone, self._deletes_missing = latest_by_day, deletes_gone, deletes_missing
        self.current, self.versions, self._last_days = {}, [], {}
        """Each version is a list of its row, and the turns in which it began and ended."""

    def write(self, rows, turn):
        before = dict(self.current)
        for row in sorted(rows, key=lambda row: row.day) if self._latest_by_day else rows:
            if self._latest_by_day and row.day < self._last_days.get(row.id, ""):
                continue
            self._last_days[row.id], stored = row.day, self.current.pop(row.id, Row(0, "", ""))
            if not (self._deletes_gone and row.note == "gone"):
                self.current[row.id] = row._replace(amount=stored.amount) if row.amount is ABSENT else row
        if self._deletes_missing:
            self.current = {id: row for id, row in self.current.items() if id in {row.id for row in rows}}
        for version in self.versions:
            if version[2] is None and self.current.get(version[0].id) != version[0]:
                version[2] = turn
        self.versions += [[row, turn, None] for id, row in self.current.items() if before.get(id) != row]


class Tables:
    def __init__(self, are_snapshots, loads_repeats, erased):
        self._are_snapshots, self._loads_repeats, self._erased = are_snapshots, loads_repeats, erased
        self.appended, self.replaced, self.overwritten = [], [], []
        """The files whose rows they have. In `replaced` each comes with the months that are left of it."""
        self.merged, self.latest = Keyed(), Keyed(latest_by_day=True, deletes_gone=True)
        self.versions, self.whole = Keyed(deletes_gone=True), Keyed(latest_by_day=True, deletes_missing=True)
        self._turns = 0

    def rows(self):
        appended = self._cleaned(row for file in self.appended for row in file.stored)
        groups = [[row for row in appended if row.id == id] for id in sorted({row.id for row in appended})]
        return {
            "appended": sorted(appended),
            "overwritten": sorted(self._cleaned(row for file in self.overwritten for row in file.stored)),
            "replaced": sorted(
                self._cleaned(row for file, left in self.replaced for row in file.stored if row.day[:7] in left)
            ),
            "merged": sorted(self.merged.current.values()),
            "latest": sorted(self.latest.current.values()),
            "versions": in_ranks(self.versions.versions),
            "whole": in_ranks(self.whole.versions),
            "notes": [
                (ids[0], max(days), min(notes), sum(amounts))
                for ids, days, notes, amounts in (zip(*group, strict=True) for group in groups)
            ],
        }

    def write(self, files, mode):
        """Returns a pair of a file and its original for each time that one is skipped."""
        kept, skips = [], []
        for file in reversed(files):
            later = kept[:1] if self._are_snapshots else kept
            copies = [
                other for other in later if self._is_copy(file, other) and file.lacks_amount == other.lacks_amount
            ]
            skips += [(file, copy) for copy in copies]
            kept = kept if copies else [file, *kept]
        for turn in [[file] for file in kept] if self._are_snapshots else [kept]:
            skips += self._write_turn(turn, mode)
        return skips

    def _write_turn(self, files, mode):
        self._turns += 1
        self.overwritten = files
        for table in (self.merged, self.latest, self.versions, self.whole):
            table.write(self._cleaned(row for file in files for row in file.rows), self._turns)

        held = [] if mode == "overwrite" else self.appended
        new, skips = self._split(files, held)
        self.appended = held + new

        new, known = self._split(files, [file for file, left in self.replaced if left == file.months])
        if new:
            # An already loaded file beside a new one is needed again, since its month may be replaced.
            new, known = self._split(files, [])
            months = {month for file in new for month in file.months}
            self.replaced = [(file, left - months) for file, left in self.replaced]
            self.replaced += [(file, file.months) for file in new]
        return skips + known

    def _cleaned(self, rows):
        """Files stay known by the rows that they came with."""
        return [row._replace(note="") if row.id in self._erased else row for row in rows]

    def _is_copy(self, file, other):
        return sorted(file.stored) == sorted(other.stored) and (file.name == other.name or not self._loads_repeats)

    def _split(self, files, held):
        new, skips = [], []
        for file in files:
            if original := next((other for other in held + new if self._is_copy(file, other)), None):
                skips.append((file, original))
            else:
                new.append(file)
        return new, skips


def in_ranks(versions):
    """A history's rows, with the order of their times in place of the times."""
    times = sorted({time for _, *span in versions for time in span if time is not None})
    return sorted((*row, times.index(start), times.index(end) if end else -1) for row, start, end in versions)


class Model:
    def __init__(self, spec):
        """`spec` is the input's."""
        self.erased, self.identifies = set(), "identifies" in spec["columns"][0]
        self._options = bool(spec.get("snapshots")), spec.get("repeats") == "load", self.erased
        self.may_lack_amount = any(column.get("mayBeAbsent") for column in spec["columns"])
        self.tables, self.batches = Tables(*self._options), []
        self.skips = []
        self.chosen = {}
        """By file, whether the last replay that named it put it in."""
        self.archived = set()

    def verdict(self, action):
        """How it ends if nothing goes wrong: `published`, `refused`, or None if it leaves no trace in the ledger."""
        if isinstance(action, Erase):
            return "published"
        if isinstance(action, Replay):
            counted = self.counted(self.choices(action))
            contradicts = not set(action.with_).isdisjoint(action.without)
            return None if contradicts or any(file.is_bad for file in counted) else "published"
        if isinstance(action, Retry) and not self._may_retry(action.batch):
            return None
        return "refused" if any(file.is_bad for file in self.files_of(action)) else "published"

    def files_of(self, action):
        if isinstance(action, Replay | Erase):
            return ()
        return self.batches[action.batch].files if isinstance(action, Retry) else action.files

    def record(self, action, batch_id, status):
        if isinstance(action, Erase):
            is_found = any(row.id == action.id for file in self.counted(self.chosen) for row in file.rows)
            is_new = action.id not in self.erased
            self.erased.add(action.id)
            if is_found and is_new:
                self._replay(Replay())
            return
        if isinstance(action, Replay):
            self._replay(action)
            return
        files = self.files_of(action)
        mode = self.batches[action.batch].mode if isinstance(action, Retry) else action.mode
        if isinstance(action, Retry):
            self.batches[action.batch].files = ()
        self.batches.append(Batch(batch_id, status, mode, files))
        if status == "published":
            self.skips += self.tables.write(files, mode)
            self.archived |= set(files)

    def counted(self, chosen):
        """The files that the tables are made of."""
        counts = {}
        left_out = {file for file, is_in in chosen.items() if not is_in}
        for batch in self.batches:
            for file in (*batch.files, *reversed(batch.files), *batch.files):
                if file not in chosen and any(copy is file and original in left_out for copy, original in self.skips):
                    left_out.add(file)
                counts[file] = chosen.get(file, batch.status == "published" and file not in left_out)
        return {file for file, is_in in counts.items() if is_in}

    def choices(self, replay):
        chosen = dict(self.chosen)
        for is_in, names in ((True, replay.with_), (False, replay.without)):
            for place, file in names:
                chosen |= dict.fromkeys([file] if file else self.batches[place].files, is_in)
        return chosen

    def _replay(self, replay):
        self.chosen, self.tables = self.choices(replay), Tables(*self._options)
        counted = self.counted(self.chosen)
        self.archived |= counted
        for batch in self.batches:
            if files := [file for file in batch.files if file in counted]:
                self.tables.write(files, batch.mode)

    def _may_retry(self, place):
        """One of the tables is merged, so the order always matters."""
        files, counted = self.batches[place].files, self.counted(self.chosen)
        is_overtaken = any(file in counted for later in self.batches[place + 1 :] for file in later.files)
        return bool(files) and self.archived.isdisjoint(files) and not is_overtaken
