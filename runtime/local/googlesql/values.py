"""GoogleSQL's values in Python, in the form in which Arrow carries them to and from DuckDB.

A TIMESTAMP is in UTC and has no zone. A STRUCT's keys are its fields' positions: f0, f1. DuckDB has no BIGNUMERIC and
no RANGE, so those are texts that sort as their values do.
"""

import struct
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Context, Decimal
from typing import Any, NamedTuple

from zetasql.wasi._pb2.zetasql.public.functions import datetime_pb2, normalize_mode_pb2, rounding_mode_pb2

from local.googlesql.errors import NotLocal
from local.googlesql.types import Type

EPOCH = datetime(1970, 1, 1)
EXACT = Context(prec=100)
BIGNUMERIC_BIAS, BIGNUMERIC_DIGITS = 2**255, 78
NO_START, NO_END = "!", "~"
# Widths in bits, as ZetaSQL packs a wall clock into one number.
TIME_BITS, DATETIME_BITS = (5, 6, 6, 30), (14, 4, 5, 5, 6, 6)
INTERVAL_LAYOUT, MONTHS_SHIFT, NEGATIVE_MONTHS = "<qiI", 13, 1 << 31
ENUMS = {
    each.DESCRIPTOR.full_name: each
    for each in (datetime_pb2.DateTimestampPart, normalize_mode_pb2.NormalizeMode, rounding_mode_pb2.RoundingMode)
}


def slot(position: int) -> str:
    """The name in DuckDB of a STRUCT's field or a table's column. DuckDB's rules for names differ from BigQuery's."""
    return f"f{position}"


def from_message(message: Any, type: Type) -> Any:
    if not (name := message.WhichOneof("value")):
        return None
    value = getattr(message, name)
    match type.kind:
        case "ARRAY":
            return [from_message(element, type.element) for element in value.element]
        case "STRUCT":
            return {slot(at): from_message(field, type.parts[at]) for at, field in enumerate(value.field)}
        case "RANGE":
            start, end = from_message(value.start, type.element), from_message(value.end, type.element)
            return f"{start or NO_START}\t{end or NO_END}"
        case "ENUM":
            return ENUMS[type.names[0]].Name(value)
    return CODECS[type.kind].decode(value)


def fill_message(message: Any, value: Any, type: Type) -> None:
    """Writes a value into one of ZetaSQL's messages. An empty message is NULL."""
    if value is None:
        return
    match type.kind:
        case "ARRAY":
            message.array_value.SetInParent()
            for element in value:
                fill_message(message.array_value.element.add(), element, type.element)
        case "STRUCT":
            message.struct_value.SetInParent()
            for field, part in zip(value.values(), type.parts, strict=False):
                fill_message(message.struct_value.field.add(), field, part)
        case "RANGE":
            for name, bound in zip(("start", "end"), bounds_of(value, type), strict=True):
                getattr(message.range_value, name).SetInParent()
                fill_message(getattr(message.range_value, name), bound, type.element)
        case "TIMESTAMP":
            message.timestamp_value.FromDatetime(value)
        case "DATETIME":
            message.datetime_value.bit_field_datetime_seconds = _packed(value.timetuple()[:6], DATETIME_BITS)
            message.datetime_value.nanos = value.microsecond * 1000
        case kind:
            setattr(message, CODECS[kind].field, CODECS[kind].encode(value))


def bounds_of(range: str, type: Type) -> list[date | None]:
    parse = date.fromisoformat if type.element.kind == "DATE" else datetime.fromisoformat
    return [None if bound in (NO_START, NO_END) else parse(bound) for bound in range.split("\t")]


def bignumeric_value(text: str) -> Decimal:
    return Decimal(int(text) - BIGNUMERIC_BIAS).scaleb(-38, EXACT)


def _integer(content: bytes) -> int:
    return int.from_bytes(content, "little", signed=True)


def _bytes(number: int) -> bytes:
    return number.to_bytes((number if number >= 0 else ~number).bit_length() // 8 + 1, "little", signed=True)


def _packed(parts: tuple[int, ...], widths: tuple[int, ...]) -> int:
    return sum(part << sum(widths[at + 1 :]) for at, part in enumerate(parts))


def _unpacked(number: int, widths: tuple[int, ...]) -> Any:
    return [number >> sum(widths[at + 1 :]) & (1 << width) - 1 for at, width in enumerate(widths)]


def _time(packed: int) -> time:
    hour, minute, second, nanos = _unpacked(packed, TIME_BITS)
    return time(hour, minute, second, nanos // 1000)


def _datetime(message: Any) -> datetime:
    whole = datetime(*_unpacked(message.bit_field_datetime_seconds, DATETIME_BITS))
    return whole.replace(microsecond=message.nanos // 1000)


def _interval(content: bytes) -> tuple[int, int, int]:
    """Months, days and nanoseconds."""
    micros, days, packed = struct.unpack(INTERVAL_LAYOUT, content) if content else (0, 0, 0)
    if abs(micros) * 1000 >= 2**63:
        raise NotLocal("An INTERVAL whose hours come to more than 292 years")
    months = packed % NEGATIVE_MONTHS >> MONTHS_SHIFT
    return -months if packed & NEGATIVE_MONTHS else months, days, micros * 1000


def _interval_bytes(value: tuple[int, int, int]) -> bytes:
    months, days, nanos = value
    return struct.pack(
        INTERVAL_LAYOUT, nanos // 1000, days, abs(months) << MONTHS_SHIFT | NEGATIVE_MONTHS * (months < 0)
    )


class Codec(NamedTuple):
    field: str
    decode: Callable[[Any], Any] = lambda value: value
    encode: Callable[[Any], Any] = lambda value: value


CODECS = {
    "BOOL": Codec("bool_value"),
    "INT64": Codec("int64_value"),
    "FLOAT64": Codec("double_value"),
    "STRING": Codec("string_value"),
    "BYTES": Codec("bytes_value"),
    "JSON": Codec("json_value"),
    "NUMERIC": Codec(
        "numeric_value",
        lambda content: Decimal(_integer(content)).scaleb(-9, EXACT),
        lambda value: _bytes(int(value.scaleb(9, EXACT))),
    ),
    "BIGNUMERIC": Codec(
        "bignumeric_value",
        lambda content: str(_integer(content) + BIGNUMERIC_BIAS).zfill(BIGNUMERIC_DIGITS),
        lambda text: _bytes(int(text) - BIGNUMERIC_BIAS),
    ),
    "DATE": Codec("date_value", lambda days: EPOCH.date() + timedelta(days), lambda day: (day - EPOCH.date()).days),
    "TIME": Codec(
        "time_value", _time, lambda at: _packed((at.hour, at.minute, at.second, at.microsecond * 1000), TIME_BITS)
    ),
    "DATETIME": Codec("datetime_value", _datetime),
    "TIMESTAMP": Codec("timestamp_value", lambda message: message.ToDatetime()),
    "INTERVAL": Codec("interval_value", _interval, _interval_bytes),
}
