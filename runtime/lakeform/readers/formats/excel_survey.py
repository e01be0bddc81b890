"""Finds what calamine does not report: a sheet's size before it is loaded, and cells that it wrongly reads as empty.

Those cells hold errors such as #DIV/0!, or formulas that a program wrote and no spreadsheet has calculated.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat

UNCALCULATED = object()
MAX_REPEATS = 1 << 20

ROW_END = re.compile(rb"</(?:\w+:)?row>")
FILLED = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*+(?<!/)>')
# Matches an error cell, or a formula with no value after it. An empty value is a valid result if its type is text.
SUSPECT = re.compile(rb"""t=["']e["']"""), re.compile(rb"<f(?:[^>]*/>|[^>]*>[^<]*</f>)(?!<v>[^<])")
TAG = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
TYPE = re.compile(rb"""\bt=["'](\w+)""")
FORMULA = re.compile(rb"<(?:\w+:)?f\b")
VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)\b[^>]*>([^<]*)")


@dataclass
class Survey:
    height: int = 0
    width: int = 0
    hidden: dict[int, dict[int, Any]] = field(default_factory=dict)
    """The cells that calamine reads as empty, by row and column from 0: an error's text, or UNCALCULATED."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """In an .ods file: the first row, the column and the last row of each cell that is merged down."""

    def add(self, row: int, column: int, hidden: Any = None) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        if hidden:
            self.hidden.setdefault(row, {})[column] = hidden


def survey_xlsx(path: Path, name: str) -> Survey:
    survey, row = Survey(), -1
    with zipfile.ZipFile(path) as archive, archive.open(_part_of(archive, name)) as part:
        for text in _whole_rows(part):
            is_usual = text.count(b"<c ") + text.count(b"<c>") == text.count(b'<c r="') > 0
            if not is_usual or any(suspect.search(text) for suspect in SUSPECT):
                row = _cell_by_cell(text, row, survey)
            elif columns := set(FILLED.findall(text)):
                row = _last_filled_row(text)
                survey.add(row, max(map(_column_number, columns)))
    return survey


def _part_of(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    link = {each.get("name"): value for each in sheets for key, value in each.items() if key.endswith("}id")}[name]
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link].lstrip("/").removeprefix("xl/")
    parts = {part.lower(): part for part in archive.namelist()}
    return parts[posixpath.normpath(f"xl/{target}").lower()]


def _whole_rows(part: IO[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    while chunk := part.read(1 << 16):
        if end := ROW_END.search(chunk):
            yield b"".join([*held, chunk[: end.end()]])
            held, chunk = [], chunk[end.end() :]
        held.append(chunk)
    yield b"".join(held)


def _last_filled_row(text: bytes) -> int:
    at = text.rindex(b'<c r="')
    while not FILLED.match(text, at):
        at = text.rindex(b'<c r="', 0, at)
    return int(PLACE.findall(text, at, at + 30)[0][1]) - 1


def _cell_by_cell(text: bytes, row: int, survey: Survey) -> int:
    """Surveys each cell, and returns the last row. A row or cell with no stated position follows the previous one."""
    column = -1
    for tag in TAG.finditer(text):
        of_row, of_cell, content = tag.groups()
        place = PLACE.search(of_row or of_cell or b"")
        if of_row is not None:
            row = int(place[2]) - 1 if place else row + 1
            column = -1
            continue
        row, column = (int(place[2]) - 1, _column_number(place[1])) if place else (row, column + 1)
        if content:
            survey.add(row, column, _hidden_in(of_cell, content))
    return row


def _hidden_in(attributes: bytes, content: bytes) -> Any:
    kind, value = TYPE.search(attributes), VALUE.search(content)
    if kind and kind[1] == b"e":
        return value[1].decode() if value and value[1] else "#VALUE!"
    has_result = value and (value[1] or (kind and kind[1] in (b"str", b"inlineStr")))
    return UNCALCULATED if not has_result and FORMULA.search(content) else None


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number - 1


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    walk, parser = OdsWalk(), expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = walk.start, walk.text
    with archive.open("content.xml") as part:
        parser.ParseFile(part)
    return walk.surveys


class OdsWalk:
    """Surveys an .ods file's XML as it is parsed. One element may stand for many equal rows or cells."""

    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.survey, self.rows, self.columns, self.is_error = Survey(), range(0), range(0), False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell(attributes)
        elif tag == "table:table-row":
            self.rows, self.columns = _following(self.rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag == "table:table":
            self.survey, self.rows = self.surveys.setdefault(attributes.get("table:name", ""), Survey()), range(0)

    def text(self, text: str) -> None:
        if self.is_error and text.startswith(("#", "Err:")):
            self._hide(text)

    def _cell(self, attributes: dict[str, str]) -> None:
        self.columns = _following(self.columns, attributes.get("table:number-columns-repeated"))
        if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
            self.survey.merged.append((self.rows[0], self.columns[0], self.rows[0] + spanned - 1))
        self.is_error = attributes.get("calcext:value-type") == "error"
        if self.is_error:
            self._hide("#VALUE!")
        elif "office:value-type" in attributes or "office:value" in attributes:
            self.survey.add(self.rows[-1], self.columns[-1])

    def _hide(self, error: str) -> None:
        if len(self.rows) * len(self.columns) > MAX_REPEATS:
            raise ValueError("too many repeats")
        for row in self.rows:
            for column in self.columns:
                self.survey.add(row, column, error)


def _following(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + int(repeats or 1))
