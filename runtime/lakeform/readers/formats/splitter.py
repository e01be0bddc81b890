"""Splits delimited text into cells. Arrow takes a chunk whose quotes are in order, and Python's csv module others."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lakeform.common.faults import Unreadable
from lakeform.common.limits import MAX_COLUMNS, MAX_RECORD_CHARACTERS
from lakeform.readers.formats.delimited_layout import NO_SEPARATOR, Layout
from lakeform.readers.values.arrays import without

QUOTE, NEWLINE, SPACE = b'"\n '
TOO_LONG = f"is over {MAX_RECORD_CHARACTERS:,} characters long, or has a quote that is never closed"


class Cells(NamedTuple):
    """The whole records at the start of a chunk, but for empty lines."""

    columns: list[pa.Array]
    """Null where a record is shorter than the longest."""
    lines: Callable[[], Sequence[int]]
    used: int
    """The bytes that they take. The rest belongs with the next chunk."""


class BadQuote(Unreadable):
    def __init__(self, line: int) -> None:
        super().__init__(f"the record at line {line} has a quote that is misplaced or never closed")


def split(text: bytes, layout: Layout, first_line: int, is_last: bool) -> Cells:
    """Lines must end in `\\n`, the last one too."""
    cells = _with_arrow(text, layout, first_line)
    if cells is None or (is_last and cells.used < len(text)):
        cells = _with_python(text, layout, first_line, is_last)
    if len(text) - cells.used > MAX_RECORD_CHARACTERS and len(text[cells.used :].decode()) > MAX_RECORD_CHARACTERS:
        line = first_line + text.count(b"\n", 0, cells.used)
        raise Unreadable(f"the record at line {line} {TOO_LONG}")
    return cells


def _with_arrow(text: bytes, layout: Layout, first_line: int) -> Cells | None:
    """Arrow lets a misplaced quote pass, so it gets only chunks whose quotes are all in order."""
    has_quoting = len(layout.separator) == 1
    separator = layout.separator if has_quoting else NO_SEPARATOR
    if not separator.isascii() or text.startswith(codecs.BOM_UTF8):
        return None
    data = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(data == QUOTE) if has_quoting and b'"' in text else np.empty(0, np.int64)
    end = text.rfind(b"\n") + 1
    while (before := np.searchsorted(quotes, end)) % 2:
        end = text.rfind(b"\n", 0, quotes[before - 1]) + 1
    if not end:
        return None
    data, quotes = data[:end], quotes[:before]
    if not has_quoting:
        data = np.frombuffer(text[:end].replace(layout.separator.encode(), separator.encode()), np.uint8)
    if layout.padded:
        data, quotes = _without_space_before(data, quotes)
    beside = np.concatenate([data[quotes[0::2][quotes[0::2] > 0] - 1], data[quotes[1::2] + 1]])
    if not np.isin(beside, [ord(separator), NEWLINE, QUOTE]).all():
        return None

    @cache
    def records() -> tuple[np.ndarray, np.ndarray]:
        """The byte that ends each record that is not empty, and the line that starts it."""
        newlines = np.flatnonzero(data == NEWLINE)
        last_lines = np.flatnonzero(np.searchsorted(quotes, newlines) % 2 == 0)
        is_filled = np.diff(newlines[last_lines], prepend=-1) > 1
        return newlines[last_lines][is_filled], (np.concatenate([[0], last_lines[:-1] + 1]) + first_line)[is_filled]

    try:
        first = next(filter(None, layout.rows(io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n"))), [])
    except csv.Error:
        return None
    columns = _parsed(data, separator, has_quoting, len(first))
    columns = columns or _parsed_ragged(data, separator, has_quoting, quotes, records()[0])
    if not columns or sum(pc.max(pc.binary_length(column)).as_py() or 0 for column in columns) > MAX_RECORD_CHARACTERS:
        return None
    return Cells(columns, lambda: records()[1].tolist(), end)


def _without_space_before(data: np.ndarray, quotes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Arrow would not take `, "` for the start of a quoted cell."""
    before = quotes[0::2][quotes[0::2] > 0] - 1
    spaces = before[(data[before] == SPACE) & (data[before - 1] != QUOTE)]
    return np.delete(data, spaces), quotes - np.searchsorted(spaces, quotes)


def _parsed(data: np.ndarray, separator: str, has_quoting: bool, width: int) -> list[pa.Array] | None:
    """Nothing, unless every record has this many cells."""
    names = [str(position) for position in range(width)]
    if not 0 < width <= MAX_COLUMNS:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, quote_char=has_quoting and '"', newlines_in_values=True),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    # Combining would copy even a lone chunk.
    return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]


def _parsed_ragged(
    data: np.ndarray, separator: str, has_quoting: bool, quotes: np.ndarray, ends: np.ndarray
) -> list[pa.Array] | None:
    """Fills each record up to the longest, and makes nulls of the cells that this added."""
    separators = np.flatnonzero(data == ord(separator))
    separators = separators[np.searchsorted(quotes, separators) % 2 == 0]
    widths = np.diff(np.searchsorted(separators, ends), prepend=0) + 1
    # One very long record among many short ones would multiply the chunk's size.
    if not len(ends) or widths.max() * len(ends) > 4 * len(data):
        return None
    evened = np.insert(data, np.repeat(ends, widths.max() - widths), ord(separator))
    columns = _parsed(evened, separator, has_quoting, int(widths.max()))
    return columns and [without(column, widths <= position) for position, column in enumerate(columns)]


def _with_python(text: bytes, layout: Layout, first_line: int, is_last: bool) -> Cells:
    lines = io.StringIO(text[: text.rfind(b"\n") + 1].decode(), newline="\n").readlines()
    given = 0  # How many lines the reader has taken, or -1 once it has asked for more than there are.

    def feed() -> Iterator[str]:
        nonlocal given
        for line in lines:
            given += 1
            yield line
        given = -1

    rows, starts, used = [], [], 0
    try:
        for row in layout.rows(feed()):
            if given < 0:
                raise csv.Error("The text ends inside a quote, which a padded layout's reader lets pass.")
            if row and row != [""]:
                rows.append(row)
                starts.append(first_line + used)
            may_be_long = given - used > 1 or len(lines[used]) > MAX_RECORD_CHARACTERS
            if may_be_long and sum(map(len, lines[used:given])) > MAX_RECORD_CHARACTERS:
                raise csv.Error("limit")
            used = given
    except csv.Error as error:
        if "limit" in str(error):
            raise Unreadable(f"the record at line {first_line + used} {TOO_LONG}") from None
        if is_last or given >= 0:
            raise BadQuote(first_line + used) from None

    if rows and max(map(len, rows)) > MAX_COLUMNS:
        for line, row in zip(starts, rows, strict=True):
            if any(row[MAX_COLUMNS:]):
                raise Unreadable(f"line {line} has {len(row):,} columns, and the limit is {MAX_COLUMNS:,}")
            del row[MAX_COLUMNS:]
    columns = [pa.array(column, pa.string()) for column in zip_longest(*rows)]
    return Cells(columns, lambda: starts, len("".join(lines[:used]).encode()))


def with_doubled_quotes(text: bytes, separator: str) -> tuple[bytes, bytes]:
    """Rewrites `\\"` and `\\\\` inside quotes as standard CSV has them. Also gives the end that is not whole yet."""
    # The quote comes first, so that the search can skip to it, and what precedes it is checked afterwards.
    start = rb'"(?<![^\n' + re.escape(separator.encode()[-1:]) + rb']")'
    end, parts, done = text.rfind(b"\n") + 1, list[bytes](), 0
    for cell in re.compile(start + rb'((?:[^"\\]++|\\.|"")*+)("|\Z)', re.DOTALL).finditer(text, 0, end):
        if not cell[2]:
            return b"".join([*parts, text[done : cell.start()]]), text[cell.start() :]
        if b"\\" in cell[1]:
            doubled = re.sub(rb'\\(["\\])', lambda found: b'""' if found[1] == b'"' else b"\\", cell[1])
            parts += [text[done : cell.start(1)], doubled]
            done = cell.end(1)
    return b"".join([*parts, text[done:end]]), text[end:]
