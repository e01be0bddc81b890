"""Opens an .xlsx, .xls or .ods file, whatever its name, and gives each sheet's rows."""

from __future__ import annotations

import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from lakeform.common.faults import Unreadable, printable
from lakeform.common.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from lakeform.readers.encoding import kind_of, markup_in, wrong_kind
from lakeform.readers.formats.excel_survey import UNCALCULATED, Survey, survey_ods, survey_xlsx
from lakeform.readers.formats.excel_xls import survey_xls

ENCRYPTED = "is a workbook with a password; save it without one"
ODS_MANIFEST = "META-INF/manifest.xml"
DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error, ParseError, ExpatError, struct.error),
    *(EOFError, LookupError, ValueError, OverflowError, NotImplementedError),
)


class Row(NamedTuple):
    number: int
    cells: list[Any]
    """The row's values, starting at column A. An empty cell is an empty string."""


class Sheet:
    def __init__(self, cells: CalamineSheet, survey: Survey) -> None:
        self._cells, self._hidden, self.name = cells, survey.hidden, cells.name
        self.has_uncalculated = any(UNCALCULATED in row.values() for row in survey.hidden.values())
        self.width = max(survey.width, cells.end[1] + 1 if cells.end else 0)
        merged = ((top, left, bottom) for (top, left), (bottom, _) in cells.merged_cell_ranges or ())
        self.repeats_a_number = False
        self._merged_down: dict[int, dict[int, int]] = {}
        """The last row of each vertically merged cell, by its first row and its column."""
        for top, left, bottom in (*merged, *survey.merged):
            if bottom > top and left < self.width:
                self._merged_down.setdefault(top, {})[left] = bottom

    def rows(self) -> Iterator[Row]:
        """Yields the rows that are not blank. A vertically merged cell's value is repeated in each row it covers."""
        # calamine starts at the first row, but at the first column that is in use.
        left = [""] * self._cells.start[1] if self._cells.start else []
        rows = self._cells.iter_rows() if self._cells.start else iter([])
        height = max(self._cells.end[0] if self._cells.end else -1, max(self._hidden, default=-1)) + 1
        covering: dict[int, tuple[Any, int]] = {}
        for at in range(height):
            cells: list[Any] = left + next(rows, [])
            if len(cells) < self.width:
                cells += [""] * (self.width - len(cells))
            if at in self._hidden:
                for place, cell in self._hidden[at].items():
                    cells[place] = cell
            if at in self._merged_down:
                covering |= {place: (cells[place], bottom) for place, bottom in self._merged_down[at].items()}
                self.repeats_a_number |= any(type(cells[place]) in (int, float) for place in self._merged_down[at])
            if not is_blank(cells):
                for place, (cell, bottom) in covering.items():
                    cells[place] = cell if at <= bottom else cells[place]
                yield Row(at + 1, cells)


class Workbook:
    def __init__(self, book: CalamineWorkbook, survey: Callable[[str], Survey]) -> None:
        self._book, self._survey = book, survey
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = {sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible}

    def sheet(self, name: str) -> Sheet:
        with _refusing_damage():
            survey = _within_limit(name, self._survey(name))
            return Sheet(self._book.get_sheet_by_name(name), survey)


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    # Given a path, calamine would go by its extension.
    with path.open("rb") as stream:
        with _refusing_damage():
            survey = _surveyor(path, stream.read(512))
            stream.seek(0)
            book = CalamineWorkbook.from_filelike(stream)
        with book:
            yield Workbook(book, survey)


def is_blank(cells: Iterable[Any]) -> bool:
    for cell in cells:  # noqa: SIM110 (this runs for every row, and a generator takes thrice as long)
        if type(cell) is not str or cell.strip():
            return False
    return True


def _surveyor(path: Path, head: bytes) -> Callable[[str], Survey]:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        _refuse_over_limit(path.stat().st_size)
        return _all_within_limit(survey_xls(path.read_bytes()))
    if not head.startswith(b"PK\x03\x04"):
        if markup := markup_in(head):
            raise Unreadable(markup)
        raise wrong_kind("a workbook", kind_of(head) or ("plain text" if head and b"\0" not in head else None))
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        is_ods = "content.xml" in names
        if _is_encrypted(archive):
            raise Unreadable(ENCRYPTED)
        if "xl/workbook.bin" in names:
            raise Unreadable("is a binary workbook (.xlsb); save it as .xlsx")
        if not is_ods and "xl/workbook.xml" not in names:
            raise Unreadable("is not a workbook, but another kind of zip file")
        _refuse_over_limit(sum(member.file_size for member in archive.infolist()))
        # calamine ignores a wrong size or checksum, so the parts that no survey reads are verified here.
        for name in names:
            if name.endswith(".xml") and not name.startswith(("xl/worksheets/", "content.xml")):
                _read_through(archive, name)
        return _all_within_limit(survey_ods(archive)) if is_ods else partial(survey_xlsx, path)


def _is_encrypted(archive: zipfile.ZipFile) -> bool:
    if any(member.flag_bits & 1 for member in archive.infolist()):
        return True
    # An .ods file encrypts its parts itself, and says so in its manifest.
    return ODS_MANIFEST in archive.namelist() and b"encryption-data" in _start_of(archive, ODS_MANIFEST)


def _start_of(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(1 << 20)


def _read_through(archive: zipfile.ZipFile, name: str) -> None:
    with archive.open(name) as member:
        while member.read(1 << 20):
            pass


def _refuse_over_limit(size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise Unreadable(
            f"unpacks to over {MAX_WORKBOOK_BYTES // 10**6:,} MB, the limit for a workbook; save it as CSV"
        )


def _all_within_limit(surveys: dict[str, Survey]) -> Callable[[str], Survey]:
    """Checks every sheet's size in advance, for .xls and .ods, whose sheets calamine loads all at once."""
    for name, survey in surveys.items():
        _within_limit(name, survey)
    return lambda name: surveys.get(name, Survey())


def _within_limit(name: str, survey: Survey) -> Survey:
    if survey.height * survey.width > MAX_SHEET_CELLS:
        raise Unreadable(
            f'the sheet "{printable(name)}" spans {survey.height:,} rows and {survey.width:,} columns, and the limit is'
            f" {MAX_SHEET_CELLS:,} cells; clear any stray cell far from the table, or save it as CSV"
        )
    return survey


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise Unreadable(ENCRYPTED) from None
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported.
        if isinstance(error, DAMAGE) or type(error).__name__ == "PanicException":
            raise Unreadable("is a damaged workbook, or one that was cut short") from None
        raise
