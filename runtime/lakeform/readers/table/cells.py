"""Classifies a raw cell as a gap, text, a number or a moment (a date or a time)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, time
from functools import lru_cache
from typing import Any, Literal

from lakeform.common.faults import VALUE_SHOWN, printable
from lakeform.common.personal import discreet
from lakeform.readers.source import Block, Source
from lakeform.readers.values.dates import parse_clock
from lakeform.readers.values.sample import could_be_moment, could_be_number, parses

Kind = Literal["gap", "text", "number", "moment"]
Cells = Sequence[Any]
GAPS = ("", "-", "–", "—", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "\\N")
ROWS_LOOKED_AT = 30


@lru_cache(maxsize=10_000, typed=True)
def kind_of(cell: Any) -> Kind:
    if cell is None or (isinstance(cell, str) and cell.strip() in GAPS):
        return "gap"
    if not isinstance(cell, str):
        return "moment" if isinstance(cell, date | time) else "text" if isinstance(cell, bool) else "number"
    if not re.search(r"\d", cell) or len(cell) > 60:
        return "text"
    if could_be_number(cell):
        return "number"
    return "moment" if could_be_moment(cell.strip()) or parses(parse_clock, cell.strip()) else "text"


def filled(cells: Cells) -> dict[int, Any]:
    return {place: cell for place, cell in enumerate(cells) if kind_of(cell) != "gap"}


def column_kinds(rows: Iterable[Cells], width: int) -> list[Kind]:
    """Each column's kind, going by at least half of its values. A row with one cell may be a note, and is ignored."""
    counts = [Counter[Kind]() for _ in range(width)]
    for cells in map(filled, rows):
        for place in cells if len(cells) > 1 or width == 1 else ():
            if place < width:
                counts[place][kind_of(cells[place])] += 1
    typed: tuple[Kind, ...] = ("number", "moment")
    return [next((kind for kind in typed if 2 * each[kind] >= each.total() > 0), "text") for each in counts]


def cells_at(block: Block, position: int) -> Cells:
    """A row's cells, including any beyond the header's last column."""
    cells = [column[position].as_py() for column in block.records.columns]
    return [*cells, *block.flaws[position].row[len(cells) :]] if position in block.flaws else cells


def first_rows(block: Block) -> list[Cells]:
    return list(zip(*(column.to_pylist() for column in block.records[:ROWS_LOOKED_AT].columns), strict=True))


def line_at(block: Block, position: int) -> int:
    return int(block.lines()[position]) if block.lines else 0


def shown(source: Source, cells: Cells, line: int) -> str:
    text = " ".join(str(cell).strip() for cell in filled(cells).values())
    quoted = discreet(source.spec["columns"], printable(text[:VALUE_SHOWN]))
    return f'"{quoted}" (line {line})'
