"""The JSON fast path: Arrow parses a run of records into the same arrays that Python would give, or falls back.

Arrow infers no types, so no text becomes a timestamp. Its schema is learnt from the records that Python has parsed. A
run with a new key or a new type of value falls back to Python, which extends the schema.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from lakeform.common.limits import MAX_COLUMNS
from lakeform.common.manifest_types import Column
from lakeform.readers.formats.json_arrays import ANY, columns_by_key
from lakeform.readers.formats.json_mongo import WRAPPERS
from lakeform.readers.formats.json_runs import NUMBER_MARK, Run
from lakeform.readers.headings import candidates, count_matches
from lakeform.readers.values.arrays import NUMBER_TEXT, mask_of, union_of

MAX_CELLS = 20_000_000
"""A bound on memory: Arrow gives every object in a run a slot for every key in the schema."""
NUMBER = rf"^{NUMBER_MARK}-?(0|[1-9]\d{{0,99}})(\.\d+)?([eE][-+]?\d{{1,3}})?$"
RESPELT = r"[eE]|^-?0\.0{6}"
"""Matches the decimals that Python's Decimal spells differently from the file."""


class Fallback(Exception):
    pass


class Shape:
    """The types of value seen so far at one path in the records."""

    def __init__(self) -> None:
        self.kinds: set[type] = set()
        self.members: dict[str, Shape] = {}
        self.item: Shape | None = None

    def learn(self, values: Sequence[Any]) -> None:
        kinds = set(map(type, values))
        self.kinds |= {kind if kind in (dict, list, bool) else str for kind in kinds - {type(None)}}
        if list in kinds:
            self.item = self.item or Shape()
            self.item.learn([item for value in values if type(value) is list for item in value])
        if dict in kinds:
            by_key: dict[str, list[Any]] = {}
            for value in values:
                for key, member in value.items() if type(value) is dict else ():
                    by_key.setdefault(key, []).append(member)
            for key, members in by_key.items():
                self.members.setdefault(key, Shape()).learn(members)

    def all(self) -> Iterator[Shape]:
        yield self
        for inner in [*self.members.values(), *filter(None, [self.item])]:
            yield from inner.all()

    def is_as_declared(self, column: Column) -> bool:
        """Whether the nesting fits the column. If not, only Python can unwrap a value or keep it as JSON text."""
        if self.item:
            is_list = column["mode"] == "REPEATED" or column["type"] != "STRING"
            return is_list and self.item.is_as_declared({**column, "mode": "NULLABLE"})
        if dict in self.kinds and column["type"] != "RECORD" and (column["type"] or WRAPPERS.keys() & self.members):
            return False
        read = columns_by_key(list(self.members), column.get("fields", ()))
        return all(self.members[key].is_as_declared(inner) for key, inner in read.items())

    def arrow_type(self) -> pa.DataType:
        if self.item:
            return pa.list_(self.item.arrow_type())
        if dict in self.kinds:
            return pa.struct([(key, member.arrow_type()) for key, member in self.members.items()])
        return pa.bool_() if bool in self.kinds else pa.string()


class FastPath:
    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns, self.shape, self.width = columns, Shape(), 0
        self.is_possible = True

    def learn(self, records: Sequence[dict[str, Any]]) -> None:
        if self.is_possible:
            self.shape.learn(records)
            places = list(self.shape.all())
            self.width = len(places)
            self.is_possible = self.width <= 2 * MAX_COLUMNS and all(len(each.kinds) <= 1 for each in places)
            self.is_possible &= self.shape.is_as_declared({**ANY, "type": "RECORD", "fields": list(self.columns)})

    def parse(self, run: Run, may_be_wrappers: bool) -> pa.RecordBatch | None:
        has_mark = NUMBER_MARK.encode() in run.text or b"\\u007f" in run.text or b"\\u007F" in run.text
        if self.shape.members and run.containers * self.width <= MAX_CELLS and not has_mark:
            with suppress(Fallback, pa.ArrowException, UnicodeError):
                records = self._parsed(run)
                if len(records) == len(run) and not (may_be_wrappers and self._could_wrap(records)):
                    return pa.RecordBatch.from_struct_array(_unmarked(records, self.columns))
        return None

    def _parsed(self, run: Run) -> pa.Array:
        text, schema = pa.py_buffer(run.for_arrow()), pa.schema(self.shape.arrow_type())
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
        table.validate(full=True)  # Arrow's parser accepts lone surrogates.
        return table.to_struct_array().combine_chunks()

    def _could_wrap(self, records: pa.Array) -> bool:
        """Whether an object might be a wrapper around a list of records, which Python must then decide.

        That is ruled out if each object has at least as many of the declared columns as the items of any list in it.
        """
        inner = [count_matches(each.item.members, self.columns) for each in self.shape.all() if each.item]
        if not inner:
            return False
        own = np.zeros(len(records), int)
        for positions in filter(None, candidates(list(self.shape.members), self.columns)):
            own += np.any([mask_of(records.field(at).is_valid()) for at in positions], axis=0)
        return bool(own.min() < max(1, *inner))


def _unmarked(values: pa.Array, fields: Sequence[Column] | None) -> pa.Array:
    """Turns marked strings back into numbers. If `fields` is None, no column reads them and they are only checked."""
    if values.null_count == len(values):
        return pa.nulls(len(values))
    if pa.types.is_struct(values.type) and values.type.num_fields:
        keys = [field.name for field in values.type]
        read = {
            key: column.get("fields", ())
            for key, column in columns_by_key(keys, fields or ()).items()
            if fields is not None
        }
        members = [_unmarked(member, read.get(key)) for key, member in zip(keys, values.flatten(), strict=True)]
        values = pa.StructArray.from_arrays(members, keys, mask=values.is_null() if values.null_count else None)
    elif pa.types.is_list(values.type):
        values = pa.ListArray.from_arrays(values.offsets, _unmarked(values.values, fields), mask=values.is_null())
    elif pa.types.is_string(values.type) and (is_number := mask_of(pc.starts_with(values, NUMBER_MARK))).any():
        numbers = values.filter(is_number)
        if not pc.all(pc.match_substring_regex(numbers, NUMBER)).as_py():
            raise Fallback
        values = values if fields is None else _with_numbers(values, is_number, numbers)
    return pa.nulls(len(values)) if fields is None else values


def _with_numbers(values: pa.Array, is_number: np.ndarray, marked: pa.Array) -> pa.Array:
    """Splits the values into integers, decimals and text. A mixture becomes a dense union."""
    numbers = pc.binary_slice(marked.view(pa.binary()), 1, 2**30).view(pa.string())
    is_whole = mask_of(pc.ascii_is_decimal(pc.ascii_ltrim(numbers, "-")))
    tags = np.zeros(len(values), np.int8)
    tags[is_number] = np.where(is_whole, 1, 2)
    members = [
        values.filter(~is_number),
        numbers.filter(is_whole).cast(pa.int64()),
        _decimals(numbers.filter(~is_whole)),
    ]
    filled = [member for member in members if len(member) > member.null_count]
    if len(filled) == 1:
        return filled[0].take(pa.array(np.cumsum(is_number) - 1, mask=~is_number)) if values.null_count else filled[0]
    return union_of(members, [tags == tag for tag in range(len(members))])


def _decimals(texts: pa.Array) -> pa.Array:
    if (is_odd := mask_of(pc.match_substring_regex(texts, RESPELT))).any():
        respelt = [str(Decimal(text)) for text in texts.filter(is_odd).to_pylist()]
        texts = pc.replace_with_mask(texts, is_odd, pa.array(respelt, pa.string()))
    return pa.ExtensionArray.from_storage(NUMBER_TEXT, texts)
