"""Pulls every source of a pipeline, each into one file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

from lakeform.cloud.errors import JobFailed, describe, is_disk_full
from lakeform.cloud.lake import Lake
from lakeform.common.faults import Unreadable, printable
from lakeform.common.manifest_types import DatabaseSource, Manifest
from lakeform.common.pace import TooSlow
from lakeform.model.pull import ENDING, Pull
from lakeform.sources.access import Access, SourceError
from lakeform.sources.code import pull_code
from lakeform.sources.databases import Snapshots
from lakeform.sources.packing import packed


class PullFailed(Exception):
    """A pull failed, and none of it is published. The message holds no secret."""


def pull_into(lake: Lake, folder: str, manifest: Manifest, pulls: dict[str, Pull], access: Access) -> None:
    """Writes each pull into `folder`. Databases go first, so that a slow API does not hold their snapshots open."""
    of_databases: dict[str, DatabaseSource] = {}
    for name in pulls:
        source = manifest["inputs"][name]["source"]
        if source["kind"] != "http" and source["kind"] != "code":
            of_databases[name] = source
    name, failure = "", None
    try:
        with closing(Snapshots(list(of_databases.values()), access)) as snapshots:
            for name in [*of_databases, *(each for each in pulls if each not in of_databases)]:
                if name not in of_databases:
                    snapshots.close()
                access.say(f"pulling {name}" + (f" from {pulls[name].since}" if pulls[name].since else " in full"))
                content = _content(manifest, name, pulls[name], snapshots, access)
                lake.write_parts(f"{folder}/{name}{ENDING}", _in_time(content, access))
    except Exception as error:
        failure = f"the pull of {name} failed: {_in_words(error, access)}"
    # Out here, so that no traceback carries the first error, which may quote a secret.
    if failure:
        raise PullFailed(failure)


def _content(manifest: Manifest, name: str, pull: Pull, snapshots: Snapshots, access: Access) -> Iterator[bytes]:
    spec = manifest["inputs"][name]
    source = spec["source"]
    if source["kind"] == "code":
        return pull_code(manifest, spec, source, pull, access)
    if source["kind"] == "http":
        from lakeform.sources.http.pages import pull_pages  # Imported here, since it loads `requests`.

        pull.rows_at = source.get("rows")
        return packed(pull, (("json", page) for page in pull_pages(spec, source, pull, access)))
    keys = (table["key"] for table in manifest["tables"].values() if table["source"] == name and table["key"])
    parts = snapshots.select(spec, source, pull, next(keys, []))
    return packed(pull, (("csv", part) for part in parts))


def _in_time(content: Iterator[bytes], access: Access) -> Iterator[bytes]:
    for chunk in content:
        access.check_time()
        yield chunk


def _in_words(error: Exception, access: Access) -> str:
    try:
        access.check_time()  # If the time is up, that is the real cause.
    except TooSlow as slow:
        return str(slow)
    if is_disk_full(error):
        return describe(error)
    is_plain = isinstance(error, SourceError | JobFailed | TooSlow | Unreadable)
    text = access.hide(str(error) if is_plain else f"{type(error).__name__}: {error}")
    return printable(" ".join(text.split())[:500])
