"""Pulls a pipeline's sources, on schedule or on request, and returns the files for a batch."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass

from lakeform.common.dataclass_json import NOT_OF_ITS_FORM, from_json, to_json
from lakeform.common.manifest_types import Manifest
from lakeform.intake.schedule import last_scheduled
from lakeform.ledger.cursors import cursors_of, next_pull
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import MAX_TRIES, ClaimedFile
from lakeform.model.pull import ENDING
from lakeform.sources.access import Access
from lakeform.sources.pulling import PullFailed, pull_into
from lakeform.state.context import Context

KILLED = "the last pull has not finished. It is still running, or its process was killed"


@dataclass
class LastPull:
    """How the last pull went, for the five-minute check and for `status`. The cursors are in the ledger, not here."""

    occasion: str = ""
    """What the pull was for: a scheduled time, or a request."""
    started_at: float = 0
    tries: int = 0
    error: str | None = None


def pulled_inputs(manifest: Manifest) -> list[str]:
    return [name for name, spec in manifest["inputs"].items() if "source" in spec]


def last_pull(context: Context) -> LastPull:
    with suppress(FileNotFoundError, *NOT_OF_ITS_FORM):
        return from_json(LastPull, context.lake.read(context.places.last_pull))
    return LastPull()


def due_pull(context: Context) -> str | None:
    """The scheduled time to pull for, if it has come since the last pull, or if its pull failed with attempts left."""
    if not pulled_inputs(context.manifest) or (due := last_scheduled(context)) is None:
        return None
    last, occasion = last_pull(context), str(due)
    may_try_again = last.occasion == occasion and last.error and last.tries < MAX_TRIES
    return occasion if last.started_at < due or may_try_again else None


def pull(context: Context, occasion: str, is_full: bool = False, access: Access | None = None) -> list[ClaimedFile]:
    """Pulls every source, and returns the files. If it raises PullFailed, it leaves no file behind."""
    # Imported here, so that a run with no pull does not load Google's sign-in libraries.
    from lakeform.cloud.secret_manager import read_secret_text

    manifest, lake, folder, last = context.manifest, context.lake, context.places.pulling, last_pull(context)
    tries = 1 + (last.tries if last.occasion == occasion else 0)
    if tries > MAX_TRIES:
        raise PullFailed(f"the pull was killed {MAX_TRIES} times, possibly because it ran out of memory")
    access = access or Access(lambda name: read_secret_text(manifest["secrets"][name]), context.pace, context.say)
    cursors = {} if is_full else cursors_of(Timeline.latest(context))
    this = LastPull(occasion, time.time(), tries, KILLED)
    pulls = {
        name: next_pull(manifest["inputs"][name], cursors.get(name), this.started_at)
        for name in pulled_inputs(manifest)
    }
    # A failure is recorded first and cleared afterwards, so that it counts if this process dies.
    lake.write(context.places.last_pull, to_json(this))
    _clear(context)
    try:
        pull_into(lake, folder, manifest, pulls, access)
        this.error = None
    except PullFailed as failure:
        this.error = str(failure)
        _clear(context)
        raise
    finally:
        lake.write(context.places.last_pull, to_json(this))
    generations = {file.name: file.generation for file in lake.list(folder)}
    names = {name + ENDING: name for name in pulls}
    return [ClaimedFile(0, file, name, f"{folder}/{file}", generations[file]) for file, name in names.items()]


def _clear(context: Context) -> None:
    for file in context.lake.list(context.places.pulling):
        context.lake.discard(f"{context.places.pulling}/{file.name}", file.generation)
