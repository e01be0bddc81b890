"""Finds a table's header among its first rows that are not blank, and joins a header of several rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from lakeform.common.faults import VALUE_SHOWN, printable
from lakeform.common.personal import discreet
from lakeform.readers.source import Source
from lakeform.readers.table.cells import ROWS_LOOKED_AT, Cells, column_kinds, filled, kind_of
from lakeform.readers.table.labels import label_of

Rows = Sequence[list[str]]
MOST_ROWS_FOUND = 4
UNIT = re.compile(r"[(\[{].*[)\]}]|.* .*\?|.*[%°/$€£¥²³].*|(in|em|en) \w+.*")


class Header(NamedTuple):
    start: int
    height: int


def headings_in(rows: Rows) -> list[str]:
    """The column names that a header of one or more rows gives.

    A group's name is joined to the names under it, as in `Online Units`. Once a row tells all the columns apart, the
    rows under it are units or questions, and are not joined.
    """
    grid = list(zip(*zip_longest(*rows, fillvalue=""), strict=True))
    parts: list[list[str]] = [[] for _ in grid[0]] if grid else []
    for at, row in enumerate(grid):
        below = grid[at + 1] if at + 1 < len(grid) else [""] * len(row)
        is_named = [bool(each) for each in parts]
        for names, name in zip(parts, _spread(row, below), strict=True):
            names += [name] if name.strip() and name not in names else []
        if not _has_groups(row, grid[at + 1 :], is_named):
            break
    return [" ".join(map(str.strip, names)) if len(names) != 1 else names[0] for names in parts]


def _spread(row: Sequence[str], below: Sequence[str]) -> list[str]:
    """Repeats a group's name across its columns, since a merged cell has its text only in the first column."""
    spread, group = [], ""
    for cell, under in zip(row, below, strict=True):
        if cell.strip() or not under.strip():
            group = cell if under.strip() not in ("", cell.strip()) else ""
        spread.append(cell if cell.strip() else group)
    return spread


def _has_groups(row: Sequence[str], lower: Sequence[Sequence[str]], is_named: Sequence[bool]) -> bool:
    used = [at for at in range(len(row)) if any(each[at].strip() for each in lower) and not is_named[at]]
    repeats = any(row[at].strip() and row[at] == row[at - 1] for at in range(1, len(row)))
    has_gap = any(not row[at].strip() for at in used)
    # Under a group's name, the empty cell may also be in a column that the row above has already named.
    is_inner = any(is_named) and any(
        row[at - 1].strip() and not row[at].strip() and lower[0][at].strip() for at in range(1, len(row)) if lower
    )
    return bool(lower) and (repeats or has_gap or is_inner)


def header_by_shape(rows: Rows, height: int | None) -> Header | None:
    """Finds the header when no columns are declared. Returns None if the table starts with a record."""
    if (at := _naming_row(rows)) is None:
        return None
    start = at
    while start and at - start < MOST_ROWS_FOUND and _is_over_groups(rows[start - 1], rows[start]):
        start -= 1
    end = (
        at
        + 1
        + (_is_over_groups(rows[at], rows[at + 1]) and _is_words(rows[at + 1], rows[at + 2 :]) if rows[at + 1 :] else 0)
    )
    return Header(start, height or end - start + further_header_rows(rows[end : end + ROWS_LOOKED_AT]))


def _is_over_groups(row: list[str], below: list[str]) -> bool:
    """Whether the row names groups of the columns below it. A title, by contrast, fills only the first column."""
    (upper, lower) = zip(*zip_longest(row, below, fillvalue=""), strict=True)
    spans = [
        at for at in range(len(upper) - 1) if upper[at] and upper[at + 1] in ("", upper[at]) and all(lower[at : at + 2])
    ]
    spans = [at for at in spans if lower[at] != upper[at] and not (at and upper[at - 1] == upper[at])]
    names = [cell for cell in lower if cell]
    needs_it = len(set(names)) < len(names) or any(
        over and under in ("", over) for over, under in zip(upper, lower, strict=True)
    )
    return any(spans) and (needs_it or len(spans) > 1 or not upper[0]) and not upper[0].endswith(":")


def _is_words(row: Cells, below: Sequence[Cells]) -> bool:
    kinds = column_kinds(below[:ROWS_LOOKED_AT], len(row))
    return {kind_of(cell) for cell, kind in zip(row, kinds, strict=True) if kind != "text"} - {"gap"} == {"text"}


def further_header_rows(rows: Sequence[Cells]) -> int:
    """Counts the rows under the column names that are units or questions: words in columns of numbers or dates."""
    for count, row in enumerate(rows[:MOST_ROWS_FOUND]):
        present = filled(row)
        if label_of(row) or any(kind_of(cell) != "text" for cell in present.values()):
            return count
        kinds = column_kinds(rows[count + 1 :], len(row))
        words = [str(present[at]).strip() for at, kind in enumerate(kinds) if kind != "text" and at in present]
        # A single word among numbers, such as "pending", may be a record's value. So may a word that fills its row.
        is_unit = any(map(UNIT.fullmatch, words)) or (len(words) == len(present) > 0 and 0 not in present)
        if not (is_unit or len(set(words)) > 1):
            return count
    return 0


def notes_on_header(rows: Sequence[Cells], source: Source) -> list[str]:
    """Notes the header rows that hold numbers. If a file has fewer than `headerRows`, a record is taken as a header."""
    with_figures = (row for row in rows[1:] if any(kind_of(cell) == "number" for cell in row))
    texts = (" ".join(map(str, filled(row).values()))[:VALUE_SHOWN] for row in with_figures)
    quoted = (discreet(source.spec["columns"], printable(text)) for text in texts)
    return [f'"{text}" has numbers, but headerRows makes it a row of the header' for text in quoted]


def usual_width(rows: Rows) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width] * (1 + (width > 1)), width), default=0)


def _naming_row(rows: Rows) -> int | None:
    width = usual_width(rows)
    counts = [sum(map(bool, row)) * (len(row) >= width) for row in rows]
    full = sorted(counts)[-1 - len(rows) // 10]
    at = next(at for at, count in enumerate(counts) if count >= min(full, width) and count)
    # A header may leave a column unnamed, as a data frame does its index.
    if (above := at - 1) >= 0:
        is_index = not rows[above][0] and counts[above] == full - 1 > 0
        is_needed = counts[above] * 2 > full and not _is_header(rows[at], rows[at + 1 :])
        if (is_index or is_needed) and _is_header(rows[above], rows[at:]):
            return above
    return at if _is_header(rows[at], rows[at + 1 :]) else None


def _is_header(row: list[str], below: Rows) -> bool:
    """Whether the row is a header. A cell that is unlike the values under it votes for, and a similar cell against."""
    if len(row) > 2 and row == [str(place) for place in range(len(row))]:
        return True
    years = [int(cell) for cell in row if _is_year(cell)]
    is_run = len(years) > 1 and len(set(years)) == len(years) and years in (sorted(years), sorted(years)[::-1])
    unlike = alike = 0
    for place, cell in enumerate(row):
        if kind_of(cell) == "gap":
            continue
        under = [other[place] for other in below if place < len(other) and kind_of(other[place]) != "gap"]
        kinds, kind = Counter(map(kind_of, under)), kind_of(cell)
        if under and kind == "text" and kinds[kind] * 5 <= len(under):
            unlike += 2
        elif (under and kind != "text" and not kinds[kind]) or (_is_year(cell) and not any(map(_is_year, under))):
            unlike += bool(under) and (is_run or "text" not in kinds or _is_year(cell))
        elif kind != "text":
            alike += 3 if kind == "moment" else 1
        else:
            alike += _is_like_a_value(cell, under)
    return unlike >= alike


def _is_like_a_value(cell: str, under: list[str]) -> bool:
    is_code = bool(re.search(r"\d", cell)) and {_pattern(other) for other in under} == {_pattern(cell)}
    return is_code or bool(re.search(r"\w@\w+\.\w|://", cell))


def _pattern(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[A-Z]", "A", cell))


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", cell))
