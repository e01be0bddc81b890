"""Reads delimited text."""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.faults import Unreadable, counted
from lakeform.common.limits import MAX_RECORD_CHARACTERS
from lakeform.readers.encoding import utf8_chunks
from lakeform.readers.formats.delimited_layout import HEAD_LINES, find_layout
from lakeform.readers.formats.splitter import BadQuote, Cells, split, with_doubled_quotes
from lakeform.readers.headings import headings_of
from lakeform.readers.source import Block, Flaw, ReadAgain, Source
from lakeform.readers.table import records_of
from lakeform.readers.table.header import headings_in, notes_on_header
from lakeform.readers.values.arrays import mask_of

FILLER = ' \t\n,;|"\x1a'
# Hints for another pass.
BACKSLASHES, FULL_ROWS = "backslashes escape quotes", "short rows are cut"


class Trial(NamedTuple):
    misfits: int
    lines: int


def read_delimited(source: Source) -> Iterator[Block]:
    return records_of(lambda each: DelimitedFile(each).blocks(), source)


class DelimitedFile:
    def __init__(self, source: Source) -> None:
        self.source = source
        source.counts_line_breaks = True
        self.has_guards = False
        self.repeats = self.short_rows = 0
        self.may_pad = FULL_ROWS not in source.hints
        """Until a row shows that this file does write its empty last columns."""

    def blocks(self) -> Iterator[Block]:
        chunks = self._chunks()
        start, head = self._head(chunks)
        if not head:
            return
        self.layout = find_layout(head, self.source.spec)
        declared = [headings_of(column)[0] for column in self.source.spec["columns"]]
        self.headings = list(headings_in(self.layout.header) or declared or self.layout.names)
        self.source.notes += notes_on_header(self.layout.header, self.source)
        self.source.hints.update(header_rows=len(self.layout.header), separator=self.layout.separator)
        while not self.headings[-1].strip():
            self.headings.pop()
        above = head[: self.layout.start]
        if titles := [line for line in above if line.strip(FILLER) and "sep=" not in line.lower()]:
            self.source.notes.append(f"{counted(len(titles), 'line')} above the header ignored")

        header_rows = len(self.layout.header)
        for cells in self._cells(chain([start[len("".join(above).encode()) :]], chunks)):
            if cells.columns:
                yield self._block(cells, header_rows)
                header_rows = 0
        if self.short_rows and self.may_pad:
            # A lone short row, or one with no line end, may as well have been cut off.
            if self.short_rows < 2 or self.source.ends_mid_line:
                raise ReadAgain({FULL_ROWS: True})
            self.source.notes.append("every row leaves out its last columns, which are read as empty")
        if self.repeats:
            self.source.notes.append(f"{counted(self.repeats, 'repeat')} of the header ignored")

    def _chunks(self) -> Iterator[bytes]:
        """Every kind of line end becomes `\\n`, inside quotes too, so that a value does not depend on who saved it."""
        held = b""
        for chunk in chain(utf8_chunks(self.source), [None]):
            if chunk is None:
                # DOS programs end a file with Ctrl-Z.
                held = held.removesuffix(b"\x1a")
                self.source.ends_mid_line = held[-1:] not in (b"\n", b"\r")
                held += b"\n" if self.source.ends_mid_line else b""
            elif held.endswith(b"\r") and chunk.startswith(b"\n"):
                held = held[:-1]
            if held:
                yield held.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in held else held
            held = chunk or b""

    def _head(self, chunks: Iterator[bytes]) -> tuple[bytes, list[str]]:
        """The first chunks, and their first lines. A file with nothing in it has none."""
        start = b""
        for chunk in chunks:
            start += chunk
            if start.count(b"\n") >= HEAD_LINES:
                break
            if len(start) - start.rfind(b"\n") > 4 * MAX_RECORD_CHARACTERS:
                raise Unreadable(f"a line is over {MAX_RECORD_CHARACTERS:,} characters long")
        if not start.strip(FILLER.encode()) and not any(chunk.strip(FILLER.encode()) for chunk in chunks):
            return start, []
        return start, [line.decode() for line in islice(io.BytesIO(start), HEAD_LINES)]

    def _cells(self, chunks: Iterator[bytes]) -> Iterator[Cells]:
        has_backslashes = BACKSLASHES in self.source.hints
        line, rest, unescaped = self.layout.start + 1, b"", b""
        for chunk in chain(chunks, [None]):
            if has_backslashes and chunk is not None:
                chunk, unescaped = with_doubled_quotes(unescaped + chunk, self.layout.separator)
                if len(unescaped) > 4 * MAX_RECORD_CHARACTERS:
                    chunk, unescaped = chunk + unescaped, b""
            if chunk is None and unescaped:
                raise BadQuote(line)
            if not (text := rest + (chunk or b"")):
                continue
            # One byte is searched for many times faster than two.
            may_escape = not has_backslashes and b"\\" in text and b'\\"' in text
            if may_escape and self._reads_better_with_backslashes(text, chunk is None):
                raise ReadAgain({BACKSLASHES: True})
            self.has_guards = b"=" in text and b'="' in text
            cells = split(text, self.layout, line, is_last=chunk is None)
            yield cells
            line, rest = line + _line_count(text, cells.used), text[cells.used :]

    def _reads_better_with_backslashes(self, text: bytes, is_last: bool) -> bool:
        """A path that ends in a backslash also puts one before a quote, so standard CSV wins every tie."""
        standard = self._try(text, is_last)
        if standard and not standard.misfits:
            return False
        doubled, unfinished = with_doubled_quotes(text, self.layout.separator)
        escaped = None if is_last and unfinished else self._try(doubled, is_last)
        if escaped is None:
            return False
        return standard is None or (not escaped.misfits and escaped.lines >= standard.lines)

    def _try(self, text: bytes, is_last: bool) -> Trial | None:
        try:
            columns, lines, used = split(text, self.layout, 1, is_last)
        except Unreadable:
            return None
        width, length = len(self.headings), len(lines())
        is_short = mask_of(columns[width - 1].is_null()) if len(columns) >= width else np.ones(length, bool)
        return Trial(int((is_short | ~_is_blank(columns[width:], length)).sum()), text.count(b"\n", 0, used))

    def _block(self, cells: Cells, header_rows: int) -> Block:
        width, length = len(self.headings), len(cells.columns[0])
        columns = [pc.utf8_trim_whitespace(column) for column in cells.columns] if self.layout.padded else cells.columns
        is_record = ~_is_blank(columns, length)
        is_record[np.flatnonzero(is_record)[:header_rows]] = False
        for number, row in enumerate(self.layout.header):
            is_repeat = _repeats(row, cells.columns) & is_record
            self.repeats += 0 if number else int(is_repeat.sum())
            is_record &= ~is_repeat
        if self.has_guards:
            columns = list(map(_unguarded, columns))

        padded = [*columns[:width], *[pa.nulls(length, pa.string())] * (width - len(columns))]
        is_short, is_long = mask_of(padded[-1].is_null()) & is_record, ~_is_blank(columns[width:], length)
        self._count_short_rows(is_short, is_record)
        flaws = {}
        for position in np.flatnonzero(is_long | (is_short & (not self.may_pad))).tolist():
            row = [cell for column in columns if (cell := column[position].as_py()) is not None]
            while len(row) > width and not row[-1].strip():
                row.pop()
            problem = "is cut short" if len(row) < width else "is too long"
            flaws[position] = Flaw(f"{problem}: it has {counted(len(row), 'value')} for {width} columns", row)
        block = Block(pa.RecordBatch.from_arrays(padded, self.headings), cells.lines, flaws)
        return block if is_record.all() else block.filter(is_record)

    def _count_short_rows(self, is_short: np.ndarray, is_record: np.ndarray) -> None:
        if self.may_pad and (is_record & ~is_short).any():
            if self.short_rows:
                raise ReadAgain({FULL_ROWS: True})
            self.may_pad = False
        self.short_rows += int(is_short.sum())


def _line_count(text: bytes, end: int) -> int:
    """As `text.count`, but five times as fast, and other threads can run meanwhile."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8, end) == ord("\n")))


def _repeats(header: list[str], columns: list[pa.Array]) -> np.ndarray:
    """The rows that equal this row of the header."""
    found = np.zeros(len(columns[0]), bool)
    if len(header) <= len(columns):
        at, first = next((at, cell) for at, cell in enumerate(header) if cell.strip())
        # Files that were joined end to end bring their byte-order marks along.
        marked = [first, f"\ufeff{first}", f'\ufeff"{first}"']
        for position in np.flatnonzero(mask_of(pc.is_in(columns[at], pa.array(marked)))).tolist():
            row = [column[position].as_py() for column in columns[: len(header)]]
            found[position] = [*row[:at], first, *row[at + 1 :]] == header
    return found


def _unguarded(cells: pa.Array) -> pa.Array:
    """Exporters write `="00123"`, so that Excel keeps the zeros. Any other formula stays as it is."""
    is_guarded = pc.match_substring_regex(cells, r'^="([^"]|"")*"$')
    if not pc.any(is_guarded).as_py():
        return cells
    return pc.if_else(is_guarded, pc.replace_substring(pc.utf8_slice_codeunits(cells, 2, -1), '""', '"'), cells)


def _is_blank(columns: list[pa.Array], length: int) -> np.ndarray:
    """Each column is only looked at where all before it are blank, which is nearly nowhere."""
    positions = np.arange(length)
    for column in columns:
        cells = column if len(positions) == length else column.take(positions)
        positions = positions[~mask_of(pc.not_equal(pc.utf8_trim(cells, " \t\x1a"), ""))]
    blank = np.zeros(length, bool)
    blank[positions] = True
    return blank
