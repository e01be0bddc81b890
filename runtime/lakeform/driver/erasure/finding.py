"""Which stored files an erasure reads, and what it found in them."""

from __future__ import annotations

from collections.abc import Iterator

from lakeform.common.faults import printable
from lakeform.driver.archived_files import archived_files
from lakeform.ledger.rows import CleanedRow
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch
from lakeform.model.plan import Delivery, Plan
from lakeform.readers.files_to_read import files_to_read
from lakeform.state.context import Context

NOT_CLEANED = "NOT CLEANED: "


def add_unloaded_files(context: Context, timeline: Timeline, plan: Plan) -> None:
    """Adds the stored files that feed no table: those of refused batches, and those that a replay left out."""
    planned = {(file.label, file.input) for file in plan.files}
    for entry in (entry for entry in timeline.entries if entry.files or entry.companions):
        stored, inputs = archived_files(context, entry.id), {file.name: file.input for file in entry.files}
        found = files_to_read(context.lake, context.manifest, list(stored.values()), inputs, (), f"{entry.id}/")
        plan.notes += [f"{NOT_CLEANED}{fault}" for fault in found.faults]
        plan.notes += [
            printable(f"{NOT_CLEANED}{entry.id}/{file.name}: no input matches it") for file in found.unmatched
        ]
        if files := [file for file in found.files if (file.label, file.input) not in planned]:
            plan.unloaded.append(Delivery(-1 - len(plan.unloaded), entry.id, "", entry.mode, files))


def spare_the_tables(batch: Batch, plan: Plan) -> None:
    """Turns the erasure into a build, which runs no job, if it cleaned no file that feeds a table."""
    if any(file.cleaned for file in plan.files):
        return
    batch.mode = "build"
    if plan.is_replay:
        plan.unloaded, plan.deliveries = plan.to_read, [Delivery(0, batch.id, batch.claimed_at, batch.mode, [])]
        plan.is_replay, plan.notes = False, [note for note in plan.notes if note.startswith(NOT_CLEANED)]


def cleaned_rows(plan: Plan) -> Iterator[CleanedRow]:
    for delivery in plan.to_read:
        for file in delivery.files:
            if cleaned := file.cleaned:
                yield CleanedRow(
                    source_batch=delivery.batch_id,
                    name=file.name,
                    input=file.input,
                    blanked=cleaned.blanked,
                    dropped=cleaned.dropped,
                    fingerprint=file.reading.fingerprint,
                    checksum=cleaned.checksum,
                )


def notes_on_uncleaned(plan: Plan) -> list[str]:
    files = (file for delivery in plan.to_read for file in delivery.files if file.why_uncleaned)
    return list(dict.fromkeys(f"{NOT_CLEANED}{file.label}: {file.why_uncleaned}" for file in files))
