"""Converts what a `python()` job returns to a table's declared schema."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lakeform.common.arrow_types import ORIGIN, schema_of
from lakeform.common.faults import Fault
from lakeform.common.limits import MAX_FAULTS_KEPT
from lakeform.common.manifest_types import Column, Table
from lakeform.common.personal import unless_personal
from lakeform.model.plan import Delivery
from lakeform.readers.values.arrays import array_of
from lakeform.readers.values.column import ColumnReader


def fitted(
    given: Any, name: str, table: Table, delivery: Delivery, tags: Mapping[str, Any]
) -> tuple[pa.Table, list[Fault]]:
    """The rows as they are staged, and the values that do not fit."""
    schema, columns = schema_of(table["stagingSchema"]), [*table["columns"], *ORIGIN]
    found, length = _arrays(given, name, [column["name"] for column in columns])
    if missing := [column["name"] for column in table["columns"] if column["name"] not in found]:
        raise TypeError(f"The job's table {name} lacks the declared column {missing[0]}.")
    for column in table["columns"]:
        _check_digits(found[column["name"]], name, column)
    read = {
        each["name"]: ColumnReader.for_output(each).read(found.get(each["name"], pa.nulls(length))) for each in columns
    }
    arrays = {column: converted.values for column, converted in read.items()}
    arrays |= {tag: pa.repeat(pa.scalar(value, schema.field(tag).type), length) for tag, value in tags.items()}
    misfits = (
        delivery.fault_at(
            arrays["_file"][position].as_py(),
            record=arrays["_record"][position].as_py(),
            reason=f"the job gave a value that {failure.reason}",
            table=name,
            column=failure.path,
            value=None if failure.values is None else unless_personal(columns, failure.path, str(failure.values[at])),
        )
        for converted in read.values()
        for failure in converted.failures
        for at, position in enumerate(failure.positions.tolist())
    )
    return pa.table([arrays[each] for each in schema.names], schema.names), list(islice(misfits, MAX_FAULTS_KEPT))


def _check_digits(values: pa.Array, name: str, column: Column) -> None:
    """Rejects floats too large to be exact. pandas turns an integer column into floats if it has a null."""
    is_exact = column["type"] in ("INTEGER", "NUMERIC")
    if is_exact and pa.types.is_floating(values.type) and (pc.max(pc.abs(values)).as_py() or 0) >= 2**53:
        problem = f"The job's table {name} has floats in {column['name']} that are too large to be exact."
        raise TypeError(f"{problem} With pandas, use to_pandas(types_mapper=pandas.ArrowDtype).")


def _arrays(given: Any, name: str, wanted: list[str]) -> tuple[dict[str, pa.Array], int]:
    """The `wanted` columns that a job's table has, as Arrow arrays, and its number of rows."""
    if type(given).__module__.startswith("pandas"):
        given = pa.Table.from_pandas(given[[each for each in wanted if each in given]], preserve_index=False)
    if hasattr(given, "__arrow_c_stream__"):
        rows = pa.table(given)
        return {each: rows.column(each).combine_chunks() for each in wanted if each in rows.schema.names}, len(rows)
    rows = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(f"The job's table {name} must be an Arrow table, a data frame or a list of dicts.")
    present = [each for each in wanted if all(each in row for row in rows)]
    return {each: array_of([row[each] for row in rows]) for each in present}, len(rows)
