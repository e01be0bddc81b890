"""Unpacks gzip and zip files, within limits on size and depth.

A member is named as if its zip were a folder: `all.zip/2024/orders.csv.gz`. No such name is ever used as a path.
"""

from __future__ import annotations

import gzip
import io
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from lakeform.common.faults import Unreadable, printable
from lakeform.common.limits import (
    ANY_RATIO_BYTES,
    MAX_MEMBERS,
    MAX_PACKING_DEPTH,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
)
from lakeform.readers.file_names import is_junk, is_zip, without_gzip

GZIP = b"\x1f\x8b"
CHUNK_BYTES = 1 << 20
DAMAGE = (BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


def unpack_all(path: Path, name: str, scratch: Path) -> Iterator[tuple[str, Path]]:
    """Yields the name and unpacked path of each member of a local file. A file that is not packed yields itself."""
    if not is_packed(path, name):
        yield name, path
        return
    with Package(path.open("rb"), name) as package:
        for member in package.members():
            package.unpack(member, plain := Path(tempfile.mkdtemp(dir=scratch), "member"))
            yield member, plain


def is_packed(path: Path, name: str) -> bool:
    with path.open("rb") as stream:
        return without_gzip(name) != name or is_zip(name) or stream.read(2) == GZIP


@dataclass
class _Zip:
    name: str
    depth: int
    file: ZipFile
    entries: dict[str, ZipInfo]
    closing: ExitStack


class Package:
    """A delivered file, packed or not. It owns and closes a seekable stream. Every method may raise Unreadable."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name = stream, name
        self._stored = stream.seek(0, io.SEEK_END)
        self._limit = min(MAX_UNPACKED_BYTES, max(ANY_RATIO_BYTES, self._stored * MAX_PACKING_RATIO))
        self._unpacked = self._entries = 0
        self._counted: dict[tuple[str, int], int] = {}
        self._zips: list[_Zip] = []
        """The open zips that enclose the member that was last read, outermost first."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._zips:
            self._zips.pop().closing.close()
        self._stream.close()

    def members(self) -> list[str]:
        """The members' names, through nested zips and without junk. A file that is not a zip is its own only member."""
        self._entries = 0
        with _refusing_damage():
            return list(self._members_of(self._name))

    def size_of(self, name: str, enough: int | None = None) -> int:
        """A member's unpacked size. A gzip file is unpacked to measure it, but only until it exceeds `enough`."""
        with _refusing_damage(), ExitStack() as closing:
            stream, depth, size = self._open(name, closing)
            if size is not None:
                # zipfile never returns more bytes than the header declares, so this size is an upper bound.
                self._count((name, depth), size if depth else 0)
                return size
            size = 0
            while (enough is None or size <= enough) and (chunk := stream.read(CHUNK_BYTES)):
                size += len(chunk)
            return size

    def unpack(self, name: str, target: Path) -> None:
        with _refusing_damage(), ExitStack() as closing, target.open("wb") as plain:
            shutil.copyfileobj(self._open(name, closing)[0], plain, CHUNK_BYTES)

    def _members_of(self, name: str) -> Iterator[str]:
        if not is_zip(name):
            yield name
            return
        opened = self._enter(name)
        self._entries += len(opened.file.infolist())
        if self._entries > MAX_MEMBERS:
            raise Unreadable(f"holds more than {MAX_MEMBERS:,} files; split it into smaller zips")
        for inner in opened.entries:
            yield from self._members_of(inner)

    def _zip_around(self, name: str) -> _Zip:
        while self._zips and not name.startswith(f"{self._zips[-1].name}/"):
            self._zips.pop().closing.close()
        around = self._zips[-1] if self._zips else self._enter(self._name)
        while name not in around.entries:
            around = self._enter(next(inner for inner in around.entries if name.startswith(f"{inner}/")))
        return around

    def _enter(self, name: str) -> _Zip:
        with ExitStack() as closing:
            stream, depth, _ = self._open(name, closing)
            if depth:
                # A zip is read from its end, which a packed stream reaches only by unpacking it all each time.
                spooled = closing.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, spooled, CHUNK_BYTES)
                stream = spooled
            file = closing.enter_context(ZipFile(stream))
            self._zips.append(_Zip(name, _deeper(depth), file, _entries_of(file, name), closing.pop_all()))
        return self._zips[-1]

    def _open(self, name: str, closing: ExitStack) -> tuple[IO[bytes], int, int | None]:
        """Returns a member's unpacked stream, its number of zip and gzip layers, and its size (None under gzip)."""
        stream, depth = self._stream, 0
        size: int | None = self._stored
        if name == self._name:
            stream.seek(0)
            head = stream.read(2)
            stream.seek(0)
        else:
            around = self._zip_around(name)
            entry, depth = _readable(around.entries[name]), around.depth
            stream = buffered = self._metered(closing.enter_context(around.file.open(entry)), (name, depth))
            head, size = buffered.peek(2)[:2], entry.file_size
        base_name = name.rpartition("/")[2]
        if len(head) < 2 and without_gzip(base_name) != base_name:
            raise EOFError
        # The bytes decide, since a browser or Cloud Storage may have unpacked a file and left its name.
        while head == GZIP:
            depth = _deeper(depth)
            unpacked = closing.enter_context(gzip.GzipFile(fileobj=stream, mode="rb"))
            stream = buffered = self._metered(unpacked, (name, depth))
            head, size = buffered.peek(2)[:2], None
        return stream, depth, size

    def _metered(self, stream: Any, layer: tuple[str, int]) -> io.BufferedReader:
        return io.BufferedReader(_Metered(stream, lambda size: self._count(layer, size)))

    def _count(self, layer: tuple[str, int], size: int) -> None:
        """Adds to the total of unpacked bytes. A layer that is unpacked twice counts once."""
        more = max(0, size - self._counted.get(layer, 0))
        self._counted[layer] = self._counted.get(layer, 0) + more
        self._unpacked += more
        if self._unpacked > self._limit:
            raise Unreadable(f"unpacks to more than {self._limit:,} bytes, the limit for a file of its size")


class _Metered(io.RawIOBase):
    def __init__(self, stream: IO[bytes], report: Callable[[int], None]) -> None:
        self._stream, self._report, self._size = stream, report, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._stream.read(len(buffer))
        self._size += len(chunk)
        self._report(self._size)
        buffer[: len(chunk)] = chunk
        return len(chunk)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        # zipfile reports a lost connection as a damaged file.
        if isinstance(error, BadZipFile) and isinstance(cause := error.__context__, OSError):
            raise cause from None
        raise Unreadable("is cut off or damaged, and cannot be unpacked") from None


def _entries_of(file: ZipFile, name: str) -> dict[str, ZipInfo]:
    entries: dict[str, ZipInfo] = {}
    for entry in file.infolist():
        inner = "/".join([name, entry.filename.replace("\\", "/").removeprefix("./").lstrip("/")])
        if inner in entries:
            raise Unreadable(f"holds two files named {printable(entry.filename)}")
        if not inner.endswith("/") and not is_junk(inner):
            entries[inner] = entry
    return entries


def _readable(entry: ZipInfo) -> ZipInfo:
    if entry.flag_bits & 1:
        raise Unreadable("is encrypted; zip it without a password")
    # zipfile unpacks the other methods in one piece, with no bound on memory.
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise Unreadable("uses an unsupported compression method; zip it again with deflate")
    if not 0 <= entry.header_offset < 2**62:
        raise BadZipFile
    return entry


def _deeper(depth: int) -> int:
    if depth >= MAX_PACKING_DEPTH:
        raise Unreadable(f"is nested in more than {MAX_PACKING_DEPTH} levels of zip or gzip; deliver it unpacked")
    return depth + 1
