"""Reads one file from end to end, into typed Parquet and a list of faults."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import pyarrow as pa

from lakeform.common.arrow_types import ORIGIN, schema_of
from lakeform.common.faults import FAULTS_SHOWN, Fault, Unreadable, printable
from lakeform.common.limits import MAX_FAULTS_KEPT
from lakeform.common.personal import is_about_people, leaves
from lakeform.model.plan import Reading
from lakeform.readers.formats import blocks_of
from lakeform.readers.headings import note_on_extra
from lakeform.readers.passes import fields_of, numbers_of, settle_styles, typed, until_settled, with_folder_values
from lakeform.readers.row_hash import row_hashes
from lakeform.readers.source import Block, Source, SummaryRow
from lakeform.readers.table.cells import line_at
from lakeform.readers.typed_writer import TypedWriter
from lakeform.readers.values.arrays import Failure
from lakeform.readers.values.style import NAMES

T = TypeVar("T")
OnRows = Callable[[int], None]
"""Is told how many more rows have been read."""


@dataclass(frozen=True)
class Target:
    """Where a file's rows go, and what they carry beside the declared columns."""

    typed: Path
    faults: Path
    label: str
    number: int = 0
    tags: Mapping[str, Any] = field(default_factory=dict)
    folder_values: Mapping[str, str | None] = field(default_factory=dict)
    bad_rows_allowed: int = 0
    on_rows: OnRows | None = None


def read_file(source: Source, target: Target) -> Reading:
    """The reading's fingerprint is `<rows>:<hash>`."""

    def one_pass(each: Source) -> Reading:
        with target.faults.open("wb") as faults:
            return ReadPass(each, target, faults).run()

    return until_settled(source, one_pass)


class ReadPass:
    def __init__(self, source: Source, target: Target, faults: IO[bytes]) -> None:
        self.source, self.target, self.faults = source, target, faults
        self.columns = source.spec["columns"]
        self.names = [column["name"] for column in self.columns]
        self.fields = fields_of(source, self.columns)
        self.reading = Reading(notes=source.notes, pulled=source.pulled)
        self.records, self.hash = 0, source.copy.salt if source.copy else 0

    def run(self) -> Reading:
        tags = [pa.field(name, pa.scalar(value).type) for name, value in self.target.tags.items()]
        schema = pa.schema([*schema_of([*self.columns, *ORIGIN]), *tags])
        try:
            # The threads end here, not in a generator: one that the garbage collector closes can deadlock on a join.
            with (
                closing(TypedWriter(self.target.typed, schema)) as writer,
                ThreadPoolExecutor(1) as parser,
                ThreadPoolExecutor(1) as converter,
            ):
                blocks = _prefetched(blocks_of(self.source), parser)
                for columns in _prefetched(map(self._convert, blocks), converter):
                    self._write(writer, columns)
            self._finish()
        except Unreadable as error:
            self.reading.unreadable = True
            # What ended the reading explains the faults before it, so it is shown first.
            shown, self.reading.first_faults = self.reading.first_faults, []
            self._keep(Fault(str(error), self.target.label))
            self.reading.first_faults += shown
            self.reading.fault_count += 1
        return self.reading

    def _convert(self, block: Block) -> list[pa.Array]:
        """The block's good rows, typed, and their numbers."""
        records = with_folder_values(block.records, self.source, self.target.folder_values)
        for key in records.schema.names[block.records.num_columns :]:
            self.reading.from_folders[key] = self.target.folder_values[key]
        columns, failures = typed(self.fields, self.source, records)
        if not self.source.headings_vary:
            self.fields.refuse_missing()
        numbers = numbers_of(block, self.records)
        self.records += len(block)
        columns.append(pa.array(numbers))
        if not failures and not block.flaws:
            return columns
        is_good = self._note_bad_rows(replace(block, records=records), failures, numbers)
        return [column.filter(is_good) for column in columns]

    def _write(self, writer: TypedWriter, columns: list[pa.Array]) -> None:
        *values, numbers = columns
        if not len(numbers):
            return
        self.reading.rows += len(numbers)
        if self.target.on_rows:
            self.target.on_rows(len(numbers))
        self.hash += int(row_hashes(self.names, values).sum())
        file, *tags = (pa.repeat(value, len(numbers)) for value in (self.target.number, *self.target.tags.values()))
        writer.write([*values, file, numbers, *tags])

    def _note_bad_rows(self, block: Block, failures: list[Failure], numbers: np.ndarray) -> pa.Array:
        """Returns whether each row is good. A record with a flaw has no other fault."""
        is_flawed, is_bad = np.zeros(len(block), bool), np.zeros(len(block), bool)
        is_flawed[list(block.flaws)] = True
        for failure in failures:
            is_bad[failure.positions] = True
        is_bad |= is_flawed
        room = MAX_FAULTS_KEPT + self.target.bad_rows_allowed - self.reading.bad_rows
        kept = set(np.flatnonzero(is_bad)[: max(room, 0)].tolist())
        self.reading.bad_rows += int(is_bad.sum())
        self.reading.fault_count += len(block.flaws) + sum(int((~is_flawed[each.positions]).sum()) for each in failures)

        found: list[tuple[int, str, str | None, str | None]] = [
            (at, flaw.reason, None, None) for at, flaw in block.flaws.items() if at in kept
        ]
        for failure in failures if kept else ():
            for at, position in enumerate(failure.positions.tolist()):
                if position in kept and not is_flawed[position]:
                    value = _shown(failure.values, at) if self._may_show(failure.path) else None
                    found.append((position, failure.reason, failure.path, value))
        lines = block.lines() if block.lines and found else None
        places = self.fields.locate(block.records.schema.names)
        shown = ((name, at) for name, at in zip(self.names, places, strict=True) if at and self._may_show(name))
        raw = {name: block.records.column(at[0]) for name, at in shown}
        for position, reason, column, value in sorted(found, key=lambda fault: fault[0]):
            if is_flawed[position]:
                row = self._unsorted(block.flaws[position].row)
            else:
                row = {name: _raw(values, position) for name, values in raw.items()}
            line = int(lines[position]) if lines is not None else None
            label = f"{self.target.label}, {block.describe(position)}" if block.describe else self._label(block)
            self._keep(Fault(reason, label, int(numbers[position]), line, None, column, value, row))
        return pa.array(~is_bad)

    def _may_show(self, path: str) -> bool:
        """A record may have fields that are not declared."""
        return not is_about_people(self.columns) or any(
            each == path and not column.get("personal") for each, column in leaves(self.columns)
        )

    def _unsorted(self, row: Any) -> Any:
        """A row whose values are not known to stand in their own columns."""
        return None if is_about_people(self.columns) else row

    def _keep(self, fault: Fault) -> None:
        if len(self.reading.first_faults) < FAULTS_SHOWN:
            self.reading.first_faults.append(str(fault))
        self.faults.write(fault.json_line())

    def _finish(self) -> None:
        readers, notes = list(self.fields.all_readers()), self.reading.notes
        settle_styles(self.fields, self.source)
        if self.source.summary:
            self._refuse_summary(self.source.summary)

        if self.fields.headings:
            self.fields.refuse_missing()
            self.reading.absent = [column["name"] for column in self.fields.absent]
        notes += note_on_extra(self.fields.extra)
        self.reading.extra += self.fields.extra
        for nested in (reader.fields for reader in readers if reader.fields.headings):
            # A field that is never there may just be empty, unless another stands where it should be.
            if nested.extra:
                nested.refuse_missing()
            notes += note_on_extra(nested.within + heading for heading in nested.extra)
            self.reading.extra += [nested.within + heading for heading in nested.extra]
            expected = [column for column in nested.absent if not column.get("mayBeAbsent")]
            notes += [f"no record has {nested.within}{column['name']}" for column in expected]
        for reader in readers:
            if not reader.is_exact and reader.vote.rests_on_locale and reader.path not in self.source.styles:
                notes.append(
                    f"{reader.path} could be read in two ways, and the locale chose {NAMES[reader.vote.verdict]}"
                )
        self.reading.currencies = {reader.path: sorted(reader.currencies) for reader in readers if reader.currencies}
        self.reading.doubts = self.source.reasons_to_doubt
        self.reading.left_out = self.source.left_out
        self.reading.dropped = self.source.copy.dropped if self.source.copy else None
        if self.reading.rows:
            self.reading.fingerprint = f"{self.reading.rows}:{self.hash % 2**64:x}"

    def _refuse_summary(self, summary: SummaryRow) -> None:
        """As a bad row. Beside other bad rows it says nothing, since a figure that could not be read spoils any sum."""
        if self.reading.bad_rows > self.target.bad_rows_allowed:
            return
        reason, row = summary.reason(self.source), self._unsorted(summary.block.records.to_pylist()[0])
        self._keep(Fault(reason, self._label(summary.block), self.records + 1, line_at(summary.block, 0), row=row))
        self.reading.bad_rows += 1
        self.reading.fault_count += 1

    def _label(self, block: Block) -> str:
        return f'{self.target.label}, sheet "{printable(block.sheet)}"' if block.sheet else self.target.label


def _raw(values: pa.Array, position: int) -> Any:
    try:
        return values[position].as_py()
    except (ValueError, OverflowError):
        return "(a value that cannot be shown)"


def _shown(values: pa.Array | None, position: int) -> str | None:
    value = None if values is None else _raw(values, position)
    return None if value is None else str(value)


def _prefetched(items: Iterator[T], thread: ThreadPoolExecutor) -> Iterator[T]:
    """Has the thread work on the next item while the caller has this one. Arrow's kernels free the GIL."""
    coming = thread.submit(next, items, None)
    while (item := coming.result()) is not None:
        coming = thread.submit(next, items, None)
        yield item
