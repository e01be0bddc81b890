"""Spark has no type for a time of day, and neither reads nor writes Parquet's, which BigQuery needs.

So a job has such a value as text, and Arrow rewrites the files that have one on the executors.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from lakeform.cloud.lake import open_lake
from lakeform.common.manifest_types import Column
from lakeform.readers.values.arrays import lengths_of, lists_of

Convert = Callable[[pa.Array], pa.Array]


def has_time(columns: Iterable[Column]) -> bool:
    return any(column["type"] == "TIME" or has_time(column.get("fields", [])) for column in columns)


def to_text(times: pa.Array) -> pa.Array:
    return pc.replace_substring(times.cast(pa.string()), ".000000", "")


def from_text(texts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise("1970-01-01", texts, " ").cast(pa.timestamp("us")).cast(pa.time64("us"))


def rewrite(spark: SparkSession, targets: dict[str, str], columns: list[Column], convert: Convert) -> None:
    """Copies each Parquet file to its target, with every time converted."""
    files = spark.sparkContext.parallelize(targets.items(), len(targets))
    files.foreach(lambda urls: _rewrite_file(urls[0], urls[1], columns, convert))


def _rewrite_file(source: str, target: str, columns: list[Column], convert: Convert) -> None:
    def converted(rows: pa.RecordBatch) -> pa.RecordBatch:
        return pa.record_batch(_fields(rows.schema.names, rows.columns, columns, convert), rows.schema.names)

    lake = open_lake()
    with tempfile.TemporaryDirectory() as scratch:
        lake.download(source, before := Path(scratch, "before"))
        with pq.ParquetFile(before) as file:
            schema = converted(pa.RecordBatch.from_pylist([], file.schema_arrow)).schema
            with pq.ParquetWriter(after := Path(scratch, "after"), schema) as writer:
                for rows in file.iter_batches():
                    writer.write_batch(converted(rows))
        lake.upload(after, target)


def _fields(names: list[str], arrays: list[pa.Array], columns: list[Column], convert: Convert) -> list[pa.Array]:
    timed = {column["name"]: column for column in columns if has_time([column])}
    pairs = zip(names, arrays, strict=True)
    return [_values(array, timed[name], convert) if name in timed else array for name, array in pairs]


def _values(values: pa.Array, column: Column, convert: Convert) -> pa.Array:
    if pa.types.is_list(values.type):
        return lists_of(_values(values.flatten(), column, convert), lengths_of(values))
    if pa.types.is_struct(values.type):
        names = [field.name for field in values.type]
        fields = _fields(names, values.flatten(), column["fields"], convert)
        return pa.StructArray.from_arrays(fields, names, mask=values.is_null())
    return convert(values)
