"""The `claim` step: moves a new batch's files from the inbox or a request into the batch's folder."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

from lakeform.cloud.lake import ABSENT
from lakeform.common.threads import map_in_threads
from lakeform.driver.steps import Next
from lakeform.model.batch import Batch, ClaimedFile
from lakeform.state.context import Context
from lakeform.state.request import REQUEST


def claim(context: Context, batch: Batch) -> Next:
    lake, places = context.lake, context.places
    moved = list(map_in_threads(lambda file: _move_in(context, file, places.claimed_file(batch.id, file)), batch.files))
    taken = list(compress(batch.files, moved))
    now = [
        file if is_moved else _as_it_is_now(context, file) for file, is_moved in zip(batch.files, moved, strict=True)
    ]
    if now != batch.files:
        # The record must name the new upload before it moves, or a stale driver could take a later batch's file.
        batch.files = now
        return Next.AGAIN
    # A replay has no files, so its request shows that it is still to be done, and not served by another driver.
    is_asked_for = batch.is_replay and all(
        lake.move(url, f"{places.claimed(batch.id)}/{REQUEST}", generation)
        for url, generation in batch.consumed.items()
    )
    for url, generation in batch.consumed.items():
        lake.delete(url, generation)
        if url.startswith(f"{places.requests}/"):
            lake.tidy(url.rpartition("/")[0])
    batch.files = taken
    if taken or is_asked_for or batch.is_build:
        return Next.STEP
    lake.delete_folder(places.claimed(batch.id))
    return Next.DROP


def _as_it_is_now(context: Context, file: ClaimedFile) -> ClaimedFile:
    """The file with its current generation. A file that was uploaded again still belongs to the batch."""
    is_in_inbox = file.origin.startswith(f"{context.places.inbox}/") and file.generation != ABSENT
    live = context.lake.stat(file.origin) if is_in_inbox else None
    return replace(file, generation=live.generation) if live else file


def _move_in(context: Context, file: ClaimedFile, target: str) -> bool:
    """False if the file was taken away or replaced before it could be moved."""
    if not file.is_seed:
        return context.lake.move(file.origin, target, file.generation)
    context.lake.copy(file.origin, target)
    context.lake.write(context.places.seed_marker(file.origin), b"")
    return True
