"""Converts the rows that a Beam job returns to a table's declared schema, and writes them as Parquet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import apache_beam as beam

from lakeform.beam.job import Row
from lakeform.beam.workers import from_runtime
from lakeform.cloud.urls import locate
from lakeform.common.arrow_types import schema_of
from lakeform.common.manifest_types import Column, Manifest
from lakeform.common.personal import unless_personal
from lakeform.model.places import TryFolder
from lakeform.readers.values.arrays import array_of
from lakeform.readers.values.column import ColumnReader

FAULTS = "faults"


def write_table(
    rows: beam.PCollection, name: str, manifest: Manifest, folder: TryFolder, turn: int
) -> tuple[beam.PCollection, beam.PCollection]:
    """Writes one table, and returns two collections: its (name, turn, row count), and the values that do not fit.

    The count is produced only after the files are written.
    """
    label, table = f"{name} {turn}", manifest["tables"][name]
    fitted = (
        rows
        | f"Batch {label}" >> beam.BatchElements(min_batch_size=1_000)
        | f"Fit {label}"
        >> beam.FlatMap(from_runtime(_fit, manifest), name, table["columns"], folder.tags(turn)).with_outputs(
            FAULTS, main="rows"
        )
    )
    rows = fitted.rows
    path, schema = locate(f"{folder.table(name, turn)}/part"), schema_of(table["stagingSchema"])
    write = beam.io.WriteToParquet(path, schema, codec="snappy", file_name_suffix=".parquet")
    files = rows | f"Write {label}" >> write
    count = (
        rows
        | f"Count {label}" >> beam.combiners.Count.Globally()
        | f"Written {label}" >> beam.Map(lambda count, _: (name, turn, count), beam.pvalue.AsList(files))
    )
    return count, fitted[FAULTS]


def _fit(rows: list[Row], name: str, columns: list[Column], tags: Row) -> Iterator[Any]:
    fitted, misfits = {}, set()
    for column in columns:
        if any(column["name"] not in row for row in rows):
            raise TypeError(f"The job's table {name} lacks the declared column {column['name']}.")
        values, failures = ColumnReader.for_output(column).read(array_of([row[column["name"]] for row in rows]))
        fitted[column["name"]] = values.to_pylist()
        for failure in failures:
            for position in failure.positions.tolist():
                misfits.add(position)
                value = unless_personal(columns, column["name"], str(rows[position][column["name"]]))
                yield beam.pvalue.TaggedOutput(FAULTS, {"table": name, "column": failure.path, "value": value})
    for position, row in enumerate(rows):
        if position not in misfits:
            origin = {"_file": row.get("_file"), "_record": row.get("_record")}
            yield {**{name: values[position] for name, values in fitted.items()}, **origin, **tags}
