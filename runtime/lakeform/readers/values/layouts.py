"""Reduces Arrow's many layouts for each type of value to the few that a column's reader converts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from uuid import UUID

import numpy as np
import pyarrow as pa

from lakeform.readers.values.arrays import (
    NUMBER_TEXT,
    Converted,
    Failure,
    each_distinct,
    failures_where,
    lengths_of,
    lists_of,
    mask_of,
)

Convert = Callable[[pa.Array], Converted]


def either(arrays: list[pa.Array], length: int) -> Converted:
    """Merges the arrays of a column whose key is spelt differently in different records."""
    if len(arrays) <= 1:
        return Converted(arrays[0] if arrays else pa.nulls(length))
    filled = np.array([is_filled(array) for array in arrays])
    members, places = pa.array(filled.argmax(axis=0), pa.int8()), pa.array(np.arange(length), pa.int32())
    merged = pa.UnionArray.from_dense(members, places, arrays)
    return Converted(merged, failures_where(filled.sum(axis=0) > 1, "is there more than once"))


def is_filled(values: pa.Array) -> np.ndarray:
    """A mask of the values that are not null. A union has no nulls of its own, so its members are checked."""
    return mask_of(by_member(values, lambda member: Converted(member.is_valid())).values)


def by_member(values: pa.Array, convert: Convert) -> Converted:
    """Converts each member of a dense union on its own."""
    if not pa.types.is_union(values.type):
        return convert(values)
    parts, failures, order = [], list[Failure](), []
    for positions, member in members_of(values):
        converted = by_member(member, convert)
        parts.append(converted.values)
        failures += [failure._replace(positions=positions[failure.positions]) for failure in converted.failures]
        order.append(positions)
    return Converted(pa.concat_arrays(parts).take(np.argsort(np.concatenate(order))), failures)


def members_of(union: pa.Array) -> Iterator[tuple[np.ndarray, pa.Array]]:
    """Each member of a dense union, as positions and values, without the rows that were filtered or sliced off."""
    tags = np.frombuffer(union.buffers()[1], np.int8, len(union), union.offset)
    offsets = np.frombuffer(union.buffers()[2], np.int32, len(union), union.offset * 4)
    for member, tag in enumerate(union.type.type_codes):
        positions = np.flatnonzero(tags == tag)
        yield positions, plain(union.field(member).take(offsets[positions]))


def plain(values: pa.Array) -> pa.Array:
    """The same values in the simplest of the layouts that Arrow has for them."""
    found, types = values.type, pa.types
    if types.is_dictionary(found):
        return plain(values.dictionary_decode())
    if found == pa.uuid():
        return each_distinct(values.storage, lambda value: str(UUID(bytes=value)), pa.string()).values
    if isinstance(found, pa.BaseExtensionType) and found != NUMBER_TEXT:
        return plain(values.storage)
    if types.is_large_string(found) or types.is_string_view(found):
        return values.cast(pa.string())
    if types.is_large_binary(found) or types.is_binary_view(found) or types.is_fixed_size_binary(found):
        return values.cast(pa.binary())
    if types.is_decimal32(found) or types.is_decimal64(found):
        return values.cast(pa.decimal128(found.precision, found.scale))
    if types.is_map(found):
        return values.cast(pa.list_(pa.struct([("key", found.key_type), ("value", found.item_type)])))
    if types.is_large_list(found) or types.is_fixed_size_list(found):
        return values.cast(pa.list_(found.value_type))
    if types.is_list_view(found) or types.is_large_list_view(found):
        return lists_of(values.flatten(), lengths_of(values), values.is_null())
    if types.is_duration(found):
        return values.cast(pa.int64())  # Parquet has no such type, so this count is what any other reader sees.
    return values
