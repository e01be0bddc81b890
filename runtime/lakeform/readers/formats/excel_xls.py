"""Finds the error cells of an .xls file, such as #N/A, which calamine reads as empty. calamine reads all other cells.

An .xls file is a compound file, in which one stream holds the workbook as BIFF records. xlrd reports error cells too,
but it would parse every cell a second time, and each cluster and Composer environment would have to install it.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from python_calamine import PasswordError

from lakeform.common.faults import Unreadable
from lakeform.readers.formats.excel_survey import Survey

FORMULA, EOF, FILE_PASS, BOUND_SHEET, BOOL_ERR, BOF = 0x06, 0x0A, 0x2F, 0x85, 0x205, 0x809
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
LAST_SECTOR = 0xFFFFFFFA
SMALL_STREAM, SMALL_SECTOR = 4096, 64


def survey_xls(content: bytes) -> dict[str, Survey]:
    """Each sheet's error cells. Its size needs no check, since the format limits it."""
    stream, is_biff8, surveys = _workbook_stream(content), True, {}
    for kind, body in _records(stream, 0):
        if kind == FILE_PASS:
            raise PasswordError
        if kind == BOF:
            is_biff8 = body[:2] == b"\x00\x06"
        if kind == BOUND_SHEET:
            surveys[_sheet_name(body, is_biff8)] = _errors_of(stream, int.from_bytes(body[:4], "little"))
    return surveys


def _sheet_name(body: bytes, is_biff8: bool) -> str:
    length = body[6]
    if not is_biff8:
        return body[7:].decode("cp1252")[:length]
    return body[8:].decode("utf-16-le" if body[7] & 1 else "latin-1")[:length]


def _errors_of(stream: bytes, start: int) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, start):
        is_result = kind == FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
        if is_result or (kind == BOOL_ERR and body[7]):
            row, column = struct.unpack_from("<HH", body)
            survey.add(row, column, ERRORS.get(body[8 if is_result else 6], "#VALUE!"))
    return survey


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yields records up to the next EOF record. A truncated stream has none, and raises struct.error."""
    kind = None
    while kind != EOF:
        kind, size = struct.unpack_from("<HH", stream, at)
        at += 4 + size
        yield kind, stream[at - size : at]


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    tables, directory_at, _, _, small_table_at, _, more_at = struct.unpack_from("<7I", content, 44)
    sectors = memoryview(content)[size:]
    listed = list(_numbers(content[76:512]))
    while len(listed) < min(tables, len(content) // size):
        *more, more_at = _numbers(bytes(sectors[more_at * size :][:size]))
        listed += more
    table = _numbers(b"".join(sectors[at * size :][:size] for at in listed[:tables]))

    directory, entries = _chain(sectors, size, table, directory_at), dict[str, tuple[int, ...]]()
    for at in range(0, len(directory), 128):
        name = directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        entries.setdefault(name.lower() if at else "/", struct.unpack_from("<II", directory, at + 116))
    if "encryptedpackage" in entries:
        raise PasswordError
    if not (found := entries.get("workbook") or entries.get("book")):
        raise Unreadable("is not a workbook, but another kind of Office document")
    start, length = found
    if length < SMALL_STREAM:
        small_table = _numbers(_chain(sectors, size, table, small_table_at))
        sectors, size, table = memoryview(_chain(sectors, size, table, entries["/"][0])), SMALL_SECTOR, small_table
    return _chain(sectors, size, table, start)[:length]


def _chain(sectors: memoryview, size: int, table: Sequence[int], at: int) -> bytes:
    parts: list[memoryview] = []
    while at <= LAST_SECTOR:
        if len(parts) > len(table):
            raise ValueError("the sectors form a loop")
        parts.append(sectors[at * size :][:size])
        at = table[at]
    return b"".join(parts)


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data)
