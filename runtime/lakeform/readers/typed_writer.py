"""Writes a file's typed rows as Parquet, in the form that the warehouse loads fastest."""

from __future__ import annotations

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

# DuckDB's own row group. It copies the rows a second time to merge or split groups of any other size.
GROUP_ROWS = 122_880
MAX_GROUP_BYTES = 32_000_000
# A column with more distinct values than this holds soon stops using its dictionary.
DICTIONARY_BYTES = 16_384


class TypedWriter:
    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self._pending = schema.empty_table()
        self._writer = pq.ParquetWriter(
            path,
            schema,
            dictionary_pagesize_limit=DICTIONARY_BYTES,
            store_decimal_as_integer=True,
            write_statistics=False,
        )

    def write(self, columns: list[pa.Array]) -> None:
        rows = pa.concat_tables([self._pending, pa.Table.from_arrays(columns, schema=self._pending.schema)])
        left_over = len(rows) % GROUP_ROWS if len(rows) >= GROUP_ROWS or rows.nbytes < MAX_GROUP_BYTES else 0
        self._flush(rows[: len(rows) - left_over])
        self._pending = rows[len(rows) - left_over :]

    def close(self) -> None:
        with self._writer:
            self._flush(self._pending)

    def _flush(self, rows: pa.Table) -> None:
        if len(rows):
            self._writer.write_table(rows, GROUP_ROWS)
