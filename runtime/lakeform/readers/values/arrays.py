"""What all conversions share: their failures, and a few operations that Arrow has no kernel for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

NUMBER_TEXT = pa.opaque(pa.string(), "number", "lakeform")
"""The type of values that a format marks as numbers. They are kept as text, so that no digit is lost."""

DIGITS_AS_NINES = bytes.maketrans(b"012345678", b"9" * 9)


class Failure(NamedTuple):
    reason: str
    positions: np.ndarray
    values: pa.Array | None = None
    """The raw value at each position."""
    path: str = ""


class Converted(NamedTuple):
    values: pa.Array
    """Null where there is a failure."""
    failures: Sequence[Failure] = ()


def mask_of(flags: pa.Array) -> np.ndarray:
    return np.asarray((flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False))


def without(values: pa.Array, mask: np.ndarray) -> pa.Array:
    """The values, with nulls where the mask is true."""
    return pc.if_else(pa.array(mask), pa.scalar(None, values.type), values) if mask.any() else values


def failures_where(mask: np.ndarray, reason: str) -> list[Failure]:
    return [Failure(reason, np.flatnonzero(mask))] if mask.any() else []


def failed_at(failures: Sequence[Failure], length: int) -> np.ndarray:
    """A mask of the positions that have a failure."""
    found = np.zeros(length, bool)
    for failure in failures:
        found[failure.positions] = True
    return found


def distinct(values: pa.Array) -> tuple[list[Any], np.ndarray]:
    """The distinct values followed by None, and each value's code, which is its index in that list."""
    encoded = values.dictionary_encode()
    return [*encoded.dictionary.to_pylist(), None], encoded.indices.fill_null(len(encoded.dictionary)).to_numpy()


def spread(results: list[Any], codes: np.ndarray, wanted: pa.DataType) -> Converted:
    """Gives each value the result for its code. A result that is a ValueError becomes a failure."""
    reasons = np.array([str(result) if isinstance(result, ValueError) else "" for result in results], object)
    values = pa.array([None if reason else result for result, reason in zip(results, reasons, strict=True)], wanted)
    failures = [found for reason in set(reasons) - {""} for found in failures_where((reasons == reason)[codes], reason)]
    return Converted(values.take(codes), failures)


def attempt(parse: Callable[..., Any], value: Any, *more: Any) -> Any:
    """The parsed value, or the ValueError that parsing raised."""
    try:
        return None if value is None else parse(value, *more)
    except ValueError as error:
        return error.with_traceback(None)


def each_distinct(values: pa.Array, parse: Callable[[Any], Any], wanted: pa.DataType) -> Converted:
    found, codes = distinct(values)
    return spread([attempt(parse, value) for value in found], codes, wanted)


def with_fallback(
    fast: Converted, needs_fallback: np.ndarray, fallback: Callable[[np.ndarray], Converted]
) -> Converted:
    """Converts the positions that the fast path skipped with `fallback`, and merges the two results."""
    if not needs_fallback.any():
        return fast
    positions = np.flatnonzero(needs_fallback)
    slow = fallback(positions)
    places = np.arange(len(needs_fallback))
    places[positions] = len(needs_fallback) + np.arange(len(positions))
    moved = [failure._replace(positions=positions[failure.positions]) for failure in slow.failures]
    return Converted(pa.concat_arrays([fast.values, slow.values]).take(places), [*fast.failures, *moved])


def parts_of(texts: pa.Array) -> tuple[np.ndarray, bytes]:
    """A string or binary array's offsets, from 0, and the bytes that they point into."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1, texts.offset * 4) if len(texts) else np.zeros(1, np.int32)
    return starts - starts[0], data[starts[0] : starts[-1]].to_pybytes() if data else b""


def texts_from(offsets: np.ndarray, data: bytes) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def trimmed(texts: pa.Array) -> pa.Array:
    """The texts without white space at either end. Most columns have none, and checking is quicker than trimming."""
    _, offsets, data = texts.buffers()
    if not len(texts) or not data:
        return texts
    starts, signed = np.frombuffer(offsets, np.int32, len(texts) + 1, texts.offset * 4), np.frombuffer(data, np.int8)
    # As signed numbers, the bytes of every character beyond ASCII are below a space too.
    ends = np.minimum(signed.take(starts[:-1], mode="clip"), signed.take(starts[1:] - 1, mode="clip"))
    return pc.utf8_trim_whitespace(texts) if ((ends <= ord(" ")) & (np.diff(starts) > 0)).any() else texts


def shapes_of(texts: pa.Array) -> tuple[list[str | None], np.ndarray]:
    """Like `distinct`, but for patterns in which every digit is a 9. A million amounts have a few dozen patterns."""
    offsets, data = parts_of(texts)
    shapes, codes = distinct(texts_from(offsets, data.translate(DIGITS_AS_NINES)))
    return shapes, np.where(mask_of(texts.is_null()), len(shapes) - 1, codes) if texts.null_count else codes


def array_of(values: Sequence[Any]) -> pa.Array:
    """An array of Python values, with no conversion. If their types differ, it is a dense union."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) <= 1 and not kinds & {datetime, int}:
        return _array_of_one_kind(values, next(iter(kinds), None))
    groups: dict[Any, list[int]] = {}
    for position, value in enumerate(values):
        groups.setdefault(_kind_of(value), []).append(position)
    if len(groups.keys() - {None}) == 1:
        return _array_of_one_kind(values, next(iter(groups.keys() - {None})))
    members = [_array_of_one_kind([values[at] for at in positions], kind) for kind, positions in groups.items()]
    return union_of(members, list(groups.values()))


def union_of(members: list[pa.Array], positions: Sequence[Any]) -> pa.Array:
    """A dense union. `positions` says, for each member, where its values go, as indices or as a mask."""
    length = sum(map(len, members))
    tags, offsets = np.empty(length, np.int8), np.empty(length, np.int32)
    for tag, (member, own) in enumerate(zip(members, positions, strict=True)):
        tags[own], offsets[own] = tag, np.arange(len(member))
    return pa.UnionArray.from_dense(pa.array(tags), pa.array(offsets), members)


def lists_of(items: pa.Array, lengths: Any, is_null: pa.Array | None = None) -> pa.Array:
    """Divides the items, in order, into lists of these lengths."""
    return pa.ListArray.from_arrays(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32), items, mask=is_null)


def lengths_of(lists: pa.Array) -> np.ndarray:
    return np.asarray(lists.value_lengths().fill_null(0).to_numpy())


def _kind_of(value: Any) -> Any:
    kind = type(value)
    if kind is int and not -(2**63) <= value < 2**63:
        return Decimal
    if kind is datetime:
        return kind, value.tzinfo is None
    return None if value is None else kind


def _array_of_one_kind(values: Sequence[Any], kind: Any) -> pa.Array:
    if kind is Decimal:
        texts = pa.array([None if value is None else str(value) for value in values], pa.string())
        return pa.ExtensionArray.from_storage(NUMBER_TEXT, texts)
    absent = pa.array([value is None for value in values], pa.bool_()) if kind in (dict, list, tuple) else None
    if kind is dict:
        keys = list(dict.fromkeys(key for value in values for key in value or ()))
        if not keys:
            return pa.array(values, pa.struct([]))
        fields = [array_of([value.get(key) if value else None for value in values]) for key in keys]
        return pa.StructArray.from_arrays(fields, [encodable(str(key)) for key in keys], mask=absent)
    if kind in (list, tuple):
        items = array_of([item for value in values for item in value or ()])
        return lists_of(items, [len(value or ()) for value in values], absent)
    try:
        return pa.array(values)
    except UnicodeEncodeError:
        # UTF-8 cannot hold a lone surrogate. It is passed on as bytes, and the column's reader reports it.
        return pa.array([value and value.encode(errors="surrogatepass") for value in values], pa.binary())


def encodable(text: str) -> str:
    """The text with a question mark for each lone surrogate, which UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()
