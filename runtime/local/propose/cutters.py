"""Copies a file's first rows in its own format, with made-up values in place of the personal ones."""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.common.personal import is_about_people
from lakeform.readers.encoding import marked_encoding
from lakeform.readers.formats.excel_layout import find_tables
from lakeform.readers.formats.excel_workbook import open_workbook
from lakeform.readers.formats.json import first_records
from lakeform.readers.formats.sqlite import headings_by_table, quoted
from lakeform.readers.headings import candidates, count_matches
from lakeform.readers.source import Source
from lakeform.readers.values.json_text import json_text
from local.propose.personal import MadeUp

ROWS = 1_000
SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
PACKAGE = "http://schemas.openxmlformats.org/package/2006"


def _delimited(source: Source, target: Path, made_up: MadeUp) -> None:
    with source.path.open("rb") as stream:
        # Latin-1 keeps every byte, and any code page has its quotes and line ends where ASCII has them.
        encoding = marked_encoding(stream.read(4096)) or "latin-1"
    with (
        source.path.open(encoding=encoding, newline="") as text,
        target.open("w", encoding=encoding, newline="") as cut,
    ):
        lines, quotes = [], 0
        for number, line in enumerate(islice(text, 2 * ROWS)):
            lines.append(line)
            quotes += line.count('"')
            if number >= ROWS and quotes % 2 == 0:
                break
        cut.write(made_up.in_text("".join(lines)))


def _json(source: Source, target: Path, made_up: MadeUp) -> None:
    records = made_up.swapped(first_records(source, ROWS))
    target.write_text("".join(f"{json_text(record)}\n" for record in records), "utf-8", "replace")


def _parquet(source: Source, target: Path, made_up: MadeUp) -> None:
    rows = next(pq.ParquetFile(source.path, coerce_int96_timestamp_unit="us").iter_batches(ROWS))
    personal = [column for column in source.spec["columns"] if is_about_people([column])]
    for at in chain(*candidates(rows.schema.names, personal)):
        values = rows.column(at)
        rows = rows.set_column(at, rows.field(at), pa.array(made_up.swapped(values.to_pylist()), values.type))
    pq.write_table(pa.Table.from_batches([rows]), target)


def _sqlite(source: Source, target: Path, made_up: MadeUp) -> None:
    """Reads a copy of the database, since opening a SQLite file may change it."""
    for ending in ("", "-wal"):
        if Path(f"{source.path}{ending}").exists():
            shutil.copyfile(f"{source.path}{ending}", f"{target}.whole{ending}")
    with closing(sqlite3.connect(target, isolation_level=None)) as database:
        database.execute("ATTACH ? AS whole", [f"{target}.whole"])
        needed = [column for column in source.spec["columns"] if not column.get("mayBeAbsent")]
        database.create_function("swapped", 1, made_up.swapped)
        for name, headings in headings_by_table(database, "whole").items():
            # The other tables were not searched for personal values, so they are left out if any were found.
            if not made_up.by_value or count_matches(headings, needed) == len(needed):
                values = ", ".join(f"swapped({each}) AS {each}" for each in map(quoted, headings))
                database.execute(
                    f"CREATE TABLE main.{quoted(name)} AS SELECT {values} FROM whole.{quoted(name)} LIMIT {ROWS}"
                )


def _workbook(source: Source, target: Path, made_up: MadeUp) -> None:
    """Writes an .xlsx of the sheets that are read: only their values, with dates as ISO text."""
    with open_workbook(source.path) as workbook:
        sheets = dict(enumerate((table.sheet for table in find_tables(workbook, source)), 1))
    listed = "".join(f'<sheet name={quoteattr(each.name)} sheetId="{n}" r:id="r{n}"/>' for n, each in sheets.items())
    kinds = {"/xl/workbook.xml": "sheet.main"} | {f"/xl/worksheets/{n}.xml": "worksheet" for n in sheets}
    types = "".join(
        f'<Override PartName="{part}" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in kinds.items()
    )
    types += '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    with ZipFile(target, "w", ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", f'<Types xmlns="{PACKAGE}/content-types">{types}</Types>')
        book.writestr("_rels/.rels", _links("officeDocument", ["xl/workbook.xml"]))
        book.writestr("xl/_rels/workbook.xml.rels", _links("worksheet", [f"worksheets/{n}.xml" for n in sheets]))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{SPREADSHEET}" xmlns:r="{LINKS}"><sheets>{listed}</sheets></workbook>'
        )
        for n, sheet in sheets.items():
            cells = (made_up.swapped(list(row.cells)) for row in islice(sheet.rows(), ROWS))
            rows = "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in cells)
            book.writestr(
                f"xl/worksheets/{n}.xml", f'<worksheet xmlns="{SPREADSHEET}"><sheetData>{rows}</sheetData></worksheet>'
            )


def _links(kind: str, targets: list[str]) -> str:
    links = (f'<Relationship Id="r{n}" Type="{LINKS}/{kind}" Target="{each}"/>' for n, each in enumerate(targets, 1))
    return f'<Relationships xmlns="{PACKAGE}/relationships">{"".join(links)}</Relationships>'


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return f"<c><v>{value!r}</v></c>"
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(str(value))}</t></is></c>' if value != "" else "<c/>"


CUTTERS: dict[str, Callable[[Source, Path, MadeUp], None]] = {
    "csv": _delimited,
    "excel": _workbook,
    "json": _json,
    "parquet": _parquet,
    "sqlite": _sqlite,
}
