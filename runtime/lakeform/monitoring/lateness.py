"""Notices a pipeline that has published no row for its `lateAfterHours`."""

from __future__ import annotations

import json
import time
from contextlib import suppress

from lakeform.common.dataclass_json import NOT_OF_ITS_FORM
from lakeform.ledger.timeline import Timeline
from lakeform.monitoring.alerts import alert
from lakeform.state.context import Context

HOUR = 3600


def late_at(context: Context, timeline: Timeline, manifest_url: str) -> float:
    """When the pipeline becomes late. Until it first publishes, time counts from its first batch or its deploy."""
    hours = context.manifest["lateAfterHours"]
    if hours is None:
        return float("inf")
    if known := timeline.deliveries[-1:] or timeline.entries[:1]:
        return known[0].recorded_at.timestamp() + hours * HOUR
    deployed = context.lake.stat(manifest_url)
    return (deployed.arrived if deployed else time.time()) + hours * HOUR


def notice_lateness(context: Context, manifest_url: str) -> None:
    """Alerts once every `lateAfterHours`. Queries are billed, so it reads the ledger only when it could be late."""
    hours, url, now = context.manifest["lateAfterHours"], context.places.next_lateness_check, time.time()
    if hours is None:
        return
    # A damaged cache file is rewritten, or it would fail every scheduled call.
    with suppress(FileNotFoundError, *NOT_OF_ITS_FORM):
        planned = json.loads(context.lake.read(url))
        if planned["hours"] == hours and now < planned["at"]:
            return
    first_batch = f"recorded_at = (SELECT MIN(recorded_at) FROM `{context.manifest['ledger']['id']}`)"
    check_at = late_at(context, Timeline.latest(context, first_batch), manifest_url)
    if check_at <= now:
        alert(context, "late")
        check_at = now + hours * HOUR
    context.lake.write(url, json.dumps({"hours": hours, "at": check_at}).encode())
