"""Converts what a Spark job returns to a table's declared schema."""

from __future__ import annotations

import re

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from lakeform.common.faults import printable
from lakeform.common.manifest_types import Column, Manifest, Table
from lakeform.common.personal import without_values
from lakeform.spark.types import sql_text, sql_type, type_of

ORIGIN = ("_file", "_record")
DOES_NOT_FIT = "[DOES_NOT_FIT]"
TIME_OF_DAY = r"\A([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?\z"
CAUSED_BY_DATA = re.compile(
    rf"(?:{re.escape(DOES_NOT_FIT)}|\[(?:CAST_INVALID_INPUT|CAST_OVERFLOW|NUMERIC_VALUE_OUT_OF_RANGE|ARITHMETIC_OVERFLOW"
    r"|DIVIDE_BY_ZERO|CANNOT_PARSE_TIMESTAMP)\]) (.+?)(?:\. (?:Correct|Use|If necessary) .*)?$",
    re.MULTILINE,
)


def conform(rows: DataFrame, name: str, table: Table) -> DataFrame:
    """The declared columns, in order and typed, then `_file` and `_record`, which are null if the job dropped them."""
    types = {field.name.lower(): field.dataType for field in rows.schema}
    missing = [column["name"] for column in table["columns"] if column["name"].lower() not in types]
    if missing:
        raise TypeError(f"The job's table {name} lacks the declared columns {', '.join(missing)}.")
    values = []
    for column in table["columns"]:
        quoted = f"`{column['name']}`"
        values.append(f"{_fitted(quoted, types[column['name'].lower()], column, name)} AS {quoted}")
    origin = [f"CAST({column if column in types else 'NULL'} AS BIGINT) AS {column}" for column in ORIGIN]
    return rows.selectExpr(*values, *origin)


def caused_by_data(manifest: Manifest, error: Exception) -> str:
    """The error's cause, if the same rows would fail on every attempt. Any other error is raised again."""
    cause = CAUSED_BY_DATA.search(str(error))
    if not cause:
        raise error
    return printable((cause[1] if cause[0].startswith(DOES_NOT_FIT) else without_values(manifest, cause[1]))[:300])


def _fitted(value: str, found: T.DataType, column: Column, table: str) -> str:
    wanted = type_of(column)
    if isinstance(found, T.ArrayType) and column["mode"] == "REPEATED":
        item = f"item{len(value)}"
        fitted = _fitted(item, found.elementType, {**column, "mode": "NULLABLE"}, table)
        return f"transform({value}, {item} -> {fitted})"
    if isinstance(found, T.StructType) and isinstance(wanted, T.StructType):
        # A cast would pair the fields by position.
        inner = {field.name.lower(): field.dataType for field in found}
        pairs = []
        for field in column["fields"]:
            name = field["name"]
            fitted = _fitted(f"{value}.`{name}`", inner.get(name.lower(), T.NullType()), field, table)
            pairs.append(f"'{name}', {fitted}")
        return f"IF({value} IS NULL, NULL, named_struct({', '.join(pairs)}))"
    if column["type"] == "TIME" and column["mode"] != "REPEATED":
        return _time_of_day(f"CAST({value} AS STRING)", column, table)
    if found == wanted:
        return value

    target = sql_type(wanted)
    exact = isinstance(wanted, T.DecimalType | T.LongType) and isinstance(found, T.FractionalType | T.StringType)
    rounded = f"round({value})" if exact and isinstance(wanted, T.LongType) and column.get("rounds") else value
    cast = f"try_cast({rounded} AS {target})"
    lost = f"{cast} IS NULL"
    if exact and not column.get("rounds"):
        lost += f" OR {cast} <> try_cast({value} AS decimal(38, 9))"
    problem = sql_text(f"{DOES_NOT_FIT} {table}.{column['name']} is {target}, and the job gave it ")
    advice = "; round it, or declare the column wider or rounded()" if exact else ""
    message = f"{problem} || {_shown(f'CAST({value} AS STRING)', column)} || '{advice}'"
    return f"IF({value} IS NOT NULL AND ({lost}), raise_error({message}), {cast})"


def _time_of_day(text: str, column: Column, table: str) -> str:
    """SQL that checks a time and gives it one format, so that equal times make equal keys."""
    problem = sql_text(f"{DOES_NOT_FIT} {table}.{column['name']} is a time such as 13:05:00, and the job gave it ")
    spelt = f"date_format(CAST('1970-01-01 ' || {text} AS TIMESTAMP_NTZ), 'HH:mm:ss.SSSSSS')"
    return f"IF({text} NOT RLIKE {sql_text(TIME_OF_DAY)}, raise_error({problem} || {_shown(text, column)}), {spelt})"


def _shown(text: str, column: Column) -> str:
    return "'another value'" if column.get("personal") else text
