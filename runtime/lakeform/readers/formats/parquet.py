"""Reads Parquet, whose columns may differ from the declared ones in case, width and type."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.common.faults import Unreadable, printable
from lakeform.common.manifest_types import Column
from lakeform.readers.encoding import kind_of, wrong_kind
from lakeform.readers.headings import candidates
from lakeform.readers.source import Block, Source

BLOCK_ROWS, BLOCK_BYTES, SAMPLE_ROWS = 65_536, 1 << 24, 64
ENCRYPTED = "is an encrypted Parquet file; write it without encryption"
OPTIONS = {
    # As nanoseconds, Spark's and Hive's timestamps would wrap around outside the years 1677 to 2262.
    "coerce_int96_timestamp_unit": "us",
    # Without these two, Arrow holds a whole row group's bytes.
    "pre_buffer": False,
    "buffer_size": 1 << 16,
    "page_checksum_verification": True,
    "arrow_extensions_enabled": True,
}


def read_parquet(source: Source) -> Iterator[Block]:
    with source.path.open("rb") as stream:
        head = stream.read(16)
    if head.startswith(b"PARE"):
        raise Unreadable(ENCRYPTED)
    if not head.startswith(b"PAR1"):
        raise wrong_kind("a Parquet file", kind_of(head))
    try:
        with pq.ParquetFile(source.path, **OPTIONS) as file:
            # This empty block names every column. The later blocks hold only the declared columns.
            names = file.schema_arrow.names
            yield Block(pa.RecordBatch.from_arrays([pa.nulls(0, each.type) for each in file.schema_arrow], names))
            for records in _batches(file, _leaves(file, [] if source.keeps_all else source.spec["columns"])):
                yield Block(_checked(records))
    except pa.ArrowNotImplementedError as error:
        raise Unreadable(f"uses a Parquet feature that Arrow cannot read: {_first_line(error)}") from None
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if "decrypt" in str(error):  # Encrypted columns under a plain footer. Arrow has no class for this error.
            raise Unreadable(ENCRYPTED) from None
        raise Unreadable(f"is a damaged Parquet file: {_first_line(error)}") from None


def _leaves(file: pq.ParquetFile, columns: Sequence[Column]) -> list[int]:
    """The leaf columns to read, by number, since Arrow would treat a dot in a name as a path into a record."""
    names = file.schema_arrow.names
    read = {names[at] for at in chain(*candidates(names, columns))} if columns else set(names)
    return [leaf for leaf, path in enumerate(file.reader.column_paths) if path[0] in read]


def _batches(file: pq.ParquetFile, leaves: list[int]) -> Iterator[pa.RecordBatch]:
    groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]

    def batches(rows: int) -> Iterator[pa.RecordBatch]:
        yield from file.reader.iter_batches(rows, range(len(groups)), leaves, use_threads=False)

    # The metadata knows of large rows anywhere in the file, but counts a dictionary's values only once.
    stored = (sum(each.column(at).total_uncompressed_size for at in leaves) / (each.num_rows or 1) for each in groups)
    sample = next(batches(SAMPLE_ROWS), None) if groups else None
    if sample:
        row_bytes = max(1, sample.nbytes / len(sample), *stored)
        yield from batches(min(BLOCK_ROWS, 1 + int(BLOCK_BYTES / row_bytes)))


def _checked(records: pa.RecordBatch) -> pa.RecordBatch:
    """Casts a text column with invalid UTF-8 to bytes, so that only the rows with bad values are refused."""
    for at, (name, values) in enumerate(zip(records.schema.names, records.columns, strict=True)):
        try:
            values.validate(full=True)
        except pa.ArrowInvalid:
            if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
                raise
            records = records.set_column(at, name, values.cast(pa.large_binary()))
    return records


def _first_line(error: Exception) -> str:
    return printable(str(error).partition("\n")[0][:120])
