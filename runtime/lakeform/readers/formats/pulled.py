"""Reads a pull's file, whose parts are a database's CSV, an API's pages, or what a `pull()` file yielded."""

from __future__ import annotations

import json
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from lakeform.common.arrow_types import type_of
from lakeform.common.dataclass_json import NOT_OF_ITS_FORM, from_json
from lakeform.common.faults import VALUE_SHOWN, Unreadable, printable
from lakeform.common.manifest_types import Column
from lakeform.common.personal import is_about_people
from lakeform.model.pull import FORMAT_VERSION, HEADER, Pull, PullReading, value_at
from lakeform.readers.formats.json_arrays import block_of, columns_by_key, objects_of
from lakeform.readers.source import Block, Source

PARSED_BY_ARROW = ("INTEGER", "FLOAT", "DATE", "DATETIME", "TIMESTAMP")
_loads = partial(json.loads, parse_float=Decimal, parse_constant=float)


def open_pull(path: Path) -> PullReading:
    with _opened(path) as archive:
        return PullReading(_header(archive), max(member.mtime for member in archive))


def read_pulled(source: Source) -> Iterator[Block]:
    columns = source.spec["columns"]
    with _opened(source.path) as archive:
        pull = _header(archive)
        source.headings_vary = pull.table is None
        for member in archive:
            if member.name == HEADER or not (part := archive.extractfile(member)):
                continue
            if member.name.endswith(".csv"):
                yield from _of_database(part.read(), pull, columns, source.keeps_all)
            elif member.name.endswith(".parquet"):
                yield from map(Block, pq.ParquetFile(part).iter_batches())
            else:
                yield block_of(value_at(_loads(part.read()), pull.rows_at), columns, source.keeps_all)


@contextmanager
def _opened(path: Path) -> Iterator[tarfile.TarFile]:
    try:
        with tarfile.open(path, "r:") as archive:
            yield archive
    except (tarfile.TarError, pa.ArrowInvalid, *NOT_OF_ITS_FORM) as error:
        raise Unreadable(f"is damaged, or was not written by a pull: {printable(str(error)[:120])}") from None


def _header(archive: tarfile.TarFile) -> Pull:
    stored = archive.extractfile(HEADER)
    content = stored.read() if stored else b""
    if json.loads(content)["format_version"] > FORMAT_VERSION:
        raise Unreadable("was pulled by a newer Lakeform; upgrade Lakeform to read it")
    return from_json(Pull, content)


def _of_database(content: bytes, pull: Pull, columns: Sequence[Column], keeps_all: bool) -> Iterator[Block]:
    """Reads a CSV part of a database pull.

    Its first line is a JSON list of the column names. An unquoted empty value is null, and `""` is an empty string.
    """
    headings = json.loads(content[: content.index(b"\n")])
    # Arrow skips the first line itself, or it would drop a byte-order mark from the start of the first value.
    read = pyarrow.csv.ReadOptions(column_names=headings, skip_rows=1, block_size=len(content) + 1, use_threads=False)
    parse = pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False)
    nulls = {"null_values": [""], "strings_can_be_null": True, "quoted_strings_can_be_null": False}
    convert = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(headings, pa.string()), **nulls)
    declared = columns_by_key(headings, columns)
    unmarked = [heading for heading, column in declared.items() if not column.get("personal")]
    key = [heading for heading in pull.key if heading in unmarked or not is_about_people(columns)]
    for texts in pyarrow.csv.read_csv(pa.BufferReader(content), read, parse, convert).to_batches():
        typed = [_typed(texts.column(each), declared.get(each), keeps_all) for each in headings]
        yield Block(pa.RecordBatch.from_arrays(typed, headings), describe=partial(_row_in_words, pull, key, texts))


def _typed(texts: pa.Array, column: Column | None, keeps_all: bool) -> pa.Array:
    """Converts a column in bulk. A column that fails stays text, so that its reader can name the bad values."""
    if column and (column["type"] == "RECORD" or column["mode"] == "REPEATED"):
        objects = [{"value": _parsed(text)} for text in texts.to_pylist()]
        return objects_of(objects, [{**column, "headings": ["value"]}], keeps_all).field(0)
    if column and column["type"] in PARSED_BY_ARROW:
        with suppress(pa.ArrowInvalid):
            return texts.cast(type_of(column))
    return texts


def _parsed(text: str | None) -> Any:
    try:
        return text and _loads(text)
    except ValueError:
        return text


def _row_in_words(pull: Pull, headings: list[str], texts: pa.RecordBatch, position: int) -> str:
    key = (f"{heading} = {str(texts.column(heading)[position].as_py())[:VALUE_SHOWN]}" for heading in headings)
    return printable(", ".join([f"table {pull.table}", *key]))
