"""Reads and writes a cleaned copy: the file that replaces a delivered file, under its name, after an erasure.

The copy is a tar of a note for whoever opens it, Arrow IPC files with the records, and a header. The records keep the
original column names and types, so that a later declaration can read them differently. They are not stored as Parquet,
because a Parquet column cannot mix types.
"""

from __future__ import annotations

import hashlib
import io
import json
import tarfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyarrow as pa

from lakeform.common.dataclass_json import NOT_OF_ITS_FORM, build, to_json
from lakeform.common.faults import Unreadable
from lakeform.readers.source import Block, CopiedInput, Flaw, Source

FORMAT_VERSION = 1
NOTE, HEADER = "lakeform-cleaned-copy.txt", "header.json"
NOTE_TEXT = b"Lakeform erased people from a delivered file. Its other rows are in the Arrow IPC files beside this.\n"


@dataclass
class Header:
    checksum: str
    """The original file's checksum, by which the ledger identifies the file."""
    inputs: dict[str, CopiedInput]
    format_version: int = FORMAT_VERSION


def header_of(path: Path) -> Header | None:
    """The cleaned copy's header, or None if the file is not a cleaned copy."""
    with path.open("rb") as stream:
        if stream.read(len(NOTE) + 1) != f"{NOTE}\0".encode():
            return None
    with _opened(path) as archive:
        stored = json.loads(_content(archive, HEADER))
        if stored["format_version"] > FORMAT_VERSION:
            raise Unreadable("was cleaned by a newer Lakeform; upgrade Lakeform to read it")
        return Header(stored["checksum"], {name: build(CopiedInput, each) for name, each in stored["inputs"].items()})


def read_copy(source: Source) -> Iterator[Block]:
    copy = source.copy
    assert copy
    if copy.problem:
        raise Unreadable(copy.problem)
    source.headings_vary, source.left_out = copy.headings_vary, copy.left_out
    source.notes += copy.notes
    with _opened(source.path) as archive:
        for name, checksum in copy.parts.items():
            if hashlib.sha256(content := _content(archive, name)).hexdigest() != checksum:
                raise ValueError(name)
            yield _block(pa.ipc.open_file(pa.BufferReader(content)).get_batch(0))


def write_part(block: Block, path: Path) -> str:
    """Writes a block, with each record's number and line as two extra columns, and returns the file's SHA-256."""
    lines = pa.array(block.lines(), pa.int64()) if block.lines else pa.nulls(len(block), pa.int64())
    details = json.dumps({"sheet": block.sheet, "flaws": block.flaws}, default=str)
    records = pa.RecordBatch.from_arrays(
        [*block.records.columns, pa.array(block.numbers, pa.int64()), lines],
        [*block.records.schema.names, "_record", "_line"],
        metadata={"lakeform": details},
    )
    with pa.ipc.new_file(str(path), records.schema) as writer:
        writer.write_batch(records)
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_copy(header: Header, parts: Mapping[str, Path], path: Path) -> None:
    with tarfile.open(path, "w") as archive:

        def add(name: str, content: bytes) -> None:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))

        add(NOTE, NOTE_TEXT)
        for name, part in parts.items():
            add(name, part.read_bytes())
        add(HEADER, to_json(header))


def _block(stored: pa.RecordBatch) -> Block:
    details, (*columns, numbers, lines) = json.loads(stored.schema.metadata[b"lakeform"]), stored.columns
    return Block(
        stored.select(range(len(columns))).replace_schema_metadata(None),
        None if lines.null_count else partial(pa.Array.to_pylist, lines),
        {int(position): Flaw(*flaw) for position, flaw in details["flaws"].items()},
        details["sheet"],
        numbers=numbers.to_numpy(),
    )


@contextmanager
def _opened(path: Path) -> Iterator[tarfile.TarFile]:
    try:
        with tarfile.open(path, "r:") as archive:
            yield archive
    except (tarfile.TarError, *NOT_OF_ITS_FORM):
        raise Unreadable("is a cleaned copy that is cut off or damaged") from None


def _content(archive: tarfile.TarFile, name: str) -> bytes:
    member = archive.extractfile(name)
    return member.read() if member else b""
