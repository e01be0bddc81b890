"""Converts columns of dates and times, from text or from other date and time types."""

from __future__ import annotations

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.arrow_types import type_of
from lakeform.common.manifest_types import Column
from lakeform.readers.values.arrays import (
    Converted,
    attempt,
    distinct,
    each_distinct,
    failures_where,
    mask_of,
    parts_of,
    shapes_of,
    spread,
    texts_from,
    without,
)
from lakeform.readers.values.dates import IMPOSSIBLE, TIME, Clock, parse_clock, parse_day
from lakeform.readers.values.style import StyleVote

EPOCH = date(1970, 1, 1)
DAY = 86_400_000_000
FIRST_DAY, LAST_DAY = (date.min - EPOCH).days, (date.max - EPOCH).days
HAS_ZONE = "has a time zone, which this column cannot hold; declare it timestamp()"


def moments_from_text(texts: pa.Array, column: Column, vote: StyleVote) -> Converted:
    """Parses dates and times. The day and the time of day are parsed apart, since each has few distinct values."""
    day_texts, clock_texts, fractions = _cut(texts)
    found, codes = distinct(day_texts)
    readings = [(_day(text, bool(vote.of_locale)), _day(text, not vote.of_locale)) for text in found]
    days, failures = spread(vote.choose(readings, np.bincount(codes, minlength=len(found))), codes, pa.date32())
    if clock_texts is None:
        return Converted(days.cast(type_of(column)), failures)

    found, codes = distinct(clock_texts)
    clocks, more = spread([_since_midnight(text, column["type"]) for text in found], codes, pa.int64())
    if column["type"] == "DATE":
        return Converted(without(days, mask_of(clocks.is_null())), [*failures, *more])
    moments = pc.add(pc.add(days.cast(pa.timestamp("us")).cast(pa.int64()), clocks), fractions)
    values, outside = _within_calendar(moments, DAY)
    return Converted(values.cast(type_of(column)), [*failures, *more, *outside])


def times_from_text(texts: pa.Array) -> Converted:
    def parse(text: str) -> int:
        clock = parse_clock(text)
        if clock.offset is not None:
            raise ValueError(HAS_ZONE)
        return clock.microseconds

    return each_distinct(texts, parse, pa.time64("us"))


def moments_from_moments(values: pa.Array, column: Column) -> Converted:
    """Converts between date and time types. A time with no zone is taken as UTC, and nanoseconds are dropped."""
    if pa.types.is_date(values.type):
        days, failures = _within_calendar(values.cast(pa.date32(), safe=False).cast(pa.int32()), 1)
        return Converted(days.cast(pa.date32()).cast(type_of(column)), failures)
    unit = values.type.unit
    ticks, failures = values.cast(pa.int64()), []
    if unit == "ns":  # Nanoseconds cannot exceed the calendar. Arrow's cast would round them towards 1970.
        ticks, unit = without(pa.array(ticks.fill_null(0).to_numpy() // 1000), mask_of(ticks.is_null())), "us"
    else:
        ticks, failures = _within_calendar(ticks, 86_400 * {"s": 1, "ms": 10**3, "us": 10**6}[unit])
    return Converted(ticks.cast(pa.timestamp(unit)).cast(type_of(column), safe=False), failures)


def _within_calendar(ticks: pa.Array, in_a_day: int) -> Converted:
    outside = mask_of(pc.or_(pc.less(ticks, FIRST_DAY * in_a_day), pc.greater_equal(ticks, (LAST_DAY + 1) * in_a_day)))
    return Converted(without(ticks, outside), failures_where(outside, IMPOSSIBLE))


@lru_cache(maxsize=100_000)
def _day(text: str | None, day_first: bool) -> Any:
    return attempt(parse_day, text, day_first)


@lru_cache(maxsize=200_000)
def _since_midnight(text: str | None, kind: str) -> Any:
    clock = attempt(parse_clock, text) if text else Clock(0, None)
    if isinstance(clock, ValueError):
        return clock
    if kind == "DATETIME" and clock.offset is not None:
        return ValueError(HAS_ZONE)
    return clock.microseconds - (clock.offset or 0)


def _cut(texts: pa.Array) -> tuple[pa.Array, pa.Array | None, pa.Array | None]:
    """Splits each text into its day, its time without the fraction of a second, and that fraction in microseconds."""
    shapes, codes = shapes_of(texts)
    if not any(shape and TIME.search(shape) for shape in shapes):
        return texts, None, None
    offsets, data = parts_of(texts)
    cuts = np.array([_cuts_of(shape or "") for shape in shapes], np.int32)[codes] + offsets[:-1, None]
    pieces = texts_from(np.append(cuts.ravel(), offsets[-1]), data)
    day, clock, _, digits, zone = (pieces.take(np.arange(piece, len(pieces), 5)) for piece in range(5))
    is_null = mask_of(texts.is_null())
    fractions = pc.utf8_slice_codeunits(pc.utf8_rpad(digits, 6, "0"), 0, 6).cast(pa.int64())
    return without(day, is_null), without(pc.binary_join_element_wise(clock, zone, ""), is_null), fractions


@lru_cache(maxsize=10_000)
def _cuts_of(shape: str) -> list[int]:
    """The byte offsets of a pattern's day, time, decimal mark, fraction and the rest."""
    time, end = TIME.search(shape), len(shape)
    mark, rest = time.span("fraction") if time and time["fraction"] else (end, end)
    return [len(shape[:at].encode()) for at in (0, time.start() if time else end, mark, min(mark + 1, rest), rest)]
