"""Converts dataclasses to and from JSON."""

from __future__ import annotations

import json
from dataclasses import asdict, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")
_hints: Any = cache(get_type_hints)


def to_json(value: Any) -> bytes:
    return json.dumps(asdict(value), indent=1).encode()


def from_json(kind: type[T], text: bytes) -> T:
    built: T = build(kind, json.loads(text))
    return built


def build(kind: Any, plain: Any) -> Any:
    """Builds a value of the type `kind` from parsed JSON."""
    if plain is None:
        return None
    if is_dataclass(kind):
        return kind(**{name: build(_hints(kind).get(name), value) for name, value in plain.items()})  # type: ignore[operator]
    if get_origin(kind) is list:
        return [build(get_args(kind)[0], item) for item in plain]
    if get_origin(kind) is UnionType:
        return build(get_args(kind)[0], plain)
    return plain


NOT_OF_ITS_FORM = (ValueError, KeyError, TypeError, AttributeError)
"""The errors that reading stored JSON raises if the file was truncated or edited."""
