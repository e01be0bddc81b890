"""Converts one column of one file to its declared type, whatever type the file gives it."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.arrow_types import type_of
from lakeform.common.manifest_types import Column, Locale
from lakeform.common.personal import HIDDEN, is_about_people
from lakeform.readers.headings import find_columns, refuse_missing
from lakeform.readers.values.arrays import (
    NUMBER_TEXT,
    Converted,
    Failure,
    each_distinct,
    failed_at,
    failures_where,
    lengths_of,
    lists_of,
    mask_of,
    trimmed,
    with_fallback,
    without,
)
from lakeform.readers.values.date_columns import moments_from_moments, moments_from_text, times_from_text
from lakeform.readers.values.json_text import json_text
from lakeform.readers.values.layouts import Convert, by_member, either, plain
from lakeform.readers.values.number_columns import numbers_from_numbers, numbers_from_text
from lakeform.readers.values.numbers import fitted
from lakeform.readers.values.style import Style, StyleVote

BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "sim", "s", "verdadeiro", "v", "on", "1"], True),
    **dict.fromkeys(["false", "f", "no", "n", "nao", "não", "falso", "off", "0"], False),
}
NUMBERS = ("INTEGER", "FLOAT", "NUMERIC")
MOMENTS = ("DATE", "DATETIME", "TIMESTAMP")
NOUNS = {**dict.fromkeys(NUMBERS, "a number"), "RECORD": "an object", "BYTES": "bytes"}
PLAIN: Locale = {"tag": "en-US", "decimalMark": ".", "dayFirst": False}


class ColumnReader:
    def __init__(
        self,
        column: Column,
        locale: Locale = PLAIN,
        nulls: Sequence[str] | None = None,
        styles: Mapping[str, Style] | None = None,
        within: str = "",
    ) -> None:
        """`nulls` is None for a job's or a pull's exact values: empty text is not null, and no style is guessed."""
        self.column, self.type, self.path = column, column["type"], within + column["name"]
        self.single: Column = {**column, "mode": "NULLABLE"}
        self.is_exact, self.takes_nested_as_text = nulls is None, True
        self.nulls = pa.array(["", *(nulls or []), *column.get("nulls", [])], pa.string())
        of_locale = locale["dayFirst"] if self.type in MOMENTS else locale["decimalMark"]
        self.vote = StyleVote(of_locale, of_locale if self.is_exact else (styles or {}).get(self.path))
        self.currencies: set[str] = set()
        self.fields = Fields(column.get("fields", []), locale, nulls, styles, f"{self.path}.", may_vary=True)

    @classmethod
    def for_output(cls, column: Column) -> ColumnReader:
        """A reader for values that go into a table. It has no locale, and leaves required values to the checks."""
        reader = cls(_relaxed(column))
        for each in (reader, *reader.fields.all_readers()):
            each.takes_nested_as_text = False
        return reader

    def read(self, values: pa.Array) -> Converted:
        is_list = self.column["mode"] == "REPEATED"
        return self._checked(values, self._list if is_list else self._single, self.column["mode"] == "REQUIRED")

    def _checked(self, values: pa.Array, convert: Convert, required: bool) -> Converted:
        """Converts the values, checks required ones, and adds the column and the raw value to each failure."""
        values = plain(values)
        typed, failures = by_member(values, convert)
        if required and typed.null_count:
            missing = mask_of(typed.is_null()) & ~failed_at(failures, len(typed))
            failures = [*failures, *failures_where(missing, "a value is required")]
        named = [
            failure if failure.path else failure._replace(path=self.path, values=values.take(failure.positions))
            for failure in failures
        ]
        return Converted(typed, named)

    def _list(self, values: pa.Array) -> Converted:
        """Converts a repeated column. A null becomes an empty list."""
        if not pa.types.is_list(values.type):
            empty = lists_of(pa.array([], type_of(self.single)), np.zeros(len(values), int))
            return Converted(empty, failures_where(mask_of(values.is_valid()), "is not a list"))
        lengths = lengths_of(values)
        items, failures = self._checked(values.flatten(), self._single, required=True)
        owners = np.repeat(np.arange(len(values)), lengths) if failures else lengths
        lists = lists_of(items, lengths)
        return Converted(lists, [failure._replace(positions=owners[failure.positions]) for failure in failures])

    def _single(self, values: pa.Array) -> Converted:
        found, wanted, types = values.type, type_of(self.single), pa.types
        if values.null_count == len(values):
            return Converted(pa.nulls(len(values), wanted))
        if types.is_string(found):
            return self._from_text(values)
        if found == NUMBER_TEXT:
            return self._from_number_text(values.storage)
        if types.is_binary(found):
            return Converted(values) if self.type == "BYTES" else self._from_bytes(values)
        if types.is_struct(found) and self.type == "RECORD":
            return self._record(values)
        is_number = types.is_integer(found) or types.is_floating(found) or types.is_decimal(found)
        if is_number and self.type in NUMBERS:
            return numbers_from_numbers(values, self.single)
        if (types.is_date(found) or types.is_timestamp(found)) and self.type in MOMENTS:
            return moments_from_moments(values, self.single)
        if (types.is_time(found) and self.type == "TIME") or (types.is_boolean(found) and self.type == "BOOLEAN"):
            return Converted(values.cast(wanted, safe=False))
        if is_number and self.type == "BOOLEAN":
            return each_distinct(values.cast(pa.float64(), safe=False), _yes_or_no, wanted)
        if self.type == "STRING" and not types.is_nested(found):
            return Converted(_as_text(values))
        if self.type == "STRING" and self.takes_nested_as_text:
            return Converted(
                pa.array([each if each is None else json_text(each) for each in values.to_pylist()], wanted)
            )
        return self._wrong_type(values)

    def _wrong_type(self, values: pa.Array) -> Converted:
        reason = f"is not {NOUNS.get(self.type) or f'a {self.type.lower()}'}"
        failures = failures_where(mask_of(values.is_valid()), reason)
        return Converted(pa.nulls(len(values), type_of(self.single)), failures)

    def _from_text(self, texts: pa.Array) -> Converted:
        if self.type == "STRING" and self.is_exact:
            nulls = pa.array(self.column.get("nulls", []), pa.string())
            return Converted(without(texts, mask_of(pc.is_in(texts, nulls))) if len(nulls) else texts)
        bare = trimmed(texts)
        is_null = mask_of(pc.equal(bare, "") if len(self.nulls) == 1 else pc.is_in(bare, self.nulls))
        if self.type == "STRING":
            # A list cannot hold a null, so in a list empty text stays empty text.
            is_kept = mask_of(pc.equal(bare, "")) if self.column["mode"] == "REPEATED" else False
            return Converted(without(texts, is_null & ~np.asarray(is_kept)))
        bare = without(bare, is_null)
        if self.type in NUMBERS:
            return numbers_from_text(bare, self.single, self.vote, self.currencies)
        if self.type in MOMENTS:
            return moments_from_text(bare, self.single, self.vote)
        if self.type == "TIME":
            return times_from_text(bare)
        if self.type == "RECORD":
            return self._wrong_type(bare)
        return each_distinct(bare, _yes_or_no if self.type == "BOOLEAN" else _from_base64, type_of(self.single))

    def _from_number_text(self, texts: pa.Array) -> Converted:
        if self.type in NUMBERS:
            return self._from_exact_numbers(texts)
        if self.type == "STRING":
            return Converted(pc.utf8_lower(texts))
        return self._single(texts.cast(pa.float64()))

    def _from_exact_numbers(self, texts: pa.Array) -> Converted:
        """Converts values that are marked as numbers. Here NaN, infinity and a long exponent fail as out of range."""
        numbers, failures = numbers_from_text(texts, self.single, StyleVote(".", known="."), set())
        needs_fallback = mask_of(numbers.is_null()) & mask_of(texts.is_valid()) if failures else np.zeros(0, bool)

        def fallback(positions: np.ndarray) -> Converted:
            return each_distinct(texts.take(positions), lambda text: fitted(self.single, Decimal(text)), numbers.type)

        return with_fallback(Converted(numbers), needs_fallback, fallback)

    def _from_bytes(self, values: pa.Array) -> Converted:
        try:
            return self._from_text(values.cast(pa.string()))
        except pa.ArrowInvalid:
            texts, failures = each_distinct(values, _decoded, pa.string())
        typed = self._from_text(texts)
        return Converted(typed.values, [*failures, *typed.failures])

    def _record(self, values: pa.Array) -> Converted:
        """Converts a record column. Null records are skipped, or they would fail for lack of their required fields."""
        present = values.drop_null()
        positions = np.flatnonzero(mask_of(values.is_valid()))
        # flatten() aborts the process on a field that is a union.
        members = [present.field(at) for at in range(values.type.num_fields)]
        fields, failures = self.fields.read([field.name for field in values.type], members, len(present))
        records = pa.StructArray.from_arrays(fields, fields=list(type_of(self.single)))
        if values.null_count:
            records = records.take(pa.array(np.cumsum(mask_of(values.is_valid())) - 1, mask=mask_of(values.is_null())))
        return Converted(records, [failure._replace(positions=positions[failure.positions]) for failure in failures])


class Fields:
    """The readers for the declared columns of a file, or for the fields of a record."""

    def __init__(
        self,
        columns: Sequence[Column],
        locale: Locale,
        nulls: Sequence[str] | None,
        styles: Mapping[str, Style] | None,
        within: str = "",
        may_vary: bool = False,
    ) -> None:
        self.columns, self.within, self.may_vary = columns, within, may_vary
        self.readers = [ColumnReader(column, locale, nulls, styles, within) for column in columns]
        self.headings: dict[str, bool] = {}
        """Each column name that the file has had so far, and whether a declared column reads it."""
        self.absent = list(columns)

    def locate(self, headings: Sequence[str]) -> list[list[int]]:
        found = find_columns(headings, self.columns, self.may_vary)
        taken = {position for positions in found for position in positions}
        for position, heading in enumerate(headings):
            self.headings[heading] = self.headings.get(heading, False) or position in taken
        self.absent = [
            column for column, at in zip(self.columns, found, strict=True) if not at and column in self.absent
        ]
        return found

    def read(
        self, headings: Sequence[str], arrays: Sequence[pa.Array], length: int
    ) -> tuple[list[pa.Array], list[Failure]]:
        typed, failures = [], list[Failure]()
        for reader, positions in zip(self.readers, self.locate(headings), strict=True):
            values, twice = either([arrays[position] for position in positions], length)
            converted = reader.read(values)
            typed.append(converted.values)
            failures += [*converted.failures, *(failure._replace(path=reader.path) for failure in twice)]
        return typed, failures

    def all_readers(self) -> Iterator[ColumnReader]:
        for reader in self.readers:
            yield reader
            yield from reader.fields.all_readers()

    @property
    def extra(self) -> list[str]:
        return [heading for heading, is_taken in self.headings.items() if not is_taken]

    def refuse_missing(self) -> None:
        # If none of the names matches a column, they may be a record's personal values and not a header.
        headings = self.headings if any(self.headings.values()) or not is_about_people(self.columns) else [HIDDEN]
        refuse_missing([column for column in self.absent if not column.get("mayBeAbsent")], headings, self.within)


def _relaxed(column: Column) -> Column:
    mode = "NULLABLE" if column["mode"] == "REQUIRED" else column["mode"]
    fields = [_relaxed(field) for field in column.get("fields", [])]
    return {**column, "mode": mode, "headings": [], "nulls": [], "fields": fields}


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        doubles = numbers_from_numbers(values, {"name": "", "type": "FLOAT", "mode": "NULLABLE"}).values
        return each_distinct(doubles, repr, pa.string()).values
    if pa.types.is_timestamp(values.type):
        in_microseconds = pa.timestamp("us", values.type.tz and "UTC")
    elif pa.types.is_time(values.type):
        in_microseconds = pa.time64("us")
    else:
        return values.cast(pa.string())
    return pc.replace_substring(values.cast(in_microseconds, safe=False).cast(pa.string()), ".000000", "")


def _yes_or_no(value: str | float) -> bool:
    word = value.lower() if isinstance(value, str) else f"{value:g}"
    if word not in BOOLEANS:
        raise ValueError("is not a yes or no value, such as true or false")
    return BOOLEANS[word]


def _from_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError("is not base64") from None


def _decoded(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise ValueError("is not valid Unicode text") from None
