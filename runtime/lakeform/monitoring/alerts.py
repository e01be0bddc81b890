"""Writes the log lines that `constructs/alerts.ts` turns into email. They never quote a value from a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from lakeform.common.faults import Refused
from lakeform.common.pace import TurnOver
from lakeform.model.batch import WENT_WELL, Outcome
from lakeform.state.context import Context
from lakeform.state.lease import Busy


class NotPublished(Exception):
    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome.summary)
        self.status = outcome.status


def alert(context: Context, event: Literal["failed", "refused", "late", "WARNING"]) -> None:
    manifest = context.manifest
    context.say(f"LAKEFORM_ALERT {manifest['labels'].get('environment', '-')} {manifest['name']} {event}")


@contextmanager
def alerting(context: Context) -> Iterator[None]:
    """Logs an alert for any error raised inside, and raises the error again."""
    try:
        yield
    except (Busy, TurnOver):
        raise
    except Exception as error:
        is_refusal = isinstance(error, Refused) or (isinstance(error, NotPublished) and error.status == "refused")
        alert(context, "refused" if is_refusal else "failed")
        raise


def report(context: Context, outcome: Outcome | None) -> None:
    """Logs a published batch's summary, and raises NotPublished for any other."""
    if outcome is None:
        return
    if outcome.status not in WENT_WELL:
        raise NotPublished(outcome)
    context.say(outcome.summary)
    if outcome.has_warnings:
        alert(context, "WARNING")
