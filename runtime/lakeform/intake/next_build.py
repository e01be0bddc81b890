"""Decides when a pipeline needs a build: a batch with no files, which only builds SQL tables."""

from __future__ import annotations

from contextlib import suppress

from lakeform.common.manifest import digest
from lakeform.intake.schedule import last_scheduled
from lakeform.ledger.builds import changes_unseen, out_of_date
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch
from lakeform.model.places import LAST_BATCH
from lakeform.state.context import Context


def asked_build(context: Context) -> Batch | None:
    """The build for a manual run. It also refreshes tables that read an external table or have a schedule."""
    manifest = context.manifest
    if any(changes_unseen(manifest, table) for table in manifest["sqlTables"]):
        return Batch.new("build", built_for=_state_of(context))
    return needed_build(context)


def needed_build(context: Context, is_tick: bool = False) -> Batch | None:
    """A build, if a table's SQL or its sources have changed, or if a pipeline with no inputs is due.

    Queries are billed, so the five-minute check reads the ledgers only after a deploy, an upstream batch or the
    scheduled time. That also stops it from retrying a refused build again and again.
    """
    if not context.manifest["sqlTables"]:
        return None
    lake, url, state = context.lake, context.places.built_for, _state_of(context)
    with suppress(FileNotFoundError):
        if is_tick and lake.read(url).decode() == state:
            return None
    timeline, due = Timeline.latest(context), _due_at(context)
    is_due = due is not None and all(entry.claimed_at.timestamp() < due for entry in timeline.published)
    if is_due or out_of_date(context, timeline):
        return Batch.new("build", built_for=state)
    lake.write(url, state.encode())
    return None


def _due_at(context: Context) -> float | None:
    return None if context.manifest["inputs"] else last_scheduled(context)


def _state_of(context: Context) -> str:
    marks = [context.lake.stat(f"{each['output']}/{LAST_BATCH}") for each in context.manifest["upstream"].values()]
    return digest([context.manifest, _due_at(context), *(mark and mark.generation for mark in marks)])
