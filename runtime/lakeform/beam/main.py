"""Builds and runs the Beam graph for the read step or the transform step.

The launcher exits once Dataflow has the job, so each graph writes its own result to the lake.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import apache_beam as beam
from apache_beam.internal.cloudpickle import cloudpickle
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.pvalue import AsIter, AsList

import lakeform
from lakeform.beam.job import Collections, Row
from lakeform.beam.modules import add_modules
from lakeform.beam.outputs import write_table
from lakeform.beam.workers import from_runtime
from lakeform.cloud.urls import locate
from lakeform.common.dataclass_json import to_json
from lakeform.common.faults import Fault, spool
from lakeform.common.manifest_types import Manifest
from lakeform.engines.job_entry import check_declared, load_job, open_launch
from lakeform.model.places import TryFolder
from lakeform.model.plan import Delivery, JobRun, Plan, Written, WrittenTable
from lakeform.readers.read_tasks import gather, read_tasks_of, run_read_task

DETACH = "--detach"


def main(argv: list[str]) -> None:
    manifest, folder, plan, beam_args = open_launch(_read, [arg for arg in argv if arg != DETACH])
    # Workers see only what was staged, so the runtime travels inside the pipeline, as the job's own code does.
    # A worker cannot import its classes by name, so what passes between steps is always plain data.
    cloudpickle.register_pickle_by_value(lakeform)
    options = PipelineOptions(beam_args, pickle_library="cloudpickle", save_main_session=False)
    with TemporaryDirectory() as scratch:
        if (modules := manifest["job"]["modules"]) and not plan.awaits_reading:
            add_modules(options, _read(modules["url"]), _read(manifest["job"]["runtime"]), Path(scratch))
        pipeline = beam.Pipeline(options=options)
        (_build_read if plan.awaits_reading else _build_transform)(pipeline, manifest, folder, plan)
        result = pipeline.run()
        if DETACH not in argv:
            result.wait_until_finish()


def _build_read(pipeline: beam.Pipeline, manifest: Manifest, folder: TryFolder, plan: Plan) -> None:
    done = (
        pipeline
        | "Tasks" >> beam.Create([to_json(task) for task in read_tasks_of(plan)], reshuffle=True)
        | "Read" >> beam.Map(from_runtime(run_read_task, manifest), manifest, folder.batch_id, folder.try_number)
    )
    _ = (
        pipeline
        | "Plan" >> beam.Create([to_json(plan)])
        | "Gather" >> beam.Map(from_runtime(gather, manifest), AsIter(done))
        | "Result" >> beam.Map(_write, folder.read_plan)
    )


def _build_transform(pipeline: beam.Pipeline, manifest: Manifest, folder: TryFolder, plan: Plan) -> None:
    job = load_job(_read(manifest["job"]["source"] or ""), manifest)
    counts, misfits = [], []
    for delivery in plan.deliveries:
        for position, run in enumerate(delivery.runs):
            label = f"Batch {delivery.order} run {position}"
            for name, rows in (pipeline | label >> _run_job(job, folder, delivery, run)).items():
                check_declared(manifest, name)
                if name in run.tables and manifest["tables"][name]["source"] not in _without_rows(delivery, run):
                    count, faults = write_table(rows, name, manifest, folder, run.turn)
                    counts.append(count)
                    misfits.append(faults)
    written = AsList(counts | "Counts" >> beam.Flatten(pipeline=pipeline))
    faults = AsIter(misfits | "Misfits" >> beam.Flatten(pipeline=pipeline))
    _ = pipeline | "Once" >> beam.Create([None]) | "Result" >> beam.Map(_finish, folder, written, faults)


@beam.ptransform_fn  # type: ignore[untyped-decorator]
def _run_job(
    start: Any, job: Callable[[Any, Delivery], Collections], folder: TryFolder, delivery: Delivery, run: JobRun
) -> Collections:
    """Calls the job inside a composite transform, so that the job's labels can repeat from run to run."""
    absent = {file.number: file.reading.absent for file in delivery.files}
    inputs = {
        name: start
        | f"Files of {name}" >> beam.Create([locate(folder.typed(delivery.order, number)) for number in numbers])
        | f"Read {name}" >> beam.io.ReadAllFromParquet()
        | f"Input {name}" >> beam.Map(lambda row: {**row, "_absent": absent[row["_file"]]})
        for name, numbers in run.inputs.items()
    }
    empty = {name: start | f"Input {name}" >> beam.Create([]) for name in _without_rows(delivery, run)}
    return job(inputs | empty, delivery)


def _without_rows(delivery: Delivery, run: JobRun) -> list[str]:
    """The inputs whose files are all empty or already loaded. The job gets them, but their tables stay unchanged."""
    return sorted({file.input for file in delivery.files} - run.inputs.keys())


def _finish(_: None, folder: TryFolder, tables: list[tuple[str, int, int]], misfits: Iterable[Row]) -> None:
    with _create(folder.faults_of("job")) as lines:
        reasons = spool(
            (Fault("the job gave a value that does not fit the column's type", **misfit) for misfit in misfits), lines
        )
    _write(to_json(Written([WrittenTable(*table) for table in tables], reasons=reasons)), folder.written)


def _write(content: bytes, url: str) -> None:
    with _create(url) as stream:
        stream.write(content)


def _read(url: str) -> bytes:
    with FileSystems.open(locate(url), compression_type=CompressionTypes.UNCOMPRESSED) as stream:
        return bytes(stream.read())


def _create(url: str) -> Any:
    return FileSystems.create(locate(url), compression_type=CompressionTypes.UNCOMPRESSED)
