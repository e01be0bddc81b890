"""Finds the separator and the header of delimited text from its first lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from operator import length_hint

from lakeform.common.faults import Unreadable, printable
from lakeform.common.limits import MAX_RECORD_CHARACTERS
from lakeform.common.manifest_types import Column, Input
from lakeform.common.personal import discreet
from lakeform.readers.headings import count_matches, headings_of
from lakeform.readers.table.cells import kind_of
from lakeform.readers.table.header import Rows, header_by_shape, headings_in, usual_width
from lakeform.readers.values.sample import fits_columns

SEPARATORS = [",", ";", "\t", "|", "::"]
NO_SEPARATOR = "\x1f"
HEAD_LINES = 100


@dataclass(frozen=True)
class Layout:
    separator: str
    start: int = 0
    """How many lines stand above the header, or above the first record."""
    header: Rows = ()
    """The header's rows."""
    padded: bool = False
    """Whether the header has spaces around its separators. If so, spaces around values are trimmed too."""
    names: Sequence[str] = ()
    """Generated column names, for a file with no header and no declared columns."""

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        if len(self.separator) > 1:
            return (line.rstrip("\n").split(self.separator) for line in lines)
        csv.field_size_limit(MAX_RECORD_CHARACTERS)
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=self.padded, strict=not self.padded)


def find_layout(head: Sequence[str], spec: Input) -> Layout:
    hint = re.fullmatch(r'"?sep=(.)"?[,;\t]*\r?\n?', head[0], re.IGNORECASE)
    separators, first = ([hint[1]], 1) if hint else (SEPARATORS, 0)
    columns = spec["columns"]
    if not columns:
        return _by_shape(head, separators, first, spec.get("headerRows"))

    height = spec.get("headerRows", 1)
    matches, best = 0, None
    for start in range(first, len(head)):
        for separator in separators:
            cells = headings_in(_first_rows(Layout(separator, padded=True), head[start:], height))
            if (found := count_matches(cells, columns)) > matches:
                matches, best = found, Layout(separator, start)
        if matches == len(columns):
            break
    # Where the header is optional, one value that happens to equal a column's name must not count as a header.
    if best and (spec["header"] == "required" or matches * 2 > len(columns)):
        return _with_header(best, head, height, hinted=bool(hint))
    if spec["header"] == "optional":
        scores = {separator: _count_fitting(Layout(separator), head[first:], columns) for separator in separators}
        if any(scores.values()):
            return Layout(max(scores, key=scores.__getitem__), first)
    names = ", ".join(headings_of(column)[0] for column in columns)
    start_of_file = discreet(columns, printable("".join(head).strip()[:60]))
    raise Unreadable(f'has no header with the columns {names}; it starts with "{start_of_file}"')


def _by_shape(head: Sequence[str], separators: Sequence[str], first: int, height: int | None) -> Layout:
    """Finds the layout when no columns are declared. The separator that gives the most even rows wins."""
    tables = {separator: _rows_by_line(separator, head, first) for separator in separators}

    def rank(separator: str) -> tuple[tuple[bool, int], bool, int]:
        rows = list(tables[separator].values())
        # A comma loses a tie, since it is also a decimal mark.
        return _evenness(rows), separator != ",", usual_width(rows)

    separator = max(tables, key=rank)
    if not (rows := list(tables[separator].values())):
        raise Unreadable("has no rows to take the columns from")
    if not first and _is_one_column(rows, separator):
        separator = NO_SEPARATOR
        rows = list(tables.setdefault(separator, _rows_by_line(separator, head, first)).values())
    if header := header_by_shape(rows, height):
        layout = Layout(separator, list(tables[separator])[header.start])
        return _with_header(layout, head, header.height, hinted=bool(first))
    return Layout(separator, first, names=[f"column_{place + 1}" for place in range(usual_width(rows))])


def _rows_by_line(separator: str, head: Sequence[str], first: int) -> dict[int, list[str]]:
    """The rows that are not blank, by the line on which they start."""
    rows, lines, start = {}, iter(head[first:]), first
    with suppress(csv.Error):
        for row in Layout(separator, padded=True).rows(lines):
            if any(map(str.strip, row)):
                rows[start] = [cell.strip() for cell in row]
            start = len(head) - length_hint(lines)
    return rows


def _with_header(layout: Layout, head: Sequence[str], height: int, hinted: bool) -> Layout:
    lines = head[layout.start :]
    cells = next(iter(_first_rows(layout, lines, 1)), [])
    padded = not cells or sum(cell != cell.strip() for cell in cells[1:]) * 2 > len(cells[1:])
    layout = replace(layout, padded=padded)
    header = _first_rows(layout, lines, height)
    if max(map(len, header), default=0) == 1 and not hinted:
        # With one column, a comma can only be part of a value.
        layout = replace(layout, separator=NO_SEPARATOR)
    return replace(layout, header=header)


def _first_rows(layout: Layout, lines: Sequence[str], count: int) -> Rows:
    """The first `count` rows that are not blank, or no rows if the first line is blank."""
    try:
        rows = layout.rows(lines)
        first = next(rows, [])
        filled = (row for row in rows if any(map(str.strip, row)))
        return [first, *islice(filled, count - 1)] if any(map(str.strip, first)) else []
    except csv.Error:
        return []


def _count_fitting(layout: Layout, lines: Sequence[str], columns: Sequence[Column]) -> int:
    """Counts the rows that parse as the declared columns, which is the only evidence in a file with no header."""
    count = 0
    try:
        for row in islice(layout.rows(lines), HEAD_LINES):
            count += fits_columns(row, columns)
    except csv.Error:
        pass  # The head can end inside a quoted value; a real flaw is reported when the file is read.
    return count


def _evenness(rows: Rows) -> tuple[bool, int]:
    """Scores how evenly a separator splits the rows. Titles cost nothing, and the header may be wider than the rows."""
    width = usual_width(rows)
    start = next((at for at, row in enumerate(rows) if len(row) >= width), 0)
    return width > 1, sum(1 if len(row) == width or not at else -1 for at, row in enumerate(rows[start:]))


def _is_one_column(rows: Rows, separator: str) -> bool:
    """Whether the file has a single column. Under a header with no comma, `5,2` and `Lima, Ana` are single values."""
    if usual_width(rows) == 1:
        return True
    if separator != "," or len(rows[0]) > 1:
        return False
    are_numbers = all(kind_of(",".join(row)) == "number" for row in rows[1:])
    are_words = all(kind_of(cell) in ("text", "gap") for row in rows for cell in row)
    return are_numbers or (are_words and any(len(row) == 1 for row in rows[1:]))
