"""Converts declared columns to Arrow types."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa

from lakeform.common.manifest_types import Column

SIMPLE = {
    "STRING": pa.string(),
    "INTEGER": pa.int64(),
    "FLOAT": pa.float64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "DATETIME": pa.timestamp("us"),
    "TIME": pa.time64("us"),
    "BYTES": pa.binary(),
    "TIMESTAMP": pa.timestamp("us", "UTC"),
}
ORIGIN: list[Column] = [{"name": name, "type": "INTEGER", "mode": "NULLABLE"} for name in ("_file", "_record")]
"""The columns that say which file and record a row came from."""


def type_of(column: Column) -> pa.DataType:
    if column["type"] == "RECORD":
        single = pa.struct(schema_of(column["fields"]))
    elif column["type"] == "NUMERIC":
        single = pa.decimal128(int(column["precision"]), int(column["scale"]))
    else:
        single = SIMPLE[column["type"]]
    return pa.list_(single) if column["mode"] == "REPEATED" else single


def schema_of(columns: Iterable[Column]) -> pa.Schema:
    return pa.schema([(column["name"], type_of(column)) for column in columns])
