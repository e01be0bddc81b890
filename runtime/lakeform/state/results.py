"""Stores how each request ended, so that whoever made the request can read that after the driver has exited."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from lakeform.cloud.lake import ABSENT, Conflict
from lakeform.common.dataclass_json import from_json, to_json
from lakeform.model.batch import Batch, Outcome, Status
from lakeform.state.context import Context
from lakeform.state.request import REQUEST


@dataclass(frozen=True)
class Result:
    status: Status | Literal["dropped", "rehearsed"]
    summary: str
    batch: str | None = None
    """None if the request led to no batch."""


def request_of(context: Context, batch: Batch) -> tuple[str, str] | None:
    """The name and the generation of the request that this batch serves."""
    for url, generation in batch.consumed.items():
        name, _, file = url.removeprefix(f"{context.places.requests}/").partition("/")
        if file == REQUEST:
            return name, generation
    return None


def store_ending(context: Context, batch: Batch, outcome: Outcome | None) -> None:
    """Stores the result of the batch's request. Call it before deleting the record, so that no kill can lose it."""
    if not (request := request_of(context, batch)):
        return
    if outcome:
        store_result(context, *request, Result(outcome.status, outcome.summary, batch.id))
    else:
        summary = f"{context.manifest['name']}: the request was dropped, since it or its files were removed"
        store_result(context, *request, Result("dropped", summary))


def last_result(context: Context, name: str) -> Result | None:
    """A request's latest result. It is final once the request is neither waiting nor in the batch's record."""
    folder = context.places.results(name)
    last = max(context.lake.list(folder), key=lambda file: file.arrived, default=None)
    return from_json(Result, context.lake.read(f"{folder}/{last.name}")) if last else None


def store_result(context: Context, name: str, generation: str, result: Result) -> None:
    """Stores a result under the request's generation, which tells apart two requests with the same name."""
    # A stale driver finds a served request empty. So only a result with a batch may replace another result.
    with suppress(Conflict):
        url = f"{context.places.results(name)}/{generation}.json"
        context.lake.write(url, to_json(result), None if result.batch else ABSENT)
