"""How each request ended, for whoever stored it. The driver that served it may be anywhere, and long gone."""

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
    """Left empty where the request came to no batch."""


def request_of(context: Context, batch: Batch) -> tuple[str, str] | None:
    """The name and the generation of the request that this batch serves."""
    for url, generation in batch.consumed.items():
        name, _, file = url.removeprefix(f"{context.places.requests}/").partition("/")
        if file == REQUEST:
            return name, generation
    return None


def store_ending(context: Context, batch: Batch, outcome: Outcome | None) -> None:
    """It comes before the record is deleted, so a driver that dies in between leaves it to the next."""
    if not (request := request_of(context, batch)):
        return
    if outcome:
        store_result(context, *request, Result(outcome.status, outcome.summary, batch.id))
    else:
        summary = f"{context.manifest['name']}: the request was dropped, since it or its files were taken away"
        store_result(context, *request, Result("dropped", summary))


def last_result(context: Context, name: str) -> Result | None:
    """It is final once the request neither waits nor is in the record."""
    folder = context.places.results(name)
    last = max(context.lake.list(folder), key=lambda file: file.arrived, default=None)
    return from_json(Result, context.lake.read(f"{folder}/{last.name}")) if last else None


def store_result(context: Context, name: str, generation: str, result: Result) -> None:
    """The generation tells apart two requests of one name."""
    # To a stale driver, a request that another has served looks empty. So only a batch's result replaces one.
    with suppress(Conflict):
        url = f"{context.places.results(name)}/{generation}.json"
        context.lake.write(url, to_json(result), None if result.batch else ABSENT)
