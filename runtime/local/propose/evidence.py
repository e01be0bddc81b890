"""Gathers evidence of a column's type from all its values, a block at a time and in little memory."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.manifest_types import Column
from lakeform.readers.values.arrays import NUMBER_TEXT, shapes_of
from lakeform.readers.values.column import BOOLEANS, PLAIN, ColumnReader
from lakeform.readers.values.layouts import members_of
from lakeform.readers.values.style import Style

NULLS = ["NA", "N/A", "n/a", "#N/A", "NULL", "null", "\\N", "NaN", "nan", "None", "-", "–", "—"]
FIRST_LOOK = 100
MAX_SHAPES = 2_000
# Narrowest first.
NUMBER_TYPES: dict[str, dict[str, str]] = {
    "whole": {"type": "INTEGER"},
    "money": {"type": "NUMERIC", "precision": "18", "scale": "2"},
    "exact": {"type": "NUMERIC", "precision": "38", "scale": "9"},
    "double": {"type": "FLOAT"},
}
TEXT_TYPES = {"number": "FLOAT", "moment": "TIMESTAMP", "time": "TIME"}
# Features that depend on the digits themselves. Each has a cheap test on the column's patterns (see `shapes`), and then
# a test on its values.
SIGNS = {
    "leading zero": (r"^[-+]?99", r"^[-+]?0\d"),
    "over 17 digits": (r"(9\D?){18}", r"[1-9]([.,]?\d){16}[.,]?0*[1-9]"),
    "nanoseconds": (r":99[.,]9{7}", r":\d\d[.,]\d{6}0*[1-9]"),
    "offset": (r":99.*[-+]99", r":\d\d.*[-+](0[1-9]|1\d|00:?[1-9])[:\d]*$"),
    "odd year": (
        r"^9999[./]|^9999-9-|\.9999$",
        r"^([03-9]|1[0-7]|2[2-9])\d{2,3}[-./]\d+[-./]\d\d?$|\.([03-9]\d|1[0-7])\d\d$",
    ),
}
CLAUSE = r"9{1,2}(\.9{1,3})?"


@dataclass
class Evidence:
    kinds: set[str] = field(default_factory=set)
    """The types of the values as the format gives them: text, number, date and so on."""
    unfit: set[str] = field(default_factory=set)
    """The keys of NUMBER_TYPES and TEXT_TYPES that cannot hold some value, and "boolean"."""
    signs: set[str] = field(default_factory=set)
    shapes: set[str] = field(default_factory=set)
    """The patterns of the text values, in which every digit is replaced by 9."""
    words: set[str] = field(default_factory=set)
    """The words for yes and no that the column holds."""
    clauses: set[str] = field(default_factory=set)
    """The text values, for as long as all of them could be clause numbers such as 1.10."""
    nulls: set[str] = field(default_factory=set)
    styles: set[Style] = field(default_factory=set)
    """The decimal marks and date orders that at least one value requires."""
    undecided: set[str] = field(default_factory=set)
    """Holds "number" or "moment" if, in some file, no value settles the decimal mark or the date order."""
    members: dict[str, "Evidence"] = field(default_factory=dict)
    """A record's fields."""
    items: "Evidence | None" = None
    has_gaps: bool = False
    may_be_absent: bool = False

    def add(self, values: pa.Array) -> None:
        kind, types = values.type, pa.types
        if types.is_union(kind):
            for _, member in members_of(values):
                self.add(member)
            return
        self.has_gaps |= values.null_count > 0
        if types.is_struct(kind) and values.null_count < len(values):
            self.kinds.add("record")
            present = values.drop_null()
            # flatten() aborts the process on a field that is a union.
            for at, member in enumerate(kind):
                self.members.setdefault(member.name, Evidence()).add(present.field(at))
        elif values.null_count == len(values):
            return
        elif types.is_list(kind):
            self.kinds.add("list")
            self.items = self.items or Evidence()
            self.items.add(values.flatten())
        elif types.is_string(kind) or types.is_large_string(kind):
            # A text column usually shows it in its first values, and the rest can then be skipped.
            self._add_texts(values[:FIRST_LOOK].cast(pa.string()))
            self._add_texts(values[FIRST_LOOK:].cast(pa.string()))
        elif kind == NUMBER_TEXT or types.is_integer(kind) or types.is_floating(kind):
            self._add_numbers(values)
        elif types.is_timestamp(kind):
            self.kinds.add("instant" if kind.tz else "datetime")
        else:
            others = {"boolean": types.is_boolean, "date": types.is_date, "time": types.is_time}
            self.kinds.add(next((name for name, has in others.items() if has(kind)), str(kind)))

    def end_file(self) -> None:
        """Call this after each file, since the reader chooses a column's decimal mark and date order file by file."""
        for kind, styles in (("number", {".", ","}), ("moment", {True, False})):
            if styles <= self.styles:
                self.unfit.add(kind)
            if styles & self.styles:
                self.undecided.discard(kind)
        for inner in filter(None, [*self.members.values(), self.items]):
            inner.end_file()

    def _add_numbers(self, values: pa.Array) -> None:
        self.kinds.add("number")
        if pa.types.is_floating(values.type):
            self.signs.add("double")
        if values.type == NUMBER_TEXT:
            if _any(values.storage, "[.eE]"):
                self.unfit.add("whole")
            if _any(values.storage, rf"^-?\d{{16,}}$|{SIGNS['over 17 digits'][1]}"):
                self.unfit.add("double")
        elif pa.types.is_integer(values.type) and max(map(abs, pc.min_max(values).as_py().values())) > 2**53:
            self.unfit.add("double")
        for name, kind in NUMBER_TYPES.items():
            if name not in self.unfit:
                if not ColumnReader(_column(kind), PLAIN, []).read(values).failures:
                    break
                self.unfit.add(name)

    def _add_texts(self, texts: pa.Array) -> None:
        if self.unfit >= {*TEXT_TYPES, "boolean"} and self.has_gaps:
            return
        texts = pc.utf8_trim_whitespace(texts.drop_null())
        if pc.any(is_gap := pc.is_in(texts, pa.array(["", *NULLS]))).as_py():
            self.has_gaps = True
            self.nulls |= set(texts.filter(is_gap).unique().to_pylist()) - {""}
            texts = texts.filter(pc.invert(is_gap))
        if not len(texts) or self.unfit >= {*TEXT_TYPES, "boolean"}:
            return
        self.kinds.add("text")
        shapes = set(filter(None, shapes_of(texts)[0]))
        self.shapes |= shapes
        if len(self.shapes) > MAX_SHAPES:
            self.shapes.clear()
            self.unfit |= {*TEXT_TYPES, "boolean"}
        if "boolean" not in self.unfit:
            words = {word.lower() for word in texts.unique().to_pylist()}
            self.words |= words & BOOLEANS.keys()
            if words - BOOLEANS.keys():
                self.unfit.add("boolean")
        for kind in TEXT_TYPES.keys() - self.unfit:
            self._try(kind, texts)
        if not self.unfit >= TEXT_TYPES.keys():
            self._look_for_signs(texts, shapes)

    def _try(self, kind: str, texts: pa.Array) -> None:
        """Tests the values as one type. Values that need the other decimal mark or date order do not rule it out."""
        style, other = (".", ",") if kind == "number" else (False, True)
        reader = ColumnReader(_column({"type": TEXT_TYPES[kind]}), PLAIN, [], {"": style})
        failures, vote = reader.read(texts).failures, reader.vote
        if sum(len(failure.positions) for failure in failures) > vote.contrary:
            self.unfit.add(kind)
        self.styles |= {each for each, count in ((style, vote.agreeing), (other, vote.contrary)) if count}
        if vote.ambiguous:
            self.undecided.add(kind)

    def _look_for_signs(self, texts: pa.Array, shapes: set[str]) -> None:
        for sign, (in_shape, in_text) in SIGNS.items():
            if sign not in self.signs and any(re.search(in_shape, shape) for shape in shapes) and _any(texts, in_text):
                self.signs.add(sign)
        if all(re.fullmatch(CLAUSE, shape) for shape in self.shapes) and any("." in shape for shape in shapes):
            self.clauses.update(texts.unique().to_pylist())


def merged(parts: Sequence[Evidence]) -> Evidence:
    """Combines the evidence on one column from several files."""
    sets = [each.name for each in fields(Evidence) if isinstance(getattr(parts[0], each.name), set)]
    whole = Evidence(**{name: set().union(*(getattr(part, name) for part in parts)) for name in sets})  # type: ignore[arg-type]
    whole.has_gaps = any(part.has_gaps for part in parts)
    whole.members = merged_members([part.members for part in parts if "record" in part.kinds])
    items = [part.items for part in parts if part.items]
    whole.items = merged(items) if items else None
    return whole


def merged_members(files: Sequence[dict[str, Evidence]]) -> dict[str, Evidence]:
    members = {}
    for heading in dict.fromkeys(heading for file in files for heading in file):
        members[heading] = merged([file[heading] for file in files if heading in file])
        members[heading].may_be_absent = any(heading not in file for file in files)
    return members


def _column(kind: Any) -> Column:
    return {"name": "", "mode": "NULLABLE", **kind}  # type: ignore[typeddict-item]


def _any(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())
