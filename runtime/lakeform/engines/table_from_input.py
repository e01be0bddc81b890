"""Writes a table's Parquet from its input's, with Arrow alone."""

from __future__ import annotations

import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.cloud.lake import Lake
from lakeform.common.arrow_types import schema_of
from lakeform.common.faults import Refused
from lakeform.common.manifest_types import Column, Manifest, Table
from lakeform.common.personal import unless_personal
from lakeform.common.threads import map_in_threads
from lakeform.model.places import TryFolder
from lakeform.model.plan import Delivery, Plan, Written, WrittenTable
from lakeform.readers.values.column import ColumnReader


def write_tables(lake: Lake, manifest: Manifest, folder: TryFolder, plan: Plan) -> Written:
    written = Written()
    for delivery in plan.deliveries:
        for run in delivery.runs:
            for name in run.tables:
                if numbers := run.inputs.get(manifest["tables"][name]["source"] or ""):
                    rows = TableFromInput(lake, manifest, folder, delivery, name).write(numbers, run.turn)
                    written.tables.append(WrittenTable(name, run.turn, rows))
    return written


def only_copies(manifest: Manifest, plan: Plan) -> bool:
    """Whether every table's files are plain copies within the lake, so that no row passes through this process."""
    names = {name for delivery in plan.deliveries for run in delivery.runs for name in run.tables}
    fed = {file.input for file in plan.files}
    tables = [table for name, table in manifest["tables"].items() if name in names and table["source"] in fed]
    return all(_is_as_read(manifest, table) for table in tables)


def _is_as_read(manifest: Manifest, table: Table) -> bool:
    """Whether the table has its input's schema, so that the reader's Parquet can be staged unchanged."""
    return bool(schema_of(table["columns"]) == schema_of(manifest["inputs"][table["source"] or ""]["columns"]))


class TableFromInput:
    def __init__(self, lake: Lake, manifest: Manifest, folder: TryFolder, delivery: Delivery, name: str) -> None:
        self.lake, self.folder, self.delivery, self.name = lake, folder, delivery, name
        self.table: Table = manifest["tables"][name]
        self.schema = schema_of(self.table["stagingSchema"])
        self.is_as_read = _is_as_read(manifest, self.table)

    def write(self, numbers: list[int], turn: int) -> int:
        """Writes a part for each file, and returns how many rows they have."""
        folder = self.folder.table(self.name, turn)
        parts = {number: f"{folder}/part-{number}.parquet" for number in numbers}
        if self.is_as_read:
            list(map_in_threads(lambda number: self.lake.copy(self._typed(number), parts[number]), numbers))
        else:
            for number, part in parts.items():
                self._rewrite(number, part)
        return sum(file.reading.rows for file in self.delivery.files if file.number in parts)

    def _typed(self, number: int) -> str:
        return self.folder.typed(self.delivery.order, number)

    def _rewrite(self, number: int, url: str) -> None:
        """Writes one file with the table's columns and types, followed by the staging columns."""
        columns = self.table["columns"]
        with tempfile.TemporaryDirectory() as scratch:
            self.lake.download(self._typed(number), typed := Path(scratch, "typed"))
            with pq.ParquetWriter(part := Path(scratch, "part"), self.schema) as writer:
                for rows in pq.ParquetFile(typed).iter_batches(columns=self.schema.names):
                    fitted = [self._fit(rows, column, number) for column in columns]
                    carried = map(rows.column, self.schema.names[len(columns) :])
                    writer.write_table(pa.table([*fitted, *carried], self.schema.names))
            self.lake.upload(part, url)

    def _fit(self, rows: pa.RecordBatch, column: Column, number: int) -> pa.Array:
        values = rows.column(column["name"])
        if values.type == self.schema.field(column["name"]).type:
            return values
        values, failures = ColumnReader.for_output(column).read(values)
        for failure in failures:
            record, value = rows.column("_record")[int(failure.positions[0])].as_py(), str(failure.values[0])  # type: ignore[index]
            details = {"record": record, "table": self.name, "column": failure.path}
            details["value"] = unless_personal([column], failure.path, value)
            raise Refused([str(self.delivery.fault_at(number, reason=failure.reason, **details))])
        return values
