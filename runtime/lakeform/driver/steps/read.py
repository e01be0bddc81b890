"""The read step: turns each file of the batch, or of the archive, into typed Parquet."""

from __future__ import annotations

import os

import pyarrow as pa

from lakeform.cloud.urls import LOCAL_BUCKETS
from lakeform.common.dataclass_json import to_json
from lakeform.common.faults import Refused, Unreadable, counted
from lakeform.common.limits import DRIVER_BYTES
from lakeform.common.personal import kinds_of
from lakeform.common.progress import Progress
from lakeform.common.threads import map_in_threads
from lakeform.driver.planning import plan_of
from lakeform.driver.steps import Next
from lakeform.engines.registry import engine_of
from lakeform.ledger.entries import read_entry
from lakeform.ledger.erasures import erased_hashes
from lakeform.model.batch import Batch
from lakeform.model.plan import Delivery, Plan, RawFile
from lakeform.readers.lake_files import read_stored
from lakeform.readers.packing import Package
from lakeform.readers.read_tasks import ReadTask, read_tasks_of, with_readings
from lakeform.state.context import Context


def read(context: Context, batch: Batch) -> Next:
    # An earlier attempt may have committed, and lost BigQuery's answer.
    if read_entry(context, batch.id):
        return Next.PROMOTE
    lake, folder = context.lake, context.folder(batch)
    if kinds_of(context.manifest):
        lake.write(folder.erased, "\n".join(erased_hashes(context, batch.erasure)).encode())
    if batch.erasure:
        batch.mode = "replay"  # An earlier attempt may have turned it into a build.
    plan = plan_of(context, batch)
    files = counted(sum(len(delivery.files) for delivery in plan.to_read), "file")
    if not engine_of(context.manifest).has_workers:
        _refuse_large_deliveries(context, plan)
    elif (limit := driver_bytes()) is not None and _is_over(context, plan.to_read, limit):
        context.say(f"reading {files} on {engine_of(context.manifest).title}")
        plan.is_large = plan.awaits_reading = True
        lake.write(folder.plan, to_json(plan))
        return Next.LAUNCH

    progress = Progress(context.say)

    def on_rows(rows: int) -> None:
        context.pace.check_call("reading the files")
        progress.add(rows)

    def read_here(task: ReadTask) -> ReadTask:
        on_rows(0)
        return ReadTask(task.order, read_stored(lake, context.manifest, task.files, folder, task.order, on_rows))

    if tasks := read_tasks_of(plan):
        context.say(f"reading {files}")
    # Small files mostly wait for the lake, so they share threads. A large file needs all the processors and memory.
    done = list(map_in_threads(read_here, [task for task in tasks if task.is_small]))
    done += [read_here(task) for task in tasks if not task.is_small]
    # Arrow would keep what it has freed, while a job or the local warehouse needs that memory next.
    pa.default_memory_pool().release_unused()
    lake.write(folder.plan, to_json(with_readings(plan, done)))
    return Next.STEP


def driver_bytes() -> int | None:
    """The most that the driver reads itself. A laptop has no limit, since an engine would have no more processors."""
    return None if LOCAL_BUCKETS in os.environ else DRIVER_BYTES


def _refuse_large_deliveries(context: Context, plan: Plan) -> None:
    """Refuses a batch that is too large for a `python()` job. A laptop does so too, to behave as the cloud does."""
    for delivery in plan.deliveries:
        if _is_over(context, [delivery], DRIVER_BYTES):
            size = f"batch {delivery.batch_id} has over {DRIVER_BYTES / 1e6:g} MB"
            raise Refused([f"{size}, which is more than a python() job can hold in memory. Use a spark() job"])


def _is_over(context: Context, deliveries: list[Delivery], limit: int) -> bool:
    files = [raw for delivery in deliveries for file in delivery.files for raw in file.parts]
    if sum(file.size for file in files) > limit:
        return True
    total = 0

    def unpacked_size(file: RawFile) -> int:
        if file.zip or total > limit:
            return file.size
        try:
            # Whatever its name, it may be gzip: `gcloud storage cp --gzip-local` leaves the name as it is.
            with Package(context.lake.open(file.url), file.name) as package:
                return package.size_of(file.name, limit)
        except Unreadable:
            return 0  # The error is reported when the file is read.

    for size in map_in_threads(unpacked_size, files):
        total += size
    return total > limit
