"""Finds the sheets that hold the table, and its header on each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import islice
from typing import Any

from lakeform.common.faults import Unreadable, printable
from lakeform.common.manifest_types import Column, Input
from lakeform.readers.formats.excel_survey import UNCALCULATED
from lakeform.readers.formats.excel_workbook import Sheet, Workbook, is_blank
from lakeform.readers.headings import candidates, count_matches, headings_of, refuse_missing
from lakeform.readers.source import Source
from lakeform.readers.table.header import Rows, header_by_shape, headings_in
from lakeform.readers.table.labels import is_label
from lakeform.readers.values.sample import fits_columns

HEAD_ROWS = 100
Cells = Sequence[Any]


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    headings: dict[int, str]
    """The column names, by the sheet's column number, from 0."""
    titles: int = 0
    """How many rows that are not blank stand above the header."""
    header_rows: int = 1

    @property
    def has_header(self) -> bool:
        return self.header_rows > 0


def find_tables(workbook: Workbook, source: Source) -> list[Table]:
    spec, wanted = source.spec, source.spec.get("sheet")
    if not spec["columns"]:
        return _largest(list(_sheets(workbook, workbook.names)), workbook.visible, source)
    if wanted is None:
        return list(filter(None, [_declared(_sheets(workbook, workbook.names), spec)]))
    tables: dict[str, Table] = {}
    for each in [wanted] if isinstance(wanted, str) else wanted:
        # No sheet's name can hold a wildcard.
        if "*" in each or "?" in each:
            found = _matching(workbook, each, source)
        else:
            found = list(filter(None, [_declared(_sheets(workbook, [_named(workbook, each)]), spec)]))
        tables |= {table.sheet.name: table for table in found}
    for table in tables.values() if len(tables) > 1 else ():
        refuse_missing(
            _missing(table, spec), table.headings.values(), f'(on the sheet "{printable(table.sheet.name)}") '
        )
    return [tables[name] for name in workbook.names if name in tables]


def _sheets(workbook: Workbook, names: Iterable[str]) -> Iterator[Sheet]:
    return (sheet for sheet in map(workbook.sheet, names) if next(sheet.rows(), None))


def _matching(workbook: Workbook, pattern: str, source: Source) -> list[Table]:
    """The tables on the sheets whose names match a pattern.

    A cover sheet may match too, so a sheet counts only if it has at least half of the declared columns.
    """
    names = [name for name in workbook.names if fnmatchcase(name.casefold(), pattern.replace("[", "[[]").casefold())]
    tables = (
        _with_columns(sheet, source.spec) for sheet in _sheets(workbook, filter(workbook.visible.__contains__, names))
    )
    found = [
        table for table in tables if table and 2 * len(_missing(table, source.spec)) <= len(source.spec["columns"])
    ]
    if not found:
        raise Unreadable(f'has no sheet like "{pattern}" with the declared columns (it has {_listed(workbook.names)})')
    if others := [name for name in names if all(table.sheet.name != name for table in found)]:
        source.notes.append(f"skipped sheets that are hidden or lack the declared columns: {_listed(others)}")
    return found


def _missing(table: Table, spec: Input) -> list[Column]:
    found = zip(spec["columns"], candidates(list(table.headings.values()), spec["columns"]), strict=True)
    return [column for column, at in found if not at and not column.get("mayBeAbsent")]


def _named(workbook: Workbook, wanted: str) -> str:
    alike = [name for name in workbook.names if name.strip().casefold() == wanted.strip().casefold()]
    if not alike:
        raise Unreadable(f'has no sheet "{wanted}" (it has {_listed(workbook.names)})')
    return wanted if wanted in alike else alike[0]


def _declared(sheets: Iterable[Sheet], spec: Input) -> Table | None:
    columns = spec["columns"]
    best, best_rank, whole, seen = None, (False, False, 0), dict[str, bool](), []
    for sheet in sheets:
        seen.append(sheet.name)
        if table := _with_columns(sheet, spec):
            is_whole = not _missing(table, spec)
            if is_whole:
                whole[sheet.name] = table.has_header
            # A header is better evidence than rows that merely fit. If no table has every column, the closest table
            # gives the most useful error.
            rank = table.has_header, is_whole, count_matches(table.headings.values(), columns)
            if rank > best_rank:
                best, best_rank = table, rank
    if best is None and seen:
        names = ", ".join(headings_of(column)[0] for column in columns)
        raise Unreadable(f"has no header with the columns {names} on the sheet{'s' * (len(seen) > 1)} {_listed(seen)}")
    matching = [name for name, has_header in whole.items() if has_header == best_rank[0]]
    if len(matching) > 1:
        raise Unreadable(
            f"has the declared columns on several sheets ({_listed(matching)});"
            " set sheet on the input to one name, or to a list of names"
        )
    return best


def _with_columns(sheet: Sheet, spec: Input) -> Table | None:
    columns, head, height = spec["columns"], _head(sheet), spec.get("headerRows", 1)
    matches = [count_matches(_headings(head[at : at + height]).values(), columns) for at in range(len(head))]
    # Where the header is optional, one value that happens to equal a column's name must not count as a header.
    if max(matches) * 2 > (0 if spec["header"] == "required" else len(columns)):
        titles = matches.index(max(matches))
        return Table(sheet, _headings(head[titles : titles + height]), titles, height)
    if spec["header"] == "optional":
        left = min((_filled(cells) or [0])[0] for cells in head)
        # Empty columns on the left may be a margin, or declared columns with no values.
        starts = (left, 0) if left + len(columns) <= sheet.width else (0, left)
        scores = {start: sum(_fits(cells[start:], columns) for cells in head) for start in starts}
        if any(scores.values()):
            start = max(scores, key=scores.__getitem__)
            sheet.width = max(sheet.width, start + len(columns))
            return Table(sheet, {start + at: headings_of(each)[0] for at, each in enumerate(columns)}, 0, 0)
    return None


def _fits(cells: Cells, columns: Sequence[Column]) -> bool:
    return fits_columns([*cells, *[""] * len(columns)], columns)


def _largest(sheets: list[Sheet], visible: set[str], source: Source) -> list[Table]:
    """For an input with no declared columns: the largest table, and the sheets that continue it."""
    tables = [_by_shape(sheet, source.spec.get("headerRows")) for sheet in sheets]
    rows = {table.sheet.name: sum(1 for _ in table.sheet.rows()) - table.titles - table.header_rows for table in tables}

    def rank(table: Table) -> tuple[bool, int]:
        name = table.sheet.name
        return name in visible and rows[name] > 0 and not is_label(name), (rows[name] + 1) * len(table.headings)

    def goes_on(table: Table) -> bool:
        name, is_alike = table.sheet.name, sorted(table.headings.values()) == sorted(best.headings.values())
        return is_alike and table.header_rows == best.header_rows > 0 and name in visible and not is_label(name)

    if not tables:
        return []
    best = max(tables, key=rank)
    chosen = [table for table in tables if table is best or goes_on(table)]
    names, others = [table.sheet.name for table in chosen], [table for table in tables if table not in chosen]
    if others or len(chosen) > 1:
        rest = f", and not {_listed(table.sheet.name for table in others)}" if others else ""
        source.notes.append(f"read the sheet{'s' * (len(chosen) > 1)} {_listed(names)}{rest}")
    # Suggest `sheet` only if other sheets hold data. Without it, the input also reads a renamed sheet next month.
    widths = [(rows[table.sheet.name], len(table.headings)) for table in others]
    has_other_data = any(width >= len(best.headings) or (count and width != 1) for count, width in widths)
    if len(chosen) > 1:
        is_mistakable = any(set(table.headings.values()) & set(best.headings.values()) for table in others)
        source.hints["sheet"] = names if is_mistakable else "*"
    elif has_other_data or (others and not best.has_header):
        source.hints["sheet"] = best.sheet.name
    source.hints["header_rows"] = best.header_rows
    return chosen


def _by_shape(sheet: Sheet, height: int | None) -> Table:
    head = _head(sheet)
    left = min((_filled(cells) or [0])[0] for cells in head)
    if header := header_by_shape([[cell.strip() for cell in cells[left:]] for cells in head], height):
        return Table(sheet, _headings(head[header.start : header.start + header.height]), *header)
    right = max(_filled(row.cells)[-1] for row in sheet.rows())
    return Table(sheet, {place: f"column_{place - left + 1}" for place in range(left, right + 1)}, 0, 0)


def _head(sheet: Sheet) -> Rows:
    return [list(map(_text, row.cells)) for row in islice(sheet.rows(), HEAD_ROWS)]


def _filled(cells: Cells) -> list[int]:
    return [at for at, cell in enumerate(cells) if not is_blank([cell])]


def _headings(rows: Rows) -> dict[int, str]:
    return {at: heading for at, heading in enumerate(headings_in(rows)) if heading.strip()}


def _text(cell: Any) -> str:
    if cell is UNCALCULATED:
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _listed(names: Iterable[str]) -> str:
    return printable(", ".join(f'"{name}"' for name in names)[:300])
