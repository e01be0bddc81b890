"""Unwraps MongoDB's Extended JSON, which wraps the values that JSON has no type for, as in `{"$oid": "65f0…"}`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _date(value: Any) -> str:
    """The text of a `$date`, which holds either text or the milliseconds since 1970."""
    if isinstance(value := unwrapped(value), str):
        return value
    return (EPOCH + timedelta(milliseconds=value)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


WRAPPERS: dict[str, Callable[[Any], Any]] = {
    "$oid": str.strip,
    "$date": _date,
    **dict.fromkeys(["$numberLong", "$numberInt"], lambda value: int(str(value))),
    **dict.fromkeys(["$numberDecimal", "$numberDouble"], lambda value: Decimal(str(value))),
}


def unwrapped(value: Any) -> Any:
    """The value inside a wrapper. Any other value, or a wrapper with invalid content, is returned unchanged."""
    if type(value) is dict and len(value) == 1:
        ((key, inner),) = value.items()
        with suppress(KeyError, TypeError, ValueError, ArithmeticError):
            return WRAPPERS[key](inner)
    return value
