"""What the Cloud Run function does at each scheduled call. It never waits for a cluster: a later call resumes."""

from __future__ import annotations

import random
import time
import traceback
from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from uuid import uuid4

from lakeform.cloud.lake import open_lake
from lakeform.common.faults import Refused
from lakeform.common.manifest import as_deployed, parse_manifest
from lakeform.common.pace import TurnOver
from lakeform.driver.driver import driving
from lakeform.engines.launcher import Launcher
from lakeform.engines.registry import launcher_for
from lakeform.intake.next_batch import SETTLE_SECONDS, next_batch
from lakeform.monitoring.alerts import NotPublished, alerting, report
from lakeform.monitoring.lateness import notice_lateness
from lakeform.sources.pulling import PullFailed
from lakeform.state.context import Context
from lakeform.state.lease import Busy

TURN_SECONDS = 120
"""How long one pipeline's turn lasts. It then stops between steps, or leaves its query running."""
MORE_TURNS_SECONDS, FIRST_TURNS_SECONDS = 240, 900
"""How far into a call a pipeline may start a further turn, and its first turn. Calls never overlap."""
CALL_SECONDS = 1500
"""Work that cannot pause fails at this point, which leaves time to record that within the function's 30 minutes."""
ENDED = ("published", "refused", "abandoned")
UNREADABLE = "unreadable"


def tick_all(manifest_urls: list[str]) -> dict[str, list[str]]:
    """Gives each pipeline one batch in turn, until none has more. Returns the result of each turn, by pipeline.

    A manifest that cannot be read is listed under its URL, as `unreadable`.
    """
    lake, holder, started = open_lake(), f"the function's call {uuid4().hex[:8]}", time.monotonic()
    turns: dict[str, Callable[[], str]] = {}
    upstream: dict[str, Collection[str]] = {}
    states: dict[str, list[str]] = {}
    for url in manifest_urls:
        try:
            manifest = parse_manifest(as_deployed(lake.read(url), url))
            name = manifest["name"]
            context, launcher = Context(manifest, partial(_log, name)), launcher_for(lake, manifest, url)
            context.pace.call_ends = started + CALL_SECONDS
            turns[name] = partial(tick, context, launcher, holder, url)
            upstream[name], states[name] = manifest["upstream"], []
        except Exception:
            _log(url, traceback.format_exc())
            states[url] = [UNREADABLE]

    # In a fixed order, a pipeline that uses up every call would starve those behind it.
    waiting = deque(random.sample(list(turns), len(turns)))
    while waiting:
        name = waiting.popleft()
        if time.monotonic() - started > (MORE_TURNS_SECONDS if states[name] else FIRST_TURNS_SECONDS):
            continue
        states[name].append(turns[name]())
        if states[name][-1] in (*ENDED, "paused"):
            waiting.append(name)
        if states[name][-1] in ENDED:
            readers = [reader for reader in turns if name in upstream[reader] and reader not in waiting]
            waiting += [reader for reader in readers if states[reader][-1:] == ["idle"]]
    return states


def tick(context: Context, launcher: Launcher, holder: str, manifest_url: str) -> str:
    """Takes one batch as far as it goes in a turn.

    Returns how it ended, or `running`, `paused`, `backing off`, `failed`, `busy` or `idle`.
    """
    context.pace.turn_ends = time.monotonic() + TURN_SECONDS
    try:
        with alerting(context):
            notice_lateness(context, manifest_url)
            with driving(context, launcher, holder) as driver:
                if driver.is_backing_off:
                    return "backing off"
                # A batch whose files are gone ends in the `claim` step, and another batch may be waiting behind it.
                while not driver.batch and (batch := next_batch(context, SETTLE_SECONDS, on_schedule=True)):
                    driver.start(batch)
                    driver.advance(through="claim")
                outcome = driver.advance(wait=False)
                report(context, outcome)
                if outcome:
                    return "published"
                return "running" if driver.batch else "idle"
    except TurnOver:
        return "paused"
    except Busy:
        return "busy"
    except (NotPublished, Refused) as refusal:
        context.say(str(refusal))
        return refusal.status if isinstance(refusal, NotPublished) else "refused"
    except PullFailed as failure:
        context.say(str(failure))
        return "failed"
    except Exception:
        context.say(traceback.format_exc())
        return "failed"


def _log(pipeline: str, text: str) -> None:
    print(text if text.startswith(f"{pipeline}:") else f"{pipeline}: {text}", flush=True)
