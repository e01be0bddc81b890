"""Works out which candidate rows are totals, by comparing each with the sums of the records around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lakeform.readers.table.cells import Cells

LEVELS_SEARCHED = 200
NEARLY = 0.05


@dataclass(eq=False)
class Candidate:
    index: int
    label: str
    cells: Cells
    line: int
    figures: np.ndarray
    """The row's numbers, by column and decimal mark, with NaN for a gap."""
    before: np.ndarray
    """The sums of all the rows above it."""

    @property
    def amounts(self) -> np.ndarray:
        return np.asarray(np.nan_to_num(self.figures))


class Span(NamedTuple):
    rows: int
    sums: np.ndarray

    def since(self, earlier: Span) -> Span:
        return Span(self.rows - earlier.rows, self.sums - earlier.sums)

    def without(self, rows: list[Candidate]) -> Span:
        return Span(self.rows - len(rows), self.sums - sum(each.amounts for each in rows))


class Sums:
    """A table's running sums. They are stored only at candidate rows, so memory stays small for any table."""

    def __init__(self) -> None:
        self.count, self.candidates = 0, list[Candidate]()
        self.lone: Candidate | None = None
        """The table's only total, if it adds up the rows above it but has records under it."""
        self._sums = self._size = np.zeros(())
        self._least, self._most = np.full((), np.inf), np.full((), -np.inf)

    def add(self, figures: np.ndarray, labelled: dict[int, tuple[str, Cells, int]]) -> None:
        amounts = np.nan_to_num(figures)
        before = self._sums + np.cumsum(amounts, axis=0) - amounts
        for at, (label, cells, line) in sorted(labelled.items()):
            self.candidates.append(
                Candidate(self.count + at, label, cells, line, figures[at].copy(), before[at].copy())
            )
        self.count, self._sums = self.count + len(figures), self._sums + amounts.sum(axis=0)
        self._size = self._size + np.abs(amounts).sum(axis=0)
        records = np.delete(figures, list(labelled), axis=0)
        self._least = np.fmin(self._least, np.fmin.reduce(records, axis=0, initial=np.inf))
        self._most = np.fmax(self._most, np.fmax.reduce(records, axis=0, initial=-np.inf))

    def totals(self) -> list[Candidate]:
        first, last = self.candidates[0], self.candidates[-1]
        # If the last row adds up all the rows above it, the other candidates are records.
        if last.index == self.count - 1 and self._is_proven(last, Span(last.index, last.before)):
            return [last]
        found = self._under_groups()
        at_ends = [each for each in found if each.index in (0, self.count - 1)]
        if len(found) - len(at_ends) <= 1 and (over := self._over_groups(at_ends)):
            found = [*over, *at_ends]
        if first.index == 0 and first not in found and self._is_proven(first, self._records([first, *found])):
            return [first, *found]
        if len(found) == 1 and 0 < found[0].index < self.count - 1:
            self.lone = found.pop()
        return found

    def unsettled(self, totals: list[Candidate]) -> list[Candidate]:
        settled = set(totals)
        return [each for each in self.candidates if each.label and each not in settled]

    def is_nearly_the_total(self, row: Candidate, totals: list[Candidate]) -> bool:
        """Whether the row is close to the total, as it is when the records were rounded after summing."""
        return _is_near(row, self._records([row, *totals]))

    def nearly_subtotals(self) -> list[Candidate]:
        """The rows that are close to their group's sum. A single such row may be chance, so it takes two."""
        starts = [
            Span(0, np.zeros(())),
            *(Span(each.index + 1, each.before + each.amounts) for each in self.candidates),
        ]
        groups = zip(self.candidates, starts, strict=False)
        near = [
            each for each, start in groups if each.label and _is_near(each, Span(each.index, each.before).since(start))
        ]
        return near if len(near) > 1 else []

    def _records(self, totals: list[Candidate]) -> Span:
        return Span(self.count, self._sums).without(totals)

    def _under_groups(self) -> list[Candidate]:
        """Finds totals under their groups. A group starts at the top or after an earlier total, so groups may nest."""
        found, is_proven = list[Candidate](), False
        starts = [top := Span(0, np.zeros(()))]
        removed, after_misfit = top, list[Span]()
        for each in self.candidates:
            here = Span(each.index, each.before).since(removed)
            options = [*after_misfit, *starts[: -LEVELS_SEARCHED - 1 : -1], *starts[1::-1]]
            start = next((start for start in options if self._adds_up(each, here.since(start))), None)
            if start is None:
                after_misfit = [Span(here.rows + 1, here.sums + each.amounts)]
                starts += after_misfit if each.index == 0 else []
                continue
            is_proven |= self._is_proven(each, here.since(start))
            found.append(each)
            while starts[-1].rows > start.rows:
                starts.pop()
            starts.append(here)
            removed, after_misfit = Span(removed.rows + 1, removed.sums + each.amounts), []
        return found if is_proven else []

    def _over_groups(self, settled: list[Candidate]) -> list[Candidate]:
        """Finds totals above their groups. A group runs to the next candidate, and it takes two such totals."""
        ends = [*(Span(each.index, each.before) for each in self.candidates[1:]), Span(self.count, self._sums)]
        groups = {
            each: end.since(Span(each.index + 1, each.before + each.amounts))
            for each, end in zip(self.candidates, ends, strict=True)
        }
        found = [each for each, group in groups.items() if each not in settled and self._adds_up(each, group)]
        return found if len(found) > 1 and any(self._is_proven(each, groups[each]) for each in found) else []

    def _is_proven(self, row: Candidate, group: Span) -> bool:
        """Whether the row adds up, and not by chance: a record may equal the previous record, or be all zeros."""
        is_telling = row.amounts.any() or row.index == self.count - 1
        return group.rows > 1 and bool(is_telling) and self._adds_up(row, group)

    def _adds_up(self, row: Candidate, group: Span) -> bool:
        """Whether each of the row's numbers is the sum of its column. An average or a rate may stand beside a sum."""
        figures = row.figures
        is_sum = np.abs(figures - group.sums) <= 1e-13 * self._size + 1e-9
        is_gap, has_sum = np.isnan(figures).all(axis=1), is_sum.any(axis=1)
        if not row.label:
            # A column that counts 1, 2, 3 adds up by chance.
            is_next = (figures == self._most + 1).any()
            return group.rows > 2 and not is_next and bool(row.amounts.any() and np.all(has_sum | is_gap))
        is_average = ((figures % 1 != 0) & (self._least <= figures) & (figures <= self._most)).any(axis=1)
        is_average &= (is_sum & (figures != 0)).any()
        return group.rows > 0 and bool(has_sum.any() and np.all(has_sum | is_gap | is_average))


def _is_near(row: Candidate, group: Span) -> bool:
    is_near = (np.abs(row.figures - group.sums) <= NEARLY * np.abs(group.sums)) & (group.sums != 0)
    return group.rows > 1 and bool(is_near.any())
