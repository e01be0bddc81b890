"""Converts declared columns to Spark types."""

from __future__ import annotations

from collections.abc import Iterable

from pyspark.sql import types as T

from lakeform.common.manifest_types import Column

SIMPLE: dict[str, T.DataType] = {
    "STRING": T.StringType(),
    "INTEGER": T.LongType(),
    "FLOAT": T.DoubleType(),
    "BOOLEAN": T.BooleanType(),
    "DATE": T.DateType(),
    "DATETIME": T.TimestampNTZType(),
    "TIME": T.StringType(),
    "BYTES": T.BinaryType(),
    "TIMESTAMP": T.TimestampType(),
}


def type_of(column: Column) -> T.DataType:
    single: T.DataType
    if column["type"] == "RECORD":
        single = schema_of(column["fields"])
    elif column["type"] == "NUMERIC":
        single = T.DecimalType(int(column["precision"]), int(column["scale"]))
    else:
        single = SIMPLE[column["type"]]
    return T.ArrayType(single) if column["mode"] == "REPEATED" else single


def schema_of(columns: Iterable[Column]) -> T.StructType:
    return T.StructType([T.StructField(column["name"], type_of(column)) for column in columns])


def sql_type(data_type: T.DataType) -> str:
    """The type in Spark SQL. Unlike `simpleString()`, it quotes the names of nested fields."""
    if isinstance(data_type, T.ArrayType):
        return f"array<{sql_type(data_type.elementType)}>"
    if isinstance(data_type, T.StructType):
        return f"struct<{', '.join(f'`{field.name}`: {sql_type(field.dataType)}' for field in data_type)}>"
    return data_type.simpleString()


def sql_text(text: str) -> str:
    """A Spark SQL string literal. Spark would fill in `${x}` even inside quotes, so the sign is escaped too."""
    escaped = "".join(f"\\u{ord(char):04x}" if char in "\\'$" else char for char in text)
    return f"'{escaped}'"
