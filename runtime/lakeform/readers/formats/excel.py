"""Reads the table on one sheet of a workbook, or on several."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from lakeform.common.faults import Unreadable, counted, printable
from lakeform.common.personal import discreet
from lakeform.readers.formats.excel_layout import Table, find_tables
from lakeform.readers.formats.excel_survey import UNCALCULATED
from lakeform.readers.formats.excel_workbook import Row, is_blank, open_workbook
from lakeform.readers.headings import candidates
from lakeform.readers.source import Block, Flaw, Source
from lakeform.readers.table import records_of
from lakeform.readers.table.header import notes_on_header
from lakeform.readers.values.arrays import array_of

BLOCK_CELLS = 200_000
NEVER_CALCULATED = "is a formula with no saved result; open the workbook in a spreadsheet program and save it"


def read_excel(source: Source) -> Iterator[Block]:
    with open_workbook(source.path) as workbook:
        tables = find_tables(workbook, source)
    for table in tables:
        sheet = table.sheet.name if len(tables) > 1 else None
        own = replace(source, notes=[], doubts=[], summary=None)
        yield from (replace(block, sheet=sheet) for block in records_of(partial(_blocks, table), own))
        where = f'sheet "{printable(sheet)}": ' if sheet else ""
        source.notes += [where + note for note in own.notes]
        source.doubts += [doubt._replace(reason=where + doubt.reason) for doubt in own.doubts]
        source.left_out = own.left_out
        if own.summary and not source.summary:
            source.summary = own.summary._replace(block=replace(own.summary.block, sheet=sheet))
            source.footer_rows = own.footer_rows
        elif own.summary:
            label = discreet(source.spec["columns"], own.summary.label)
            raise Unreadable(
                f'{where}its last row, "{label}", looks like a summary but is not the sum of the rows above it,'
                " as on an earlier sheet; set footerRows on the input"
            )


def _blocks(table: Table, source: Source) -> Iterator[Block]:
    records = _records(table, source)
    size = max(1, BLOCK_CELLS // table.sheet.width)
    # The first block is yielded even if it is empty, since it carries the column names.
    some = list(islice(records, size))
    yield _block(some, table, source)
    while some := list(islice(records, size)):
        yield _block(some, table, source)


def _records(table: Table, source: Source) -> Iterator[Row]:
    rows, notes = table.sheet.rows(), source.notes
    if titles := list(islice(rows, table.titles)):
        notes.append(f"{counted(len(titles), 'row')} above the header ignored")
    header = [row.cells for row in islice(rows, table.header_rows)]
    notes += notes_on_header(header, source)
    places, repeats, outside = list(table.headings), 0, 0
    named, first = [[cells[at] for at in places] for cells in header], places[0]
    starts = [cells[first] for cells in header]
    for row in rows:
        if row.cells[first] in starts and (cells := [row.cells[at] for at in places]) in named:
            repeats += cells == named[0]
        elif header and is_blank(row.cells[at] for at in places):
            outside += 1
        else:
            yield row
    if table.sheet.repeats_a_number:
        notes.append(
            "a number in a cell merged down several rows is repeated in each row, so a sum counts it each time"
        )
    if repeats:
        notes.append(f"{counted(repeats, 'repeat')} of the header ignored")
    if outside:
        notes.append(f"{counted(outside, 'row')} with values only outside the table's columns ignored")


def _block(rows: list[Row], table: Table, source: Source) -> Block:
    columns = list(zip(*(row.cells for row in rows), strict=True)) or [()] * table.sheet.width
    # Cells beside the table become unnamed columns, since they may hold the label of a total.
    beside = [at for at, cells in enumerate(columns) if at not in table.headings and not is_blank(cells)]
    places = sorted([*table.headings, *beside])
    headings = [table.headings.get(at, "") for at in places]
    read = [places[at] for at in chain(*candidates(headings, source.spec["columns"]))]

    reasons: dict[int, str] = {}
    if table.sheet.has_uncalculated:
        for place in read:
            reason = f"its {printable(table.headings[place])} {NEVER_CALCULATED}"
            reasons |= {at: reason for at, cell in enumerate(columns[place]) if cell is UNCALCULATED}
    if not table.has_header:
        for place in beside:
            reason = f"has a value outside its {counted(len(table.headings), 'column')}"
            reasons |= {at: reason for at, cell in enumerate(columns[place]) if not is_blank([cell])}
    flaws = {at: Flaw(reason, _values([rows[at].cells[place] for place in places])) for at, reason in reasons.items()}
    records = pa.RecordBatch.from_arrays([array_of(_values(columns[at])) for at in places], headings)
    return Block(records, partial(list, [row.number for row in rows]), flaws)


def _values(cells: Sequence[Any]) -> list[Any]:
    return list(map(_value, cells))


def _value(cell: Any) -> Any:
    kind = type(cell)
    if kind is float:
        # A spreadsheet has only doubles, and the 7 that someone typed must not become the code "7.0".
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if kind is timedelta:
        return _from_duration(cell)
    return None if cell == "" or cell is UNCALCULATED else cell


def _from_duration(duration: timedelta) -> time | str:
    """A time of day if the duration is under 24 hours, and otherwise text in the format `[h]:mm:ss`."""
    days, rest = divmod(abs(duration), timedelta(days=1))
    clock = (datetime.min + rest).time()
    if duration.days == 0:
        return clock
    return f"{'-' * (duration.days < 0)}{days * 24 + clock.hour}{clock.isoformat()[2:]}"
