"""Divides a plan's files into tasks for the driver's threads or an engine's workers, and combines the results."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from lakeform.cloud.lake import open_lake
from lakeform.common.dataclass_json import from_json, to_json
from lakeform.common.manifest_types import Manifest
from lakeform.model.places import TryFolder
from lakeform.model.plan import Delivery, Plan, PlannedFile
from lakeform.readers.file_names import without_gzip
from lakeform.readers.lake_files import read_stored

SMALL_BYTES = 16_000_000
MEMBERS_IN_A_TASK = 20
USUAL_GZIP_RATIO = 10


@dataclass
class ReadTask:
    """One file, or several small members of a zip, so that the zip is not opened again for each member."""

    order: int
    files: list[PlannedFile]

    @property
    def is_small(self) -> bool:
        return sum(map(_likely_size, self.files)) <= SMALL_BYTES


def read_tasks_of(plan: Plan) -> list[ReadTask]:
    tasks: list[ReadTask] = []
    for delivery in plan.to_read:
        for file in delivery.files:
            last = tasks[-1].files if tasks else []
            is_beside = 0 < len(last) < MEMBERS_IN_A_TASK and last[0].raw.url == file.raw.url
            is_beside = is_beside and tasks[-1].order == delivery.order
            if is_beside and ReadTask(delivery.order, [*last, file]).is_small:
                last.append(file)
            else:
                tasks.append(ReadTask(delivery.order, [file]))
    return tasks


def with_readings(plan: Plan, done: Iterable[ReadTask]) -> Plan:
    files = {(task.order, file.number): file for task in done for file in task.files}

    def read(deliveries: list[Delivery]) -> list[Delivery]:
        return [replace(each, files=[files[each.order, file.number] for file in each.files]) for each in deliveries]

    return replace(plan, deliveries=read(plan.deliveries), unloaded=read(plan.unloaded), awaits_reading=False)


# Engines call these two functions with plain data, so that no worker has to unpickle Lakeform's classes.
def run_read_task(task_json: bytes, manifest: Manifest, batch_id: str, try_number: int | None) -> bytes:
    task, folder = from_json(ReadTask, task_json), TryFolder(manifest, batch_id, try_number)
    return to_json(ReadTask(task.order, read_stored(open_lake(), manifest, task.files, folder, task.order)))


def gather(plan_json: bytes, done: Iterable[bytes]) -> bytes:
    return to_json(with_readings(from_json(Plan, plan_json), (from_json(ReadTask, task) for task in done)))


def _likely_size(file: PlannedFile) -> int:
    is_gzip = not file.raw.zip and without_gzip(file.name) != file.name
    return sum(raw.size for raw in file.parts) * (USUAL_GZIP_RATIO if is_gzip else 1)
