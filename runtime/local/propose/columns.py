"""Chooses for each column the narrowest type that changes none of its values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import pyarrow as pa

from lakeform.common.manifest_types import Locale
from lakeform.readers.values.arrays import attempt
from lakeform.readers.values.dates import TIME
from lakeform.readers.values.numbers import parse_number
from lakeform.readers.values.style import NAMES, Style
from local.propose.codes import has_code_heading, why_no_moment, why_no_number
from local.propose.evidence import NULLS, NUMBER_TYPES, Evidence
from local.propose.names import names_for, needing_headings

Found = Any
"""A column's Evidence, or its type in a Parquet file."""
Type = dict[str, Any]
TEXT: Type = {"type": "STRING"}
MAX_DEPTH = 14
MAX_FIELDS = 500
# A lone `F` or `NO`, and `S` beside `N`, have other meanings.
SURE_WORDS = [{"true", "false"}, {"verdadeiro", "falso"}]
PAIRS = [{"yes", "no"}, {"y", "n"}, {"t", "f"}, {"sim", "não"}, {"sim", "nao"}]


class TooIrregular(Exception):
    """Only JSON text can hold these values."""


@dataclass
class Chooser:
    format: str
    locale: Locale
    notes: list[str] = field(default_factory=list)

    def columns(self, found: Mapping[str, Found], within: str = "") -> list[Any]:
        if within.count(".") > MAX_DEPTH:
            raise TooIrregular("it is nested too deeply")
        names, columns = names_for(list(found)), []
        for heading, name, needs_heading in zip(found, names, needing_headings(names, list(found)), strict=True):
            try:
                kind = self._type_of(found[heading], heading, within + name)
            except TooIrregular as why:
                self.notes.append(f"{within}{name} is JSON text: {why}")
                kind = TEXT
            may_be_absent = isinstance(found[heading], Evidence) and found[heading].may_be_absent
            column = {"name": name, "mode": "NULLABLE", **kind} | ({"mayBeAbsent": True} if may_be_absent else {})
            columns.append(column | ({"headings": [heading]} if needs_heading else {}))
        return columns

    def _record(self, found: Mapping[str, Found], path: str) -> Type:
        if len(found) > MAX_FIELDS:
            raise TooIrregular(f"its objects have {len(found):,} different keys")
        if not (fields := self.columns(found, f"{path}.")):
            raise TooIrregular("its objects have no fields")
        return {"type": "RECORD", "fields": fields}

    def _type_of(self, found: Found, heading: str, path: str) -> Type:
        if isinstance(found, Evidence):
            return self._of_evidence(found, heading, path)
        return self._of_schema(found, heading, path)

    def _of_schema(self, kind: pa.DataType, heading: str, path: str) -> Type:
        types = pa.types
        if types.is_dictionary(kind):
            return self._of_schema(kind.value_type, heading, path)
        if isinstance(kind, pa.BaseExtensionType):
            return TEXT if kind == pa.uuid() else self._of_schema(kind.storage_type, heading, path)
        if types.is_map(kind):
            return _repeated(self._record({"key": kind.key_type, "value": kind.item_type}, path))
        if types.is_struct(kind):
            return self._record({each.name: each.type for each in kind}, path)
        if types.is_nested(kind):
            return _repeated(self._of_schema(kind.value_type, heading, path))
        if types.is_decimal(kind):
            if not (0 <= kind.scale <= 9 and kind.precision - kind.scale <= 29):
                return self._text(path, "it has more digits than a NUMERIC can hold")
            return {"type": "NUMERIC", "precision": str(kind.precision), "scale": str(kind.scale)}
        if types.is_duration(kind):
            return self._text(path, f"it is a duration, counted in {kind.unit}")
        if getattr(kind, "unit", None) == "ns":
            self.notes.append(f"{path} keeps microseconds, so any nanoseconds are dropped")
        if types.is_timestamp(kind):
            return {"type": "TIMESTAMP" if kind.tz else "DATETIME"}
        if kind == pa.uint64():
            return {"type": "NUMERIC", "precision": "20", "scale": "0"}
        simple = {"INTEGER": types.is_integer, "FLOAT": types.is_floating, "BOOLEAN": types.is_boolean}
        simple |= {"DATE": types.is_date, "TIME": types.is_time, "BYTES": lambda kind: "binary" in str(kind)}
        return {"type": next((name for name, has in simple.items() if has(kind)), "STRING")}

    def _of_evidence(self, found: Evidence, heading: str, path: str) -> Type:
        kinds = found.kinds
        if kinds & {"list", "record"} and len(kinds) > 1:
            raise TooIrregular("only some of its values are lists or objects")
        if found.items:
            return _repeated(self._of_evidence(found.items, heading, path))
        if kinds == {"record"}:
            return self._record(found.members, path)
        if not kinds:
            return self._text(path, "it has no values to infer a type from")
        nulls = {"nulls": [null for null in NULLS if null in found.nulls]} if found.nulls else {}
        has_text, own = "text" in kinds, kinds - {"text"}
        if own <= {"number"} and not (has_text and "number" in found.unfit):
            kind = self._number(found, heading, path)
        elif own <= {"date", "datetime", "instant"} and not (has_text and "moment" in found.unfit):
            kind = self._moment(found, heading, path)
        elif own <= {"time"} and not (has_text and "time" in found.unfit):
            # `1:30` is as often a ratio or a duration.
            is_clock = not has_text or any(re.match("99:99", shape) or "m" in shape.lower() for shape in found.shapes)
            kind = {"type": "TIME"} if is_clock and "nanoseconds" not in found.signs else TEXT
        elif own <= {"boolean"} and "boolean" not in found.unfit and not nulls:
            is_sure = found.words in PAIRS or any(found.words <= words for words in SURE_WORDS)
            kind = {"type": "BOOLEAN"} if is_sure else TEXT
        elif kinds == {"binary"}:
            kind = {"type": "BYTES"}
        else:
            kind = TEXT if len(kinds) == 1 else self._text(path, "its values are of several types")
        return kind if kind == TEXT else kind | nulls

    def _number(self, found: Evidence, heading: str, path: str) -> Type:
        unfit = set(found.unfit)
        if "text" in found.kinds:
            mark = self._style(found, "number", {".", ","}, self.locale["decimalMark"], path)
            if why := why_no_number(heading, found):
                return self._text(path, why)
            if mark is None:
                return self._text(path, "the files use different decimal marks")
            has_numbers = self.format != "csv" and "folder" not in found.signs
            if has_numbers and found.kinds == {"text"} and all(map(str.isdigit, found.shapes)):
                return TEXT  # The format has numbers, and its writer chose text.
            unfit |= _too_narrow(found, {each for each in ".," if each in found.styles} or {str(mark)})
        elif has_code_heading(heading) and "whole" not in unfit and self.format != "sqlite":
            return self._text(path, "its name suggests a code")
        if self.format == "sqlite" and "double" in found.signs:
            unfit |= {"whole", "money", "exact"}
        fitting = (kind for name, kind in NUMBER_TYPES.items() if name not in unfit)
        return next(fitting, None) or self._text(path, "no numeric type can hold all its digits")

    def _moment(self, found: Evidence, heading: str, path: str) -> Type:
        if why := why_no_moment(heading, found):
            return self._text(path, why)
        if self._style(found, "moment", {True, False}, self.locale["dayFirst"], path) is None:
            return self._text(path, f"the locale {self.locale['tag']} would swap its days and months")
        kinds = found.kinds - {"text"}
        for clock in map(TIME.search, found.shapes):
            if not clock:
                kinds.add("date")
            else:
                kinds.add("instant" if clock["utc"] or clock["sign"] else "datetime")
        if "instant" in kinds and len(kinds) > 1:
            return self._text(path, "only some of its values have a time zone")
        if "offset" in found.signs:
            self.notes.append(f"{path} keeps each instant in UTC, and not its offset; string() would keep both")
        if any(re.match(r"99?\D+(99?\D+)?99(?![9:])", shape) and "9999" not in shape[:12] for shape in found.shapes):
            self.notes.append(f"{path} has years of two digits, which are read as 1969 to 2068")
        if "instant" in kinds:
            return {"type": "TIMESTAMP"}
        return {"type": "DATETIME" if "datetime" in kinds else "DATE"}

    def _style(self, found: Evidence, kind: str, styles: set[Style], of_locale: Style, path: str) -> Style | None:
        """The column's decimal mark or date order, or None if the locale would misread an ambiguous file."""
        shown = styles & (found.styles or ({True} if has_dotted_dates(found) else set()))
        if shown <= {of_locale}:
            return of_locale
        if kind in found.undecided:
            return None
        (other,) = shown - {of_locale}
        self.notes.append(
            f"{path} has {NAMES[other]}, unlike the locale; a later file with only ambiguous values would be misread"
        )
        return other

    def _text(self, path: str, why: str) -> Type:
        self.notes.append(f"{path} is text: {why}")
        return TEXT


def has_dotted_dates(found: Evidence) -> bool:
    return "moment" not in found.unfit and any(re.match(r"99?\.99?\.99", shape) for shape in found.shapes)


def _repeated(item: Type) -> Type:
    if item.get("mode") == "REPEATED":
        raise TooIrregular("BigQuery has no lists of lists")
    # A list cannot hold a null.
    return {**(TEXT if "nulls" in item else item), "mode": "REPEATED"}


def _too_narrow(found: Evidence, marks: set[str]) -> set[str]:
    """The numeric types that cannot hold every value. A pattern such as `999.99` is the largest value of its form."""
    unfit = {"double"} if "over 17 digits" in found.signs else set()
    for shape in found.shapes:
        if re.search("9[eE]", shape):
            unfit |= {"whole", "money", "exact"}
        # `9,999` may be `0,125`, so only the mark tells whether it has decimals.
        for number in (attempt(parse_number, shape, mark) for mark in marks):
            if isinstance(number, Decimal):
                whole, decimals = number.adjusted() + 1, -int(number.as_tuple().exponent)
                is_money = bool(re.search("[$€£¥₹A-Z]", shape))
                fits = {
                    "whole": decimals <= 0 and whole <= 18 and not is_money,
                    "money": decimals <= 2 and whole <= 16 and "%" not in shape,
                    "exact": decimals <= 9 and whole <= 29,
                }
                unfit |= {name for name, does in fits.items() if not does}
    return unfit
