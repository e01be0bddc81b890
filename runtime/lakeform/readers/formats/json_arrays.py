"""Turns records that Python parsed into Arrow arrays.

A key that no declared column reads becomes a column of nulls, unless `keeps_all` is set.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from lakeform.common.faults import Unreadable
from lakeform.common.limits import MAX_COLUMNS
from lakeform.common.manifest_types import Column
from lakeform.readers.formats.json_mongo import unwrapped
from lakeform.readers.headings import candidates
from lakeform.readers.source import Block, Flaw
from lakeform.readers.values.arrays import array_of, encodable, lists_of, union_of
from lakeform.readers.values.json_text import json_text

TOO_MANY_KEYS = f"has over {MAX_COLUMNS:,} different keys, which is the limit on columns"
HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
# The members of the union for values of several kinds.
PLAIN, BROKEN, OBJECTS, LISTS = range(4)
NESTED: dict[type, int] = {dict: OBJECTS, list: LISTS}
NO_OBJECT: dict[str, Any] = {}
ANY: Column = {"name": "", "type": "", "mode": "REPEATED"}


def columns_by_key(keys: Sequence[str], columns: Sequence[Column]) -> dict[str, Column]:
    """Maps each key that is read to its declared column. With no declared columns, every key is read."""
    if not columns:
        return dict.fromkeys(keys, ANY)
    found = zip(columns, candidates(keys, columns), strict=True)
    return {keys[at]: column for column, positions in found for at in positions}


def block_of(items: Sequence[Any], columns: Sequence[Column], keeps_all: bool) -> Block:
    """A block with a record for each parsed item. An item that is not an object becomes a bad row."""
    flaws = {at: Flaw("is not an object", [item]) for at, item in enumerate(items) if type(item) is not dict}
    objects = [NO_OBJECT if at in flaws else item for at, item in enumerate(items)]
    return Block(pa.RecordBatch.from_struct_array(objects_of(objects, columns, keeps_all)), flaws=flaws)


def objects_of(objects: Sequence[dict[str, Any] | None], columns: Sequence[Column], keeps_all: bool) -> pa.Array:
    present = [each or NO_OBJECT for each in objects]
    keys = list(dict.fromkeys(chain.from_iterable(present)))
    if len(keys) > MAX_COLUMNS:
        raise Unreadable(TOO_MANY_KEYS)
    if not keys:
        return pa.array(objects, pa.struct([]))
    read, unread = dict.fromkeys(keys if keeps_all else (), ANY) | columns_by_key(keys, columns), pa.nulls(len(objects))
    arrays = [
        _array([each.get(key) for each in present], read[key], keeps_all) if key in read else unread for key in keys
    ]
    names = [encodable(key) for key in keys]
    return pa.StructArray.from_arrays(arrays, names, mask=_absent(objects))


def _array(values: list[Any], column: Column, keeps_all: bool) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds & NESTED.keys() and column["type"] != "RECORD":
        values = [_as_declared(value, column) for value in values]
        kinds = set(map(type, values)) - {type(None)}
    if kinds == {dict}:
        return objects_of(values, column.get("fields", ()), keeps_all)
    if kinds == {list}:
        items = _array([item for value in values for item in value or ()], {**column, "mode": "NULLABLE"}, keeps_all)
        return lists_of(items, [len(value or ()) for value in values], _absent(values))
    if kinds.isdisjoint((dict, list)) and not (str in kinds and _is_broken("".join(filter(_is_text, values)))):
        return array_of(values)
    tags = np.array(list(map(_member_for, values)), np.int8)
    positions = [np.flatnonzero(tags == tag) for tag in range(4)]
    plain, broken, *nested = ([values[at] for at in each] for each in positions)
    members = [array_of(plain), array_of(broken), *(_array(each, column, keeps_all) for each in nested)]
    return union_of(members, positions)


def _as_declared(value: Any, column: Column) -> Any:
    value = unwrapped(value)
    is_too_deep = type(value) is dict or (type(value) is list and column["mode"] != "REPEATED")
    return json_text(value) if is_too_deep and column["type"] == "STRING" else value


def _member_for(value: Any) -> int:
    """The union member for a value. Text with a lone surrogate becomes bytes, so it is kept apart from valid text."""
    if _is_text(value) and _is_broken(value):
        return BROKEN
    return NESTED.get(type(value), PLAIN)


def _is_text(value: Any) -> bool:
    return type(value) is str


def _is_broken(text: str) -> bool:
    return not text.isascii() and HALF_CHARACTER.search(text) is not None


def _absent(values: Sequence[Any]) -> pa.Array | None:
    return pa.array([value is None for value in values], pa.bool_()) if None in values else None
