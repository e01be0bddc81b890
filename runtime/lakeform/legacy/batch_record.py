"""Reads Lakeform 0.1's batch.json, which is in the batch's own folder. The archive step deletes that folder."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from lakeform.cloud.lake import ABSENT, Lake
from lakeform.model.batch import BATCH_ID, Batch, ClaimedFile, Step
from lakeform.model.places import Places


def unfinished_batch(lake: Lake, places: Places) -> Batch | None:
    paths = (file.name.partition("/") for file in lake.list(places.unfinished))
    batch_ids = [folder for folder, _, name in paths if name == "batch.json" and BATCH_ID.fullmatch(folder)]
    if not batch_ids:
        return None
    stored = json.loads(lake.read(f"{places.claimed(min(batch_ids))}/batch.json"))
    files = [_claimed_file(lake, places, stored["id"], file) for file in stored["files"]]
    step: Step = "read" if stored["moved"] else "claim"
    return Batch(stored["id"], stored["claimed_at"], stored["mode"], files, is_inherited=stored["moved"], step=step)


def _claimed_file(lake: Lake, places: Places, batch_id: str, stored: dict[str, Any]) -> ClaimedFile:
    origin = stored["seed"] or f"{places.inbox}/{stored['name']}"
    file = ClaimedFile(stored["number"], stored["name"], stored["input"], origin, is_seed=bool(stored["seed"]))
    waiting, moved = lake.stat(origin), places.claimed_file(batch_id, file)
    # A different file under the name of a file that was already moved is a new upload.
    is_ours = waiting and (not lake.exists(moved) or lake.checksum(moved) == lake.checksum(origin))
    return replace(file, generation=waiting.generation if waiting and is_ours else ABSENT)
