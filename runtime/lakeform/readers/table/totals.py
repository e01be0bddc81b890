"""Leaves out the totals and subtotals that add up. A row that is only called Total stays a record."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.faults import counted, printable
from lakeform.readers.headings import candidates as positions_of
from lakeform.readers.source import Block, Doubt, Source, SummaryRow
from lakeform.readers.table.cells import Cells, cells_at, column_kinds, filled, first_rows, kind_of, line_at, shown
from lakeform.readers.table.labels import ALL, TOTAL, is_label, label_of
from lakeform.readers.table.sums import Candidate, Sums
from lakeform.readers.values.arrays import Converted, mask_of
from lakeform.readers.values.column import NUMBERS, PLAIN, ColumnReader
from lakeform.readers.values.layouts import by_member

TOTALS_SHOWN = 5
ROWS_OF_STATISTICS = 3
"""The most rows that a footer of statistics has: a total, an average and a count."""
LABEL_IN_A_COLUMN = TOTAL.replace("(^|[^\\pL])", "").replace("($|[^\\pL])", "").replace("\\pL*", "")
"""TOTAL without its word boundaries, to search a column's values as one joined string."""


def without_totals(blocks: Iterable[Block], again: Callable[[], Iterable[Block]], source: Source) -> Iterator[Block]:
    left_out: np.ndarray | None = None
    for start, block, labels, is_last in _labelled(blocks):
        if labels and left_out is None:
            left_out = np.array(_judged(again(), source), int)
        if is_last and len(block) - 1 not in labels:
            _note_dated_summary(block, source)
        yield block if left_out is None else block.filter(~np.isin(np.arange(len(block)) + start, left_out))


def _labelled(blocks: Iterable[Block]) -> Iterator[tuple[int, Block, dict[int, str], bool]]:
    """Yields each block as: its first row's number, the block, its possible totals, and whether it is the last."""
    start, above, held = 0, list[object](), None
    for block in chain(blocks, [None]):
        if block is not None and held is not None and not len(block):
            continue
        if held is not None:
            is_last = block is None and len(held) > 0
            yield start, held, _labels_in(held, above, not start, is_last), is_last
            start, above = start + len(held), list(cells_at(held, len(held) - 1)) if len(held) else above
        held = block


def _labels_in(block: Block, above: Cells, is_first: bool, is_last: bool) -> dict[int, str]:
    """The labels of possible totals, by position. A first or last row of only numbers, or `All …`, gets ""."""
    ends = {at for at, is_end in ((0, is_first), (len(block) - 1, is_last)) if is_end and len(block)}
    labels = {}
    for at in sorted(_naming_totals(block) | (ends if is_last else ends - {len(block) - 1})):
        cells = cells_at(block, at)
        before = cells_at(block, at - 1) if at else cells if is_first else above
        after = cells_at(block, at + 1) if at + 1 < len(block) else []
        if label := label_of(cells) or _label_of_group(cells, before) or _label_of_group(cells, after):
            labels[at] = label
    for at in ends - labels.keys():
        kinds = {"gap" if ALL.match(str(cell)) else kind_of(cell) for cell in cells_at(block, at)}
        if kinds == {"gap", "number"} and at not in block.flaws:
            labels[at] = ""
    return labels


def _naming_totals(block: Block) -> set[int]:
    """The rows with a word for total. This runs on every row, so each column is first searched as one string."""
    found = {at for at, flaw in block.flaws.items() if len(flaw.row) > block.records.num_columns}
    for column in block.records.columns:
        texts = by_member(column, _texts_alone).values
        data = texts.buffers()[2]
        if data and np.frombuffer(data, np.uint8).max() >= ord("A"):
            offsets = pa.py_buffer(np.array([0, data.size], np.int64))
            whole = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, data])
            if pc.match_substring_regex(whole, LABEL_IN_A_COLUMN)[0].as_py():
                found.update(np.flatnonzero(mask_of(pc.match_substring_regex(texts, TOTAL))).tolist())
    return found


def _texts_alone(values: pa.Array) -> Converted:
    return Converted(values if pa.types.is_string(values.type) else pa.nulls(len(values), pa.string()))


def _label_of_group(cells: Cells, neighbour: Cells) -> str | None:
    """A subtotal may repeat its group's name before its label, as in `North, Total, 50`."""
    place = next((at for at, cell in enumerate(cells) if is_label(cell)), 0)
    repeats = [
        cell == other and kind_of(cell) != "moment" for cell, other in zip(cells[:place], neighbour, strict=False)
    ]
    return label_of([None] * place + list(cells[place:])) if repeats and all(repeats) else None


def _note_dated_summary(block: Block, source: Source) -> None:
    """Notes a dated last row with a label. It may be a closing balance, or a purchase at a shop called Total."""
    cells = cells_at(block, len(block) - 1)
    if "footerRows" not in source.spec and label_of([None if kind_of(cell) == "moment" else cell for cell in cells]):
        row = shown(source, cells, line_at(block, len(block) - 1))
        source.notes.append(f"the last row, {row}, is read as data. If it is a summary, set footerRows: 1")


def _judged(blocks: Iterable[Block], source: Source) -> list[int]:
    """Returns the numbers of the rows to leave out, and adds notes and doubts to the source."""
    sums, columns, last = Sums(), None, None
    for _, block, labels, is_last in _labelled(blocks):
        if not len(block):
            continue
        columns = _figure_columns(block, source) if columns is None else columns
        rows = {at: (label, cells_at(block, at), line_at(block, at)) for at, label in labels.items()}
        sums.add(_figures(block, columns), rows)
        if is_last and labels.get(len(block) - 1) and label_of(cells_at(block, len(block) - 1)):
            last = block.filter(np.arange(len(block)) == len(block) - 1)

    totals = sums.totals()
    if totals:
        named = ", ".join(shown(source, each.cells, each.line) for each in totals[:TOTALS_SHOWN])
        verb = "is a sum of other rows, and is" if len(totals) == 1 else "are sums of other rows, and are"
        more = ", …" if len(totals) > TOTALS_SHOWN else ""
        source.notes.append(f"{counted(len(totals), 'total')} {verb} left out: {named}{more}")
    source.left_out += len(totals)
    source.doubts += _doubts(sums, totals, source)
    left_out = [each.index for each in totals]
    if last and sums.count - 1 not in left_out and "footerRows" not in source.spec:
        source.summary = SummaryRow(last, printable(sums.candidates[-1].label))
        left_out.append(sums.count - 1)
    return left_out


def _doubts(sums: Sums, totals: list[Candidate], source: Source) -> Iterator[Doubt]:
    as_data = {"footerRows": 0}
    looks = {tuple(filled(each.cells)) for each in totals if 0 < each.index < sums.count - 1}
    rounded = sums.nearly_subtotals()
    for each in sums.unsettled(totals):
        row = shown(source, each.cells, each.line)
        if each.index == 0 and sums.is_nearly_the_total(each, totals):
            header_rows = {"headerRows": source.spec.get("headerRows", 1) + 1}
            yield Doubt(f"{row} is nearly the sum of the rows under it, and may be a total", header_rows, as_data)
        elif each is sums.lone:
            rest = sums.count - each.index
            reason = f"{row} is the sum of the rows above it, but has {counted(rest - 1, 'row')} under it"
            as_footer = {"footerRows": source.footer_rows + rest} if rest <= ROWS_OF_STATISTICS else None
            yield Doubt(reason, as_footer, as_data, is_likely=not as_footer)
        elif each in rounded:
            yield Doubt(f"{row} is nearly the sum of its group, and may be a rounded subtotal", None, as_data)
        elif tuple(filled(each.cells)) in looks and 0 < each.index < sums.count - 1:
            yield Doubt(f"{row} looks like the subtotals, but is not the sum of its group", None, as_data)


def _figure_columns(block: Block, source: Source) -> list[tuple[str, int]]:
    """The numeric columns, each as its name and its index among equal names, since a sheet's blocks may differ."""
    headings, declared = block.records.schema.names, source.spec["columns"]
    if declared:
        found = zip(declared, positions_of(headings, declared), strict=True)
        places = [at[0] for column, at in found if at and column["type"] in NUMBERS]
    else:
        places = [at for at, kind in enumerate(column_kinds(first_rows(block), len(headings))) if kind == "number"]
    return [(headings[at], headings[:at].count(headings[at])) for at in places if headings[at] or not declared]


def _figures(block: Block, columns: list[tuple[str, int]]) -> np.ndarray:
    """The block's numbers by row, column and decimal mark. A value that does not parse with that mark is NaN."""
    figures = np.full((len(block), len(columns), 2), np.nan)
    for place, (heading, nth) in enumerate(columns):
        for at in block.records.schema.get_all_field_indices(heading)[nth : nth + 1]:
            for side, mark in enumerate(".,"):
                reader = ColumnReader({"name": "", "type": "FLOAT", "mode": "NULLABLE"}, PLAIN, [], {"": mark})
                figures[:, place, side] = reader.read(block.records.column(at)).values.to_numpy(zero_copy_only=False)
    return figures
