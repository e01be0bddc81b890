"""Hands local files to a pipeline: as a request if they complete a set, and otherwise through its inbox."""

from __future__ import annotations

import filecmp
import json
import tempfile
from collections.abc import Iterable
from functools import partial
from itertools import count
from pathlib import Path

from lakeform.cloud.lake import StoredFile
from lakeform.cloud.urls import locate
from lakeform.common.dataclass_json import NOT_OF_ITS_FORM
from lakeform.common.faults import Damaged
from lakeform.intake.arrivals import Arrivals, in_lake, on_disk
from lakeform.intake.backlog import takes_several_batches
from lakeform.readers.file_names import numbered_copy, without_gzip
from lakeform.readers.file_order import in_name_order
from lakeform.readers.matching import database_of, is_marker
from lakeform.state.context import Context
from lakeform.state.request import Request, already_requested, submit


def deliver(context: Context, files: list[tuple[Path, str]], mode: str, is_whole: bool = False) -> str | None:
    """Makes a request of these files and the inbox's, and returns its folder. An incomplete set waits in the inbox."""
    manifest, lake, inbox = context.manifest, context.lake, context.places.inbox
    stored = {file.name: file.generation for file in lake.list(inbox)}
    free = dict(sorted(stored.items() - already_requested(context)))
    named = with_free_names(context, files, set(stored))
    arrivals = Arrivals(manifest, in_lake(lake, inbox, free) | on_disk(named))
    waiting = {name: generation for name, generation in free.items() if arrivals.belongs(name)}
    # A marker that is in the inbox already ends only the files that came before it.
    names = [*(name for name in waiting if not is_marker(manifest, name)), *(name for _, name in named)]
    is_ready = any(arrivals.inputs[name] for name in names) and (is_whole or not arrivals.lacking(names))
    if mode == "append" and takes_several_batches(manifest, arrivals, names):
        is_ready = False  # A request is one batch, and the inbox can give several.

    requested = [file for file in named if is_ready and arrivals.belongs(file[1])]
    paths = {name: path for path, name in set(named) - set(requested)}
    for name in sorted(in_name_order(sorted(paths)), key=partial(is_marker, manifest)):
        lake.upload(paths[name], f"{inbox}/{name}")
    if is_ready:
        return submit(context, Request(mode, waiting), requested)
    if mode == "overwrite":
        begun = {file.name: file.generation for file in lake.list(inbox) if arrivals.inputs.get(file.name)}
        lake.write(context.places.begun_overwrite, json.dumps(begun).encode())
    return None


def begun_overwrite(context: Context, files: Iterable[StoredFile]) -> str | None:
    """The generation of `overwrite.json`, if it says that any of these files is part of an overwrite."""
    try:
        content, generation = context.lake.read_versioned(context.places.begun_overwrite)
    except FileNotFoundError:
        return None
    try:
        begun = json.loads(content)
        return generation if any(begun.get(file.name) == file.generation for file in files) else None
    except NOT_OF_ITS_FORM:
        remedy = "Delete it. If the inbox's files are meant to overwrite, run with --mode overwrite --no-samples"
        raise Damaged(f"{locate(context.places.begun_overwrite)} is damaged. {remedy}") from None


def with_free_names(context: Context, files: list[tuple[Path, str]], stored: set[str]) -> list[tuple[Path, str]]:
    """Gives each file an unused name. A different file with a name that is taken goes into a numbered folder."""
    named: dict[str, Path] = {}

    def fits(path: Path, name: str) -> bool:
        if name not in named and name not in stored:
            return True
        if is_marker(context.manifest, name) and name in stored:
            return False  # Markers all look alike, and this one ends a later upload.
        with tempfile.TemporaryDirectory() as folder:
            other = named.get(name, Path(folder, "waiting"))
            if name not in named:
                context.lake.download(f"{context.places.inbox}/{name}", other)
            return filecmp.cmp(path, other, shallow=False)

    def free_number(members: list[tuple[Path, str]]) -> int:
        return next(
            number for number in count(1) if all(fits(path, numbered_copy(name, number)) for path, name in members)
        )

    # A log must land beside its own database, and never beside another of that name.
    groups: dict[tuple[Path, str], list[tuple[Path, str]]] = {}
    for path, name in files:
        groups.setdefault((path.parent, database_of(name) or without_gzip(name)), []).append((path, name))
    for group in groups.values():
        has_log = any(database_of(name) for _, name in group)
        for members in [group] if has_log else [[file] for file in group]:
            number = free_number(members)
            free = {numbered_copy(name, number): path for path, name in members}
            named |= {name: path for name, path in free.items() if name not in stored}
    return [(path, name) for name, path in named.items()]
