"""Removes personal values from a file's Arrow arrays, rebuilding the arrays so that no buffer keeps the bytes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from lakeform.common.manifest_types import Column
from lakeform.readers.headings import find_columns
from lakeform.readers.values.arrays import lengths_of, lists_of, mask_of, union_of
from lakeform.readers.values.layouts import is_filled, members_of, plain


class Blanking:
    """Sets to null, in the chosen rows, the personal values and the values that no declared column reads."""

    def __init__(self) -> None:
        self.has_changed = False

    def records(
        self, records: pa.RecordBatch, columns: Sequence[Column], rows: np.ndarray, may_vary: bool
    ) -> pa.RecordBatch:
        names = records.schema.names
        declared = _declared(names, columns, may_vary)
        arrays = [self._values(plain(each), declared.get(at), rows) for at, each in enumerate(records.columns)]
        return pa.RecordBatch.from_arrays(arrays, names) if arrays else records

    def _values(self, values: pa.Array, column: Column | None, rows: np.ndarray) -> pa.Array:
        if column and not column.get("personal"):
            if not column.get("fields"):
                return values
            if pa.types.is_nested(values.type):
                is_record = pa.types.is_struct(values.type)
                fields = _declared([each.name for each in values.type], column["fields"], True) if is_record else {}
                return _rebuilt(
                    values,
                    lambda at, inner, owners: self._values(
                        inner, fields.get(at) if is_record else column, rows[owners]
                    ),
                )
        self.has_changed |= bool((is_filled(values) & rows).any())
        return values.take(pa.array(np.arange(len(values)), mask=rows))


def only_rows(records: pa.RecordBatch, keep: np.ndarray) -> pa.RecordBatch:
    """Copies the rows to keep. A slice or a dictionary array would still hold the other rows' values."""
    if not records.num_columns:
        return records.slice(0, int(keep.sum()))
    positions = pa.array(np.flatnonzero(keep))
    arrays = [_unshared(plain(each).take(positions)) for each in records.columns]
    return pa.RecordBatch.from_arrays(arrays, records.schema.names)


def _unshared(values: pa.Array) -> pa.Array:
    return _rebuilt(values, lambda _, inner, __: _unshared(inner)) if pa.types.is_nested(values.type) else values


def _declared(headings: Sequence[str], columns: Sequence[Column], may_vary: bool) -> dict[int, Column]:
    found = zip(columns, find_columns(headings, columns, may_vary), strict=True)
    return {position: column for column, positions in found for position in positions}


def _rebuilt(values: pa.Array, change: Callable[[int, pa.Array, np.ndarray], pa.Array]) -> pa.Array:
    """Rebuilds a nested array from its changed children: a struct's fields, a union's members or a list's items.

    `change` gets the child's position, its values, and the parent row of each value.
    """
    rows = np.arange(len(values))
    if pa.types.is_union(values.type):
        owners, members = zip(*members_of(values), strict=True)
        return union_of([change(at, member, owners[at]) for at, member in enumerate(members)], owners)
    absent = pa.array(~mask_of(values.is_valid()))
    if pa.types.is_list(values.type):
        lengths = lengths_of(values)
        return lists_of(change(0, plain(values.flatten()), np.repeat(rows, lengths)), lengths, absent)
    fields = [change(at, plain(values.field(at)), rows) for at in range(values.type.num_fields)]
    return pa.StructArray.from_arrays(fields, [each.name for each in values.type], mask=absent) if fields else values
