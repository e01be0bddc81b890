import io
import math
from contextlib import closing
from datetime import UTC, date, datetime, time
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lakeform.readers import typed_writer
from lakeform.readers.formats.parquet import BLOCK_BYTES, read_parquet
from lakeform.readers.source import Source
from support.reading import US, column, read, rows_of
from support.shapes import by_shape

MOMENT = datetime(2024, 3, 2, 9, 30, 5, 123456, UTC)
NANOSECONDS = int(MOMENT.timestamp()) * 10**9 + 123456789
PAIRS = {"mode": "REPEATED", "fields": [column("key"), column("value", "INTEGER")]}
MAP = pa.map_(pa.string(), pa.int32())


def written(columns, **options):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream, **options)
    return stream.getvalue()


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize(
    "value, stored, kind, more, expected",
    [
        (200, pa.uint8(), "INTEGER", {}, 200),
        (2**64 - 1, pa.uint64(), "NUMERIC", {"precision": "20", "scale": "0"}, 2**64 - 1),
        (np.float16(1.5), pa.float16(), "FLOAT", {}, 1.5),
        (6.4, pa.float32(), "FLOAT", {}, 6.4),
        (math.inf, pa.float64(), "FLOAT", {}, math.inf),
        (Decimal("1.5"), pa.decimal32(5, 1), "NUMERIC", {}, Decimal("1.5")),
        (Decimal("1.5"), pa.decimal256(60, 20), "NUMERIC", {}, Decimal("1.5")),
        (MOMENT.date(), pa.date64(), "DATE", {}, MOMENT.date()),
        (NANOSECONDS, pa.timestamp("ns", "Asia/Tokyo"), "TIMESTAMP", {}, MOMENT),
        (NANOSECONDS, pa.timestamp("ns"), "DATETIME", {}, MOMENT.replace(tzinfo=None)),
        (-1, pa.timestamp("ns"), "DATE", {}, date(1969, 12, 31)),
        (time(9, 30), pa.time32("ms"), "TIME", {}, time(9, 30)),
        (1001, pa.time64("ns"), "TIME", {}, time(0, 0, 0, 1)),
        (90, pa.duration("s"), "INTEGER", {}, 90),
        (UUID(int=42).bytes, pa.uuid(), "STRING", {}, str(UUID(int=42))),
        (b"\xff\0", pa.binary(2), "BYTES", {}, b"\xff\0"),
        ("é".encode(), pa.large_binary(), "STRING", {}, "é"),
        ("a", pa.large_string(), "STRING", {}, "a"),
        ("a", pa.string_view(), "STRING", {}, "a"),
        ("a", pa.dictionary(pa.int8(), pa.string()), "STRING", {}, "a"),
        ("{}", pa.json_(), "STRING", {}, "{}"),
        (None, pa.null(), "DATE", {}, None),
        (["a"], pa.large_list(pa.large_string()), "STRING", {"mode": "REPEATED"}, ["a"]),
        ([1, 2], pa.list_view(pa.int8()), "INTEGER", {"mode": "REPEATED"}, [1, 2]),
        ({"a": 1}, MAP, "RECORD", PAIRS, [{"key": "a", "value": 1}]),
        (
            {"M": {"a": None}},
            pa.struct([("M", MAP)]),
            "RECORD",
            {"fields": [column("m", "RECORD", **PAIRS)]},
            {"m": [{"key": "a", "value": None}]},
        ),
    ],
    ids=lambda each: str(each) if isinstance(each, pa.DataType) else "",
)
def test_types(value, stored, kind, more, expected, store_schema):
    content = written({"v": pa.array([None, value], stored)}, store_schema=store_schema)
    gap = [] if more.get("mode") else None
    assert rows_of(content, [column("v", kind, **more)], form="parquet") == [(gap,), (expected,)]


def test_nan_is_a_float_and_no_amount():
    content = written({"v": [math.nan]})
    assert math.isnan(rows_of(content, [column("v", "FLOAT")], form="parquet")[0][0])
    assert "does not fit" in read(content, [column("v", "NUMERIC")], form="parquet").faults[0]["reason"]


def test_int96_reaches_the_end_of_the_calendar():
    last = datetime(9999, 12, 31, tzinfo=UTC)
    content = written({"v": [last]}, use_deprecated_int96_timestamps=True, store_schema=False)
    assert rows_of(content, [column("v", "TIMESTAMP")], form="parquet") == [(last,)]


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_codecs(codec):
    assert rows_of(written({"v": ["a"]}, compression=codec), [column("v")], form="parquet") == [("a",)]


@pytest.mark.parametrize("stored", [pa.string(), pa.large_string()])
def test_text_that_is_not_utf8_is_a_fault_of_its_row(stored):
    raw = pa.array([b"a", b"\xff"], pa.binary() if stored == pa.string() else pa.large_binary())
    found = read(written({"v": raw.view(stored)}), [column("v")], form="parquet")
    assert (found.rows, [fault["record"] for fault in found.faults]) == ([("a",)], [2])


def test_only_declared_columns_are_read():
    columns = {"a": [{"b": "spoilt"}], "a.b": [1]}
    content = written(columns, compression="none", write_page_checksum=True, write_statistics=False)
    content = content.replace(b"spoilt", b"SPOILT")
    found = read(content, [column("a_b", "INTEGER")], form="parquet")
    assert (found.rows, found.report.notes) == ([(1,)], ["extra columns ignored: a"])
    assert "damaged" in read(content, [column("a", "RECORD", fields=[column("b")])], form="parquet").faults[0]["reason"]


def test_rows_with_none_of_the_declared_columns_are_still_rows():
    found = rows_of(written({"x": [1, 2]}), [column("year", "INTEGER")], form="parquet", folder_values={"year": "2024"})
    assert found == [(2024,), (2024,)]


def test_a_large_row_group_comes_in_small_blocks(tmp_path):
    repeated = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["x" * 10_000])
    (path := tmp_path / "raw").write_bytes(written({"v": repeated}, store_schema=False))
    blocks = list(read_parquet(Source(path, {"columns": [column("v")]}, US)))
    assert sum(map(len, blocks)) == 5000
    assert max(block.records.nbytes for block in blocks) < 1.1 * BLOCK_BYTES


@pytest.mark.parametrize(
    "content, reason",
    [
        (b"v\n1\n", "is not a Parquet file"),
        (b"PARE....PARE", "encrypted"),
        (written({"v": [1]})[:-10], "damaged"),
        (written({"w": pa.array([], pa.int8())}), "lacks the column v"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_files_that_are_refused(content, reason):
    assert reason in read(content, [column("v")], form="parquet").report.first_faults[0]


def test_by_shape_every_column_is_read():
    assert by_shape(written({"a": [1], "b": ["x"]}), "parquet")[0] == [{"a": 1, "b": "x"}]


@pytest.mark.parametrize("max_bytes, groups", [(10**6, [4, 4, 2]), (20, [3, 3, 3, 1])])
def test_typed_rows_are_written_in_order_in_whole_row_groups_unless_they_are_large(
    tmp_path, monkeypatch, max_bytes, groups
):
    monkeypatch.setattr(typed_writer, "GROUP_ROWS", 4)
    monkeypatch.setattr(typed_writer, "MAX_GROUP_BYTES", max_bytes)
    with closing(typed_writer.TypedWriter(tmp_path / "typed", pa.schema({"n": pa.int64()}))) as writer:
        for start in range(0, 10, 3):
            writer.write([pa.array(range(start, min(start + 3, 10)))])
    file = pq.ParquetFile(tmp_path / "typed")
    assert [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)] == groups
    assert file.read()["n"].to_pylist() == list(range(10))
