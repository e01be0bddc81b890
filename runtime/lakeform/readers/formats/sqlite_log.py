"""Applies a SQLite database's write-ahead log.

SQLite silently ignores a truncated or damaged part of a log, and applies any valid log to any database. This module
refuses both.
"""

from __future__ import annotations

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from lakeform.common.faults import Unreadable

LOG_HEADER, FRAME_HEADER = 32, 24
BYTE_ORDERS = {b"\x37\x7f\x06\x82": "<", b"\x37\x7f\x06\x83": ">"}
"""The byte order of a log's checksums, by its magic number."""
CUT, DAMAGED, FOREIGN = "is cut short, or was copied in mid-transaction", "is damaged", "does not belong to it"


class Header(NamedTuple):
    """The start of a database's first page."""

    page_size: int
    uses_log: bool
    changes: int
    pages: int
    schema_version: int
    shrinks: bool

    @classmethod
    def of(cls, page: bytes) -> Header:
        size, mode, changes, pages, version, auto_vacuum = struct.unpack_from(">16xHB5xII8xI8xI", page.ljust(100))
        return cls(65536 if size == 1 else size, mode == 2, changes, pages, version, bool(auto_vacuum))


class BadLog(Unreadable):
    def __init__(self, problem: str) -> None:
        super().__init__(
            f"has a write-ahead log that {problem}; deliver a copy made by SQLite's .backup or VACUUM INTO"
        )


def connect(path: Path) -> sqlite3.Connection:
    """Opens the database without its log. The file is neither written to nor locked."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True, check_same_thread=False)


def committed_frames(path: Path, database: Header) -> int:
    """Checks the log, and returns how many of its frames must be applied: 0 if there is no log."""
    log = _log_of(path)
    if not log.exists() or not log.stat().st_size:
        return 0
    with log.open("rb") as stream:
        head = stream.read(LOG_HEADER)
        if len(head) < LOG_HEADER:
            raise BadLog(CUT)
        if head[:4] not in BYTE_ORDERS or _checksum(head[:24], bytes(8), head) != head[24:]:
            raise BadLog(DAMAGED)
        if not database.uses_log or int.from_bytes(head[8:12]) != database.page_size:
            raise BadLog(FOREIGN)
        frames, after = _walk(stream, head, database)
    # A database gets smaller only by auto_vacuum, or by a VACUUM, which counts as a change of schema.
    may_shrink = after.shrinks or after.schema_version > database.schema_version
    is_older = after.changes < database.changes or after.schema_version < database.schema_version
    if is_older or (after.pages < database.pages and not may_shrink):
        raise BadLog(FOREIGN)
    return frames


@contextmanager
def with_log(path: Path, frames: int) -> Iterator[sqlite3.Connection]:
    """Opens a copy of the database with its log applied. SQLite would modify the original files."""
    with tempfile.TemporaryDirectory(prefix="lakeform-") as folder:
        copy = Path(folder, "database")
        shutil.copyfile(path, copy)
        shutil.copyfile(_log_of(path), _log_of(copy))
        with closing(sqlite3.connect(copy, check_same_thread=False)) as database:
            try:
                database.execute("PRAGMA synchronous = OFF")
                if database.execute("PRAGMA wal_checkpoint").fetchone()[1] != frames:
                    raise BadLog(DAMAGED)
                belongs = _is_sound(database) and _keeps_schema(database, path)
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                    raise
                belongs = False
            if not belongs:
                raise BadLog(FOREIGN)
            yield database


def _walk(stream: IO[bytes], head: bytes, database: Header) -> tuple[int, Header]:
    """The number of the last frame that commits, and the database's header as of then."""
    size, salt = FRAME_HEADER + database.page_size, head[16:24]
    number = committed = 0
    after, pending, checksum, first_open = database, database, head[24:], b""
    # SQLite reuses a log from its start, and the stale frames after the new ones have a different salt.
    while frame := stream.read(size):
        number += 1
        if not salt.startswith(frame[8:16]):
            continue
        if len(frame) < size:
            raise BadLog(CUT)
        page, pages = struct.unpack_from(">II", frame)
        pending = Header.of(frame[FRAME_HEADER:]) if page == 1 else pending
        if pages:
            committed, after, checksum, first_open = number, pending._replace(pages=pages), frame[16:24], b""
        elif number == committed + 1:
            first_open = frame
    # An uncommitted frame that continues the checksums means a truncated log. Leftovers of a rollback do not.
    if first_open and _checksum(first_open[:8] + first_open[FRAME_HEADER:], checksum, head) == first_open[16:24]:
        raise BadLog(CUT)
    return committed, after


def _checksum(data: bytes, previous: bytes, head: bytes) -> bytes:
    one, other = struct.unpack(">II", previous)
    for first, second in struct.iter_unpack(f"{BYTE_ORDERS[head[:4]]}II", data):
        one = (one + first + other) % 2**32
        other = (other + second + one) % 2**32
    return struct.pack(">II", one, other)


def _is_sound(database: sqlite3.Connection) -> bool:
    """Runs SQLite's integrity check. If that needs an application's collation or function, runs the quick check."""
    with suppress(sqlite3.OperationalError):
        return bool(database.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",))
    with suppress(sqlite3.OperationalError):
        return bool(database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",))
    return True


def _keeps_schema(database: sqlite3.Connection, path: Path) -> bool:
    """False if the log changes the schema but not the schema's version, so it must belong to another database."""
    with closing(connect(path)) as alone:

        def agree_on(query: str) -> bool:
            return alone.execute(query).fetchall() == database.execute(query).fetchall()

        same_version, same_schema = agree_on("PRAGMA schema_version"), agree_on("SELECT * FROM sqlite_master")
    return same_schema or not same_version


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")
