"""Requests, such as a replay or a retry. Each waits in the lake with its files, for whichever driver comes next."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lakeform.cloud.lake import StoredFile
from lakeform.model.batch import new_id
from lakeform.state.context import Context

KINDS = ("append", "overwrite", "retry", "replay", "build", "pull", "erase")
REQUEST = "request.json"


def _are(kind: type, items: Iterable[Any]) -> bool:
    return all(isinstance(item, kind) for item in items)


FORMS: dict[str, Callable[[Any], bool]] = {
    "waiting": lambda value: isinstance(value, dict) and _are(str, value.values()),
    "batch": lambda value: isinstance(value, str | None),
    "without": lambda value: isinstance(value, list) and _are(str, value),
    "with_": lambda value: isinstance(value, list) and _are(str, value),
    "full": lambda value: isinstance(value, bool),
    "person": lambda value: isinstance(value, str),
    "hashes": lambda value: isinstance(value, list) and _are(str, value) and all(map(str.isalnum, value)),
    "key_id": lambda value: isinstance(value, str),
    "dry_run": lambda value: isinstance(value, bool),
    "rows_before": lambda value: isinstance(value, dict) and _are(int, value.values()),
}


class BadRequest(Exception):
    """The request is malformed, or names something that the pipeline does not have."""


@dataclass
class Request:
    kind: str
    waiting: dict[str, str] = field(default_factory=dict)
    """The inbox's files that belong to this request, each with its generation."""
    batch: str | None = None
    """The batch to retry; by default, the latest."""
    without: list[str] = field(default_factory=list)
    with_: list[str] = field(default_factory=list)
    rows_before: dict[str, int] = field(default_factory=dict)
    """The earlier row counts of the tables that were recreated for this replay."""
    full: bool = False
    """Whether a pull ignores the cursors."""
    person: str = ""
    """The kind of person to erase."""
    hashes: list[str] = field(default_factory=list)
    key_id: str = ""
    dry_run: bool = False

    def to_json(self) -> bytes:
        return json.dumps({name.rstrip("_"): value for name, value in vars(self).items() if value}).encode()

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        """Parses and checks a request, which a person may have written by hand."""
        try:
            request = cls(**{"with_" if name == "with" else name: value for name, value in json.loads(text).items()})
        except (ValueError, TypeError, AttributeError) as error:
            raise BadRequest(f"it is not a valid request: {error}") from None
        if request.kind not in KINDS:
            raise BadRequest(f"the kind {request.kind!r} is unknown. Use one of: {', '.join(KINDS)}")
        for name, is_right in FORMS.items():
            if not is_right(getattr(request, name)):
                raise BadRequest(f"its field {name.rstrip('_')} has a value of the wrong type or format")
        return request


def pending(context: Context) -> list[StoredFile]:
    """The `request.json` of each waiting request, oldest first."""
    files = context.lake.list(context.places.requests)
    return sorted((file for file in files if file.name.partition("/")[2] == REQUEST), key=lambda file: file.arrived)


def already_requested(context: Context) -> set[tuple[str, str]]:
    """The names and generations of the inbox's files that a pending request is about to take."""
    taken: set[tuple[str, str]] = set()
    for file in pending(context):
        with suppress(BadRequest):
            taken.update(Request.from_json(context.lake.read(f"{context.places.requests}/{file.name}")).waiting.items())
    return taken


def submit(context: Context, request: Request, files: Iterable[tuple[Path, str]] = (), name: str = "") -> str:
    """Stores a request, and returns its folder. `request.json` goes last, so no driver sees only some of the files."""
    folder = f"{context.places.requests}/{name or new_id()}"
    for path, file_name in files:
        context.lake.upload(path, f"{folder}/files/{file_name}")
    context.lake.write(f"{folder}/{REQUEST}", request.to_json())
    return folder
