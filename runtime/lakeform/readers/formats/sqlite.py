"""Reads the table of a SQLite database that has the declared columns."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain

import pyarrow as pa

from lakeform.common.faults import Unreadable, counted, printable
from lakeform.common.manifest_types import Column
from lakeform.readers.encoding import kind_of, wrong_kind
from lakeform.readers.formats.sqlite_log import Header, committed_frames, connect, with_log
from lakeform.readers.headings import candidates, count_matches
from lakeform.readers.source import Block, Source
from lakeform.readers.values.arrays import array_of

BLOCK_ROWS, BLOCK_BYTES = 20_000, 1 << 24


def read_sqlite(source: Source) -> Iterator[Block]:
    path = source.path
    with path.open("rb") as stream:
        head = stream.read(100)
    if not head.startswith(b"SQLite format 3\0"):
        raise wrong_kind("a SQLite database", kind_of(head))
    # SQLite reads zeros in place of a missing end, so an interrupted copy would pass for a smaller database.
    header = Header.of(head)
    if path.stat().st_size < header.page_size * header.pages:
        raise Unreadable("is a damaged SQLite database: it is cut short")
    try:
        frames = committed_frames(path, header)
        with with_log(path, frames) if frames else closing(connect(path)) as database:
            table, headings = _find_table(database, source)
            if frames:
                source.notes.append(_note_on_log(database, source, table))
            yield from _blocks(database, source, table, headings)
    except sqlite3.Error as error:
        raise Unreadable(f"is a damaged SQLite database: {printable(str(error))}") from None


def _blocks(database: sqlite3.Connection, source: Source, table: str, headings: list[str]) -> Iterator[Block]:
    yield Block(pa.RecordBatch.from_arrays([pa.nulls(0)] * len(headings), headings))
    columns = [] if source.keeps_all else source.spec["columns"]
    read = [headings[at] for at in sorted(set(chain(*candidates(headings, columns))))] or headings
    (size,) = database.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()
    block_rows = min(BLOCK_ROWS, 1 + BLOCK_BYTES * _count(database, table) // size)
    # Through an index, the rows would not come in the order in which they were stored.
    rows = database.execute(f"SELECT {', '.join(map(quoted, read))} FROM {quoted(table)} NOT INDEXED")
    while some := rows.fetchmany(block_rows):
        yield Block(pa.RecordBatch.from_arrays(list(map(array_of, zip(*some, strict=True))), read))


def headings_by_table(database: sqlite3.Connection, schema: str = "main") -> dict[str, list[str]]:
    """The column names of each stored table. Views, virtual tables and SQLite's own tables are left out."""
    tables = f"SELECT name FROM {schema}.sqlite_master WHERE type = 'table' AND rootpage AND name NOT GLOB 'sqlite_*'"
    return {
        name: [each for (each,) in database.execute("SELECT name FROM pragma_table_xinfo(?, ?)", [name, schema])]
        for (name,) in database.execute(tables).fetchall()
    }


def _find_table(database: sqlite3.Connection, source: Source) -> tuple[str, list[str]]:
    if not (headings := headings_by_table(database)):
        raise Unreadable("has no tables")
    columns = source.spec["columns"]
    table = _declared(headings, columns) if columns else _largest(database, headings, source.notes)
    return table, headings[table]


def _declared(headings: dict[str, list[str]], columns: Sequence[Column]) -> str:
    needed = [column for column in columns if not column.get("mayBeAbsent")]
    whole = [name for name in headings if count_matches(headings[name], needed) == len(needed)]
    if len(whole) > 1:
        raise Unreadable(
            f"has the declared columns in several tables ({printable(', '.join(whole))});"
            " keep one of them, or declare a column that only one has"
        )
    # If no table has every column, the closest table gives the most useful error.
    return whole[0] if whole else max(headings, key=lambda name: count_matches(headings[name], columns))


def _largest(database: sqlite3.Connection, headings: dict[str, list[str]], notes: list[str]) -> str:
    table = max(headings, key=lambda name: (_count(database, name), len(headings[name])))
    if others := ", ".join(f'"{name}"' for name in headings if name != table):
        notes.append(printable(f'read the table "{table}", and not {others[:300]}'))
    return table


def _note_on_log(database: sqlite3.Connection, source: Source, table: str) -> str:
    """The row counts with and without the log. A log does not name its database, so a person should check them."""
    note = f"with its write-ahead log, {printable(table)} has {counted(_count(database, table), 'row')}"
    with suppress(sqlite3.Error), closing(connect(source.path)) as alone:
        note += f"; without it, {_count(alone, table):,}"
    return note


def _count(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT COUNT(*) FROM {quoted(table)}").fetchone()[0])


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
