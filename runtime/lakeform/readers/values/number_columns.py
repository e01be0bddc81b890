"""Converts columns of numbers, from text or from other numeric types."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.arrow_types import type_of
from lakeform.common.manifest_types import Column
from lakeform.readers.values.arrays import (
    Converted,
    attempt,
    each_distinct,
    failures_where,
    mask_of,
    parts_of,
    shapes_of,
    spread,
    texts_from,
    with_fallback,
    without,
)
from lakeform.readers.values.numbers import currency_of, fitted, parse_number
from lakeform.readers.values.style import OTHER, StyleVote

WIDEST = 38
PLAIN = re.compile(r"-?9+(?:[.,]9+)?(?:[eE][-+]?9{1,3})?")
"""The patterns that Arrow parses as they are, apart from a decimal comma."""
COMMA_AS_POINT = bytes.maketrans(b",", b".")
NOT_DIGITS = {mark: bytes(set(range(256)) - set(f"0123456789{mark}".encode())) for mark in ".,"}


class Shape(NamedTuple):
    """How to parse all the numbers that have one pattern, such as `9.999,99`."""

    mark: str | None
    """Its decimal mark, if it has one."""
    whole_digits: int
    decimals: int
    is_negative: bool
    is_percentage: bool
    has_exponent: bool
    is_plain: bool


def numbers_from_text(texts: pa.Array, column: Column, vote: StyleVote, currencies: set[str]) -> Converted:
    """Parses a column of numbers, and adds any currencies in it to `currencies`."""
    if column["type"] == "INTEGER" and _has_only_short_digits(texts):
        return Converted(texts.cast(pa.int64()))
    found, codes = shapes_of(texts)
    currencies.update(filter(None, (currency_of(text) for text in found if text)))
    if any(text and re.search(r"9\D9{2,3}(?!9)", text) for text in found):
        # `0.125` has the same pattern as `1.234`, but a thousands separator never follows a leading zero.
        starts_with_digit = all(text[0] == "9" for text in found if text)
        has_zero = pc.starts_with(texts, "0") if starts_with_digit else pc.match_substring_regex(texts, r"^\D*0")
        codes = codes + len(found) * mask_of(has_zero)
        found += [text and text.replace("9", "0", 1) for text in found]
    marks = str(vote.of_locale), str(OTHER[vote.of_locale])
    readings = [(_shape(text, marks[0]), _shape(text, marks[1])) for text in found]
    shapes = vote.choose(readings, np.bincount(codes, minlength=len(found)))

    failures = spread([shape if isinstance(shape, ValueError) else None for shape in shapes], codes, pa.null()).failures
    valid = [shape if isinstance(shape, Shape) else None for shape in shapes]
    mark = str(vote.of_locale if vote.in_use is None else vote.in_use)
    fast = [shape if shape and _is_fast(shape, column) else None for shape in valid]
    needs_fallback = np.array([bool(shape) and not is_fast for shape, is_fast in zip(valid, fast, strict=True)])[codes]
    converted = _from_shapes(texts, found, fast, codes, mark, column)

    def fallback(positions: np.ndarray) -> Converted:
        rest = texts.take(positions)
        return each_distinct(rest, lambda text: fitted(column, parse_number(text, mark)), type_of(column))

    return with_fallback(converted._replace(failures=[*failures, *converted.failures]), needs_fallback, fallback)


def numbers_from_numbers(values: pa.Array, column: Column) -> Converted:
    wanted = type_of(column)
    if pa.types.is_floating(values.type) and values.type != pa.float64():
        # Widened directly, 6.4 would become 6.400000095367432.
        values = values.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
    if values.type == wanted:
        return Converted(values)
    if column["type"] == "FLOAT":
        exact = values.cast(pa.string()) if pa.types.is_decimal(values.type) else values
        return Converted(exact.cast(wanted, safe=False))
    if pa.types.is_floating(values.type):
        return _from_floats(values, column)
    try:
        decimals = values.cast(pa.decimal128(20, 0)) if pa.types.is_integer(values.type) else values
        return Converted(decimals.cast(wanted))
    except pa.ArrowInvalid:
        return _from_decimals(values, column)


def _has_only_short_digits(texts: pa.Array) -> bool:
    """Such a column, as ids and counts are, reads the same in every locale, and each value fits an INT64."""
    return bool(pc.all(pc.ascii_is_decimal(texts)).as_py()) and pc.max(pc.binary_length(texts)).as_py() <= 18


@lru_cache(maxsize=10_000)
def _shape(text: str | None, mark: str) -> Any:
    number = attempt(parse_number, text, mark)
    if text is None or not isinstance(number, Decimal):
        return number
    digits = re.split("[eE](?=[-+]?9)", text)[0]
    whole, _, fraction = digits.partition(mark)
    has_exponent, has_mark = digits != text, mark in digits
    return Shape(
        mark if has_mark else None,
        sum(map(str.isdigit, whole)),
        sum(map(str.isdigit, fraction)),
        number.is_signed(),
        "%" in text,
        has_exponent,
        bool(PLAIN.fullmatch(text.replace("0", "9"))) and OTHER[mark] not in text,  # type: ignore[operator]
    )


def _is_fast(shape: Shape, column: Column) -> bool:
    if shape.has_exponent:
        return shape.is_plain and column["type"] == "FLOAT"
    return shape.whole_digits + shape.decimals > 0 and shape.whole_digits <= 19 and shape.decimals <= 17


def _from_shapes(
    texts: pa.Array, found: list[str | None], shapes: list[Shape | None], codes: np.ndarray, mark: str, column: Column
) -> Converted:
    """Parses the values whose pattern has a `Shape`. The other values become null."""

    def where(has: Any) -> np.ndarray:
        return np.asarray(np.array([bool(shape and has(shape)) for shape in shapes])[codes])

    used = [shape for shape in shapes if shape]
    offsets, data = parts_of(texts)
    is_plain = all(shape.is_plain for shape in used)
    plain = texts_from(offsets, data.translate(COMMA_AS_POINT) if mark == "," else data)
    if not is_plain:
        lengths = np.array([len((text or "").encode().translate(None, NOT_DIGITS[mark])) for text in found])[codes]
        if texts.null_count:
            # A null may still have bytes of its own.
            offsets, data = parts_of(texts.fill_null(""))
        bare = texts_from(np.concatenate([[0], np.cumsum(lengths)]), data.translate(COMMA_AS_POINT, NOT_DIGITS[mark]))
        has_exponent = where(lambda shape: shape.has_exponent)
        plain = pc.if_else(has_exponent, plain, bare) if has_exponent.any() else bare
    if any(shape.is_percentage for shape in used):
        plain = pc.binary_join_element_wise(plain, pc.if_else(where(lambda shape: shape.is_percentage), "e-2", ""), "")

    decimals = max((shape.decimals + 2 * shape.is_percentage for shape in used), default=0)
    is_small_and_whole = not any(shape.mark or shape.is_percentage or shape.whole_digits > 18 for shape in used)
    if column["type"] == "FLOAT":
        parsed_as = pa.float64()
    elif is_small_and_whole:
        parsed_as = pa.int64()
    else:
        parsed_as = pa.decimal128(WIDEST, max(decimals, int(column.get("scale", 0))))
    numbers = without(plain, ~where(bool)).cast(parsed_as)
    if not is_plain and any(shape.is_negative for shape in used):
        lost_its_sign = where(lambda shape: shape.is_negative and not shape.has_exponent)
        numbers = pc.if_else(lost_its_sign, pc.negate(numbers), numbers)
    if column["type"] != "FLOAT":
        return numbers_from_numbers(numbers, column)
    too_large = mask_of(pc.is_inf(numbers))
    return Converted(without(numbers, too_large), failures_where(too_large, "is not a number that a FLOAT can hold"))


def _from_floats(values: pa.Array, column: Column) -> Converted:
    scale = int(column.get("scale", 0))
    numbers = values.fill_null(0).to_numpy(zero_copy_only=False)
    with np.errstate(all="ignore"):
        rounded = np.round(numbers, scale)
        # Under 15 digits, a value this near to its rounding differs from it by noise alone.
        is_exact = (np.abs(numbers - rounded) <= np.abs(numbers) * 4e-16) & (np.abs(numbers) < 10.0 ** (15 - scale))
    exact = without(pa.array(rounded), ~is_exact | mask_of(values.is_null())).cast(pa.decimal128(WIDEST, scale))
    return with_fallback(numbers_from_numbers(exact, column), ~is_exact, partial(_one_by_one, values, column))


def _from_decimals(values: pa.Array, column: Column) -> Converted:
    """The slow path for a column in which some value needs rounding, or does not fit."""
    scale, wanted = int(column.get("scale", 0)), type_of(column)
    wide = values.cast(pa.decimal256(76, min(getattr(values.type, "scale", 0), WIDEST)), safe=False)
    rounded = pc.round(wide, scale, round_mode="half_towards_infinity") if wide.type.scale > scale else wide
    limit = pa.scalar(Decimal(10 ** (int(column.get("precision", 18)) - scale)), wide.type)
    needs_fallback = mask_of(pc.greater_equal(pc.abs(rounded), limit))
    if not column.get("rounds"):
        needs_fallback = needs_fallback | mask_of(pc.not_equal(rounded, wide))
    return with_fallback(
        Converted(without(rounded, needs_fallback).cast(wanted)), needs_fallback, partial(_one_by_one, values, column)
    )


def _one_by_one(values: pa.Array, column: Column, positions: np.ndarray) -> Converted:
    return each_distinct(values.take(positions), partial(fitted, column), type_of(column))
