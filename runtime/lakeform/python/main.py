"""Calls a `python()` job for each of the plan's runs, and leaves the result in the attempt's folder."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.cloud.lake import Lake, open_lake
from lakeform.common.arrow_types import ORIGIN, schema_of
from lakeform.common.dataclass_json import to_json
from lakeform.common.faults import Fault, spool
from lakeform.common.manifest_types import Manifest
from lakeform.engines.job_entry import check_declared, load_job, open_launch
from lakeform.engines.own_process import serve, unpack_modules
from lakeform.engines.python import Python
from lakeform.model.places import TryFolder
from lakeform.model.plan import Delivery, JobRun, Written, WrittenTable
from lakeform.python.outputs import fitted

ABSENT = pa.field("_absent", pa.list_(pa.string()))


def transform(arguments: list[str], scratch: Path) -> Iterator[bytes]:
    lake = open_lake()
    manifest, folder, plan, _ = open_launch(lake.read, arguments)
    unpack_modules(lake, manifest["job"], Python(), scratch)
    job = load_job(lake.read(manifest["job"]["source"] or ""), manifest)
    written, faults = Written(), list[Fault]()
    for delivery in plan.deliveries:
        for run in delivery.runs:
            inputs = _inputs(lake, manifest, folder, delivery, run)
            without_rows = inputs.keys() - run.inputs.keys()
            for name, given in job(inputs, delivery).items():
                check_declared(manifest, name)
                table = manifest["tables"][name]
                if name in run.tables and table["source"] not in without_rows:
                    rows, misfits = fitted(given, name, table, delivery, folder.tags(run.turn))
                    faults += misfits
                    pq.write_table(rows, part := scratch / "part.parquet")
                    lake.upload(part, f"{folder.table(name, run.turn)}/part-0.parquet")
                    part.unlink()
                    written.tables.append(WrittenTable(name, run.turn, len(rows)))
    with (scratch / "faults").open("wb") as lines:
        written.reasons = spool(faults, lines)
    lake.upload(scratch / "faults", folder.faults_of("job"))
    lake.write(folder.written, to_json(written))
    return iter(())


def _inputs(lake: Lake, manifest: Manifest, folder: TryFolder, delivery: Delivery, run: JobRun) -> dict[str, pa.Table]:
    """The job's inputs as Arrow tables. An input whose files are all empty or already loaded has no rows."""
    absent, inputs = {file.number: file.reading.absent for file in delivery.files}, {}
    for name in dict.fromkeys(file.input for file in delivery.files):
        schema = schema_of([*manifest["inputs"][name]["columns"], *ORIGIN])
        tables = [schema.append(ABSENT).empty_table()]
        for number in run.inputs.get(name, []):
            with lake.open(folder.typed(delivery.order, number)) as typed:
                rows = pq.read_table(typed, columns=schema.names).cast(schema)
            tables.append(rows.append_column(ABSENT, pa.repeat(pa.scalar(absent[number], ABSENT.type), len(rows))))
        inputs[name] = pa.concat_tables(tables)
    return inputs


if __name__ == "__main__":
    serve(transform)
