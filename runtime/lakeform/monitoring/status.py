"""The data behind `lakeform status`: what is waiting, running or stuck, and how the last batches ended."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from typing import Any

from google.api_core.exceptions import NotFound

from lakeform.intake.arrivals import Arrivals
from lakeform.intake.next_pull import last_pull, pulled_inputs
from lakeform.ledger.builds import out_of_date
from lakeform.ledger.cursors import cursors_of
from lakeform.ledger.entries import Entry, read_entries
from lakeform.ledger.erasures import key_problem
from lakeform.ledger.rows import ErasureRow, ReasonRow, WarningRow
from lakeform.ledger.timeline import Timeline
from lakeform.monitoring.lateness import late_at
from lakeform.state.context import Context
from lakeform.state.iceberg_differences import iceberg_differences
from lakeform.state.lease import holder_of
from lakeform.state.record import Record
from lakeform.state.request import pending

LAST_BATCHES = 5


def status_of(context: Context, manifest_url: str, own_holder: str | None = None) -> dict[str, Any]:
    """One pipeline's status. A lease in the name of `own_holder` is a killed run's, and does not count as running."""
    manifest = context.manifest
    try:
        timeline = Timeline(manifest, read_entries(context, "kind <> 'note'"))
        to_build = out_of_date(context, timeline)
    except NotFound:
        timeline, to_build = Timeline(manifest, []), []
    inbox = context.lake.list(context.places.inbox)
    arrivals = Arrivals.of_inbox(context, inbox)
    return {
        "name": manifest["name"],
        "waiting": [file.name for file in inbox if arrivals.belongs(file.name)],
        "waitingFor": arrivals.first_delivery(inbox)[1],
        "unmatched": [file.name for file in inbox if not arrivals.belongs(file.name)],
        "requests": len(pending(context)),
        "unfinished": unfinished_of(context, own_holder),
        "lastPublishedAt": timeline.deliveries[-1].recorded_at.isoformat() if timeline.deliveries else None,
        "late": late_at(context, timeline, manifest_url) < time.time(),
        "awaitsReplay": iceberg_differences(context) | timeline.gaps(context.row_counts()),
        "awaitsBuild": to_build,
        "cursors": _cursors(timeline),
        "failedPull": last_pull(context).error if pulled_inputs(manifest) else None,
        "warnings": _standing_warnings(timeline) + _missing_key(context, timeline),
        "batches": [_ended(entry) for entry in reversed(timeline.entries[-LAST_BATCHES:])],
    }


def unfinished_of(context: Context, own_holder: str | None = None) -> dict[str, Any] | None:
    batch = Record(context).read()
    if batch is None:
        return None
    is_driven = holder_of(context.lake, context.places.lease)[0] not in (None, own_holder)
    is_running = is_driven or batch.launch is not None or not batch.error
    return {
        "id": batch.id,
        "mode": batch.mode,
        "isErasure": batch.erasure is not None,
        "state": "running" if is_running else "stuck",
        "step": batch.step,
        "files": [file.name for file in batch.files],
        # A driver records a failure before each step in case it dies, so that is ignored while it is running.
        "failedTries": None if is_driven else batch.failures,
        "maxTries": batch.max_tries,
        "error": None if is_driven else batch.error,
    }


def _cursors(timeline: Timeline) -> dict[str, dict[str, str | None]]:
    cursors, shown = cursors_of(timeline), {}
    for name, spec in timeline.manifest["inputs"].items():
        if "cursor" in spec:
            cursor = cursors.get(name)
            full_at = datetime.fromtimestamp(cursor.full_at, UTC).isoformat() if cursor else None
            shown[name] = {"column": spec["cursor"], "value": cursor.value if cursor else None, "fullAt": full_at}
    return shown


def _standing_warnings(timeline: Timeline) -> list[str]:
    """The warnings of the last batch of files or replay, and of the last build since then."""
    last = {entry.mode == "build": entry for entry in timeline.published}
    since = timeline.published.index(last[False]) if False in last else 0
    entries = [entry for entry in timeline.published[since:] if entry in last.values()]
    return list(dict.fromkeys(text for entry in entries for text in entry.texts(WarningRow)))


def _missing_key(context: Context, timeline: Timeline) -> list[str]:
    problem = key_problem(context, {row.key_id for entry in timeline.entries for row in entry.rows_of(ErasureRow)})
    return [problem] if problem else []


def _ended(entry: Entry) -> dict[str, Any]:
    return {
        "id": entry.id,
        "status": entry.status,
        "mode": entry.mode,
        "isErasure": bool(entry.rows_of(ErasureRow)),
        "endedAt": entry.recorded_at.isoformat(),
        "files": [file.name for file in entry.files],
        "tables": {name: row.rows for name, row in entry.tables.items()},
        "reason": next(iter(entry.texts(ReasonRow)), None),
    }
