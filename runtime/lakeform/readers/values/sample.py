"""Tests single values, for the first few rows, from which a file's layout is decided."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from lakeform.common.manifest_types import Column
from lakeform.readers.values.arrays import attempt
from lakeform.readers.values.column import BOOLEANS, MOMENTS, NUMBERS
from lakeform.readers.values.dates import parse_moment
from lakeform.readers.values.numbers import parse_number


def fits_columns(row: Sequence[Any], columns: Sequence[Column]) -> bool:
    """Whether the row could be these columns, in their order."""
    beyond = "".join(str(cell) for cell in row[len(columns) :] if cell is not None)
    return len(row) >= len(columns) and not beyond.strip() and all(map(_could_hold, columns, row))


def could_be_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return any(parses(parse_number, text, mark) for mark in ".,")


def could_be_moment(text: str) -> bool:
    """Whether the text is a date with either the day or the month first."""
    return any(parses(parse_moment, text, day_first) for day_first in (True, False))


def parses(parse: Callable[..., Any], text: str, *style: Any) -> bool:
    return not isinstance(attempt(parse, text, *style), ValueError)


def _could_hold(column: Column, value: Any) -> bool:
    text = value.strip() if isinstance(value, str) else ""
    if not text or text in column.get("nulls", []):
        return True
    if column["type"] in NUMBERS:
        return could_be_number(text)
    if column["type"] in MOMENTS:
        return could_be_moment(text)
    return column["type"] != "BOOLEAN" or text.lower() in BOOLEANS
