"""Formats rows as BigQuery's REST API sends them."""

import base64
import math
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from local.googlesql.errors import SqlError
from local.googlesql.types import Field, Type, type_of
from local.googlesql.values import EPOCH, bignumeric_value, bounds_of


def rows_as_sent(schema: Sequence[Field], rows: Any) -> list[dict[str, Any]]:
    """The rows of an Arrow table, in the API's JSON format."""
    columns = []
    for field, column in zip(schema, rows.columns, strict=False):
        type = type_of(field)
        columns.append([{"v": _cell(value, type, field["name"])} for value in column.to_pylist()])
    return [{"f": cells} for cells in zip(*columns, strict=True)]


def _cell(value: Any, type: Type, name: str) -> Any:
    if type.kind == "ARRAY":
        if None in (value or []):
            raise SqlError(f"Array cannot have a null element; error in writing field {name}")
        return [{"v": _cell(element, type.element, name)} for element in value or []]
    if value is None:
        return None
    match type.kind:
        case "STRUCT":
            return {
                "f": [{"v": _cell(field, part, name)} for field, part in zip(value.values(), type.parts, strict=False)]
            }
        case "BOOL":
            return str(value).lower()
        case "FLOAT64":
            return repr(value) if math.isfinite(value) else str(Decimal(value))
        case "NUMERIC" | "BIGNUMERIC":
            return f"{value if type.kind == 'NUMERIC' else bignumeric_value(value):f}".rstrip("0").rstrip(".")
        case "BYTES":
            return base64.b64encode(value).decode()
        case "TIMESTAMP":
            return str((value - EPOCH) // timedelta(microseconds=1))
        case "DATETIME" | "TIME":
            return value.isoformat()
        case "INTERVAL":
            return _interval(*value)
        case "RANGE":
            start, end = (_cell(bound, type.element, name) or "UNBOUNDED" for bound in bounds_of(value, type))
            return f"[{start}, {end})"
        case "GEOGRAPHY":
            return "POINT({f0:.15g} {f1:.15g})".format(**value)
    return str(value)


def _interval(months: int, days: int, nanos: int) -> str:
    seconds, micros = divmod(abs(nanos) // 1000, 10**6)
    fraction = f".{micros:06}".removesuffix("000") if micros else ""
    clock = f"{'-' * (nanos < 0)}{seconds // 3600}:{seconds // 60 % 60}:{seconds % 60}{fraction}"
    return f"{'-' * (months < 0)}{abs(months) // 12}-{abs(months) % 12} {days} {clock}"
