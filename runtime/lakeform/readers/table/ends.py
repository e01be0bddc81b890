"""Finds where a table ends: above the input's `footerRows`, or else above the notes, sources and legends under it."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lakeform.common.faults import counted
from lakeform.readers.source import Block, Doubt, Source
from lakeform.readers.table.cells import Cells, cells_at, column_kinds, filled, first_rows, kind_of, line_at, shown
from lakeform.readers.table.header import further_header_rows
from lakeform.readers.table.labels import REMARK, label_of

NOTE_ROWS = 100
"""How many rows at the end of a table are examined for notes."""


def without_footer(blocks: Iterable[Block], source: Source) -> Iterator[Block]:
    declared = source.spec.get("footerRows")
    needed = NOTE_ROWS if declared is None else declared
    held: deque[Block] = deque()
    head: list[Cells] = []
    for block in blocks:
        if not head and (head := first_rows(block)):
            _doubt_header(head, block, source)
        held.append(block)
        while len(held) > 1 and sum(map(len, held)) - len(held[0]) >= needed:
            yield held.popleft()

    places = [(block, at) for block in held for at in range(max(0, len(block) - needed), len(block))]
    places = places[max(0, len(places) - needed) :]
    dropped = _Ending(head, places, source).count_notes() if declared is None and places else len(places)
    if dropped:
        first = shown(source, cells_at(*places[-dropped]), line_at(*places[-dropped]))
        what = f"{counted(dropped, 'row')} of notes" if declared is None else counted(dropped, "footer row")
        source.notes.append(f"{what} left out, from {first}")
    source.footer_rows, source.left_out = dropped, source.left_out + dropped
    kept = sum(map(len, held)) - dropped
    for block in held:
        yield block if kept >= len(block) else block.filter(np.arange(len(block)) < kept)
        kept -= len(block)


def _doubt_header(head: list[Cells], block: Block, source: Source) -> None:
    if source.spec["columns"] and "headerRows" not in source.spec and (more := further_header_rows(head)):
        reason = f"{shown(source, head[0], line_at(block, 0))} looks like another row of the header"
        source.doubts.append(Doubt(reason, {"headerRows": more + 1}, {"headerRows": 1}))


class _Row(NamedTuple):
    cells: Cells
    line: int
    is_flawed: bool
    follows_gap: bool

    @property
    def text(self) -> str | None:
        """The row's text if it is a single text: one cell, or a sentence that unquoted separators have split."""
        cells = list(filled(self.cells).values())
        is_one = len(cells) == 1 or (self.is_flawed and all(kind_of(cell) == "text" for cell in cells))
        return " ".join(cells) if is_one and isinstance(cells[0] if cells else None, str) else None

    @property
    def is_remark(self) -> bool:
        first = str(next(iter(filled(self.cells).values()), "")).strip()
        return bool(REMARK.match(first)) and (self.text is not None or first.endswith(":"))


@dataclass
class _Ending:
    """The last rows of a table, with its first rows to compare them with."""

    head: list[Cells]
    places: list[tuple[Block, int]]
    source: Source

    def count_notes(self) -> int:
        self.kinds = column_kinds(self.head, len(self.head[0]))
        self.rows = rows = self._rows()
        # Only the rows after the last record can be notes.
        after = next((at + 1 for at in reversed(range(len(rows))) if self._is_record(rows[at])), 0)
        start = next((at for at in range(after, len(rows)) if self._starts_notes(at)), None)
        gap = next((at for at in range(after, len(rows)) if rows[at].follows_gap and rows[at].text), None)
        if start is not None:
            # A heading such as the name of an office may stand between the gap and the first sure note.
            is_heading = gap is not None and gap < start and all(row.text for row in rows[gap:start])
            return len(rows) - (gap if gap is not None and is_heading else start)
        remark = next((at for at in range(1, after) if rows[at].follows_gap and rows[at].is_remark), None)
        if (at := gap if remark is None else remark) is not None:
            row = shown(self.source, rows[at].cells, rows[at].line)
            reason = f"{row} follows a blank row, and may begin the notes under the table"
            doubt = Doubt(reason, {"footerRows": len(rows) - at}, {"footerRows": 0}, is_likely=remark is not None)
            self.source.doubts.append(doubt)
        return 0

    def _rows(self) -> list[_Row]:
        found, next_line = list[_Row](), None
        for block, at in self.places:
            cells, line = cells_at(block, at), line_at(block, at)
            found.append(_Row(cells, line, at in block.flaws, next_line is not None and line > next_line))
            next_line = line + 1 + self.source.counts_line_breaks * sum(str(cell).count("\n") for cell in cells)
        # If blank rows also separate the records, a blank row is no evidence of notes.
        records = [row for row in found[1:] if self._is_record(row)]
        is_spaced = 2 * sum(row.follows_gap for row in records) > len(records) > 1
        return [row._replace(follows_gap=False) for row in found] if is_spaced else found

    def _is_record(self, row: _Row) -> bool:
        """Whether the row is a record or a total: its numbers and dates are mostly where the table has them."""
        present = filled(row.cells)
        typed = [kind_of(present[at]) == kind for at, kind in enumerate(self.kinds) if kind != "text" and at in present]
        if row.is_remark and not any(typed):
            return False
        if label_of(row.cells):
            return True
        if all(kind == "text" for kind in self.kinds):
            return row.text is None or (len(self.kinds) == 1 and not row.follows_gap)
        return bool(typed) and 2 * sum(typed) > len(typed)

    def _starts_notes(self, at: int) -> bool:
        row = self.rows[at]
        if row.is_remark:
            return len(self.kinds) > 1 or row.follows_gap
        if not (text := row.text) or kind_of(text) != "text":
            return False
        if at and label_of(self.rows[at - 1].cells):
            return True
        if row.is_flawed and at == len(self.rows) - 1 and self.source.ends_mid_line and not row.follows_gap:
            return False  # The download may have been cut off.
        place = min(filled(row.cells))
        is_misplaced = place >= len(self.kinds) or self.kinds[place] != "text"
        if row.follows_gap and (row.is_flawed or is_misplaced):
            return True
        # A name has few lower-case words, and a sentence has many.
        values = (cells[place] for cells in self.head if len(filled(cells)) > 1 and not is_misplaced)
        usual = max((_small_words(str(value)) for value in values), default=0)
        return (
            _small_words(text) >= usual + (1 if row.follows_gap else 2 if is_misplaced else 4) and " " in text.strip()
        )


def _small_words(text: str) -> int:
    return sum(word.islower() for word in re.findall(r"[^\W\d_]+", text))
