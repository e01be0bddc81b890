"""Decides when a pipeline's `schedule` is due."""

from __future__ import annotations

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from lakeform.intake.arrivals import Arrivals
from lakeform.state.context import Context


def last_scheduled(context: Context, now: datetime | None = None) -> float | None:
    """The schedule's most recent time, in seconds since 1970. None if there is no schedule."""
    schedule = context.manifest["schedule"]
    if schedule is None:
        return None
    from croniter import croniter  # Imported here, so that a run with no schedule starts sooner.

    there = (now or datetime.now(UTC)).astimezone(ZoneInfo(context.manifest["timeZone"]))
    return float(croniter(schedule, there).get_prev(float))


def is_due(context: Context, now: datetime | None = None) -> bool:
    """Whether a set of files that was complete at the last scheduled time is still in the inbox.

    No state is kept, so if a scheduled call is missed, repeated or killed, the next call still finds the files.
    """
    if (last_time := last_scheduled(context, now)) is None:
        return False
    files = [file for file in context.lake.list(context.places.inbox) if file.arrived <= last_time]
    taken, wanted = Arrivals.of_inbox(context, files).first_delivery(files)
    return bool(taken) and not wanted
