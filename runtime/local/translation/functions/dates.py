"""Functions of dates and times. A TIMESTAMP is held as the wall clock in UTC, just as a DATETIME is held."""

import re
from collections.abc import Iterator

from local.translation.functions.native import Entry, Native, defined
from local.translation.terms import Term

MICROS = {"MICROSECOND": 1, "MILLISECOND": 10**3, "SECOND": 10**6, "MINUTE": 60 * 10**6, "HOUR": 3600 * 10**6}
MICROS["DAY"] = 24 * MICROS["HOUR"]
MONTHS = {"MONTH": 1, "QUARTER": 3, "YEAR": 12}
CLOCK = ("HOUR", "MINUTE", "SECOND")
FIRST_WEEKDAYS = {"WEEK": 0, "WEEK_MONDAY": 1, "ISOWEEK": 1}
STORED = {"DATE": "DATE", "DATETIME": "TIMESTAMP", "TIMESTAMP": "TIMESTAMP"}
NOW = "make_timestamp(epoch_us(now()))"
IN_CALENDAR = "BETWEEN -62e15 AND 253e15"
"""Microseconds since 1970, well within the years 1 to 9999."""


def _week_start(value: str, part: str) -> str:
    return f"(CAST({value} AS DATE) - CAST((dayofweek({value}) + 7 - {FIRST_WEEKDAYS[part]}) % 7 AS INTEGER))"


def _shifts(type: str, sign: str) -> Iterator[tuple[str, Entry]]:
    fixed = {"DAY": MICROS["DAY"]} if type == "DATE" else MICROS
    for part, micros in (fixed if type == "TIMESTAMP" else fixed | {"WEEK": 7 * MICROS["DAY"]}).items():
        sql = f"CAST(make_timestamp(epoch_us({{0}}) {sign} {{1}} * {micros}) AS {STORED[type]})"
        yield part, Native(sql, f"epoch_us({{0}}) {sign} CAST({{1}} AS DOUBLE) * {micros} {IN_CALENDAR}")
    for part, months in MONTHS.items() if type != "TIMESTAMP" else ():
        sql = f"CAST({{0}} {sign} to_months(CAST({{1}} * {months} AS INTEGER)) AS {STORED[type]})"
        yield part, Native(sql, f"year({{0}}) {sign} CAST({{1}} AS DOUBLE) * {months} / 12 BETWEEN 2 AND 9998")


def _truncations(type: str) -> Iterator[tuple[str, Entry]]:
    for part in [*MONTHS, "DAY", *(() if type == "DATE" else CLOCK)]:
        yield part, f"CAST(date_trunc('{part}', {{0}}) AS {STORED[type]})"
    for part in FIRST_WEEKDAYS:
        yield part, Native(f"CAST({_week_start('{0}', part)} AS {STORED[type]})", "year({0}) > 1")


def _differences(type: str) -> Iterator[tuple[str, Entry]]:
    """A TIMESTAMP's difference counts whole parts. The others count the boundaries between parts."""
    if type == "TIMESTAMP":
        yield from ((part, f"((epoch_us({{0}}) - epoch_us({{1}})) // {micros})") for part, micros in MICROS.items())
        return
    for part in ["DAY"] if type == "DATE" else ["DAY", *CLOCK]:
        later, earlier = (f"epoch_us(date_trunc('{part}', {value}))" for value in ("{0}", "{1}"))
        yield part, f"(({later} - {earlier}) // {MICROS[part]})"
    for part, months in MONTHS.items():
        later, earlier = (f"(year({value}) * 12 + month({value}) - 1) // {months}" for value in ("{0}", "{1}"))
        yield part, f"({later} - {earlier})"
    for part in FIRST_WEEKDAYS:
        yield part, f"(({_week_start('{0}', part)} - {_week_start('{1}', part)}) // 7)"


def _by_part() -> Iterator[tuple[str, Entry]]:
    for type in STORED:
        for verb, sign in (("add", "+"), ("sub", "-")):
            yield from ((f"date_{verb}({type}, INT64, {part})", entry) for part, entry in _shifts(type, sign))
        yield from ((f"date_trunc({type}, {part})", entry) for part, entry in _truncations(type))
        yield from ((f"date_diff({type}, {type}, {part})", entry) for part, entry in _differences(type))
        parts = [*MONTHS, "DAY", "DAYOFYEAR", *(() if type == "DATE" else CLOCK)]
        yield from ((f"$extract({type}, {part})", f"{part.lower()}({{0}})") for part in parts)
        yield f"$extract({type}, DAYOFWEEK)", "(dayofweek({0}) + 1)"
        yield f"format_{type.lower()}(STRING, {type})", _formatted


def _formatted(format: Term, _: Term) -> Native | None:
    is_shared_syntax = isinstance(format.value, str) and re.fullmatch(r"(%[Ymd]|[ -$&-~])+", format.value)
    return Native("strftime({1}, {0})", "year({1}) >= 1000") if is_shared_syntax else None


def _wall_clock(_: Term, zone: Term) -> Native | None:
    """DuckDB has time zones of its own. They agree with the evaluator's on places and on recent years."""
    if isinstance(zone.value, str) and re.fullmatch(r"(Africa|America|Asia|Australia|Europe)/[A-Za-z_/]+", zone.value):
        return Native("timezone({1}, make_timestamptz(epoch_us({0})))", "year({0}) BETWEEN 1975 AND 2036")
    return None


_IS_INSIDE = "year({0}) BETWEEN 2 AND 9998"
_UNIX = {"seconds": 10**6, "millis": 10**3, "micros": 1}

NATIVE: dict[str, Entry] = {
    **dict(_by_part()),
    "current_timestamp()": NOW,
    "$add(DATE, INT64)": Native("({0} + CAST({1} AS INTEGER))", f"epoch_us({{0}}) + {{1}} * 864e8 {IN_CALENDAR}"),
    "$subtract(DATE, INT64)": Native("({0} - CAST({1} AS INTEGER))", f"epoch_us({{0}}) - {{1}} * 864e8 {IN_CALENDAR}"),
    **{f"date({type})": "CAST({0} AS DATE)" for type in STORED},
    **{f"$extract_date({type})": "CAST({0} AS DATE)" for type in ("DATETIME", "TIMESTAMP")},
    **{f"{name}({type})": "CAST({0} AS TIMESTAMP)" for name in ("datetime", "timestamp") for type in STORED},
    "datetime(TIMESTAMP, STRING)": _wall_clock,
    "last_day(DATE)": "last_day({0})",
    "unix_date(DATE)": "({0} - DATE '1970-01-01')",
    **{
        f"unix_{unit}(TIMESTAMP)": Native(f"(epoch_us({{0}}) // {size})", "year({0}) >= 1970")
        for unit, size in _UNIX.items()
    },
    **{
        f"timestamp_{unit}(INT64)": Native(
            f"make_timestamp({{0}} * {size})", f"CAST({{0}} AS DOUBLE) * {size} {IN_CALENDAR}"
        )
        for unit, size in _UNIX.items()
    },
    # The evaluator stops at 16,000 elements.
    "generate_date_array(DATE, DATE)": "CAST(generate_series({0}, {1}, INTERVAL 1 DAY) AS DATE[])",
    "generate_date_array(DATE, DATE, INT64, DAY)": Native(
        "CAST(generate_series({0}, {1}, to_days(CAST({2} AS INTEGER))) AS DATE[])", "{2} BETWEEN 1 AND 100000"
    ),
    **{
        f"generate_timestamp_array(TIMESTAMP, TIMESTAMP, INT64, {part})": Native(
            f"generate_series({{0}}, {{1}}, to_microseconds({{2}} * {micros}))",
            f"{{2}} BETWEEN 1 AND 100000 AND (epoch_us({{1}}) - epoch_us({{0}})) / {micros} / {{2}} < 1e6",
        )
        for part, micros in MICROS.items()
    },
    **{f"current_{type}()": defined(f"{type}(CURRENT_TIMESTAMP())") for type in ("date", "datetime", "time")},
    **{
        f"current_{type}(STRING)": defined(f"{type}(CURRENT_TIMESTAMP(), IFNULL(a, 'UTC'))")
        for type in ("date", "datetime", "time")
    },
    # Through the wall clock, for which DuckDB is quick. The evaluator then sees few distinct values, or none.
    **{f"{name}(TIMESTAMP, STRING)": defined("DATE(DATETIME(a, b))", _IS_INSIDE) for name in ("date", "$extract_date")},
    **{
        f"$extract(TIMESTAMP, {part}, STRING)": defined(f"EXTRACT({part} FROM DATETIME(a, c))", _IS_INSIDE)
        for part in ("YEAR", "MONTH", "DAY", "DAYOFWEEK", "HOUR")
    },
    **{
        f"date_trunc(TIMESTAMP, {part}, STRING)": defined(
            f"TIMESTAMP(DATETIME_TRUNC(DATETIME(a, c), {part}), c)", _IS_INSIDE
        )
        for part in ("YEAR", "MONTH", "DAY")
    },
}
