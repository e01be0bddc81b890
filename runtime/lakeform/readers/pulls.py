"""Builds the Source for a stored file, which may be a pull or a cleaned copy, and finds a pull's next cursor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lakeform.common.faults import Unreadable
from lakeform.common.manifest_types import Column, Input, Locale, Manifest
from lakeform.model.pull import ENDING, PullReading, cursor_column, cursor_text, path_of
from lakeform.readers.file_names import without_gzip
from lakeform.readers.formats.cleaned_copy import header_of
from lakeform.readers.formats.pulled import open_pull
from lakeform.readers.source import Source
from lakeform.readers.values.column import PLAIN

FURTHEST_WEST = timedelta(hours=12)
"""No time zone is further behind UTC than this."""


def source_for(manifest: Manifest, input_name: str, path: Path, name: str) -> Source:
    """The Source for a stored file, which may be a cleaned copy."""
    spec, header = manifest["inputs"][input_name], header_of(path)
    if not header:
        return source_of(path, name, spec, manifest["locale"])
    of_renamed = [copy for each, copy in header.inputs.items() if each not in manifest["inputs"]]
    copy = header.inputs.get(input_name) or (of_renamed[0] if len(of_renamed) == 1 else None)
    if not copy:
        raise Unreadable(f"was cleaned by an erasure, and now has only the rows of {', '.join(header.inputs)}")
    source = _of_pull(path, spec, copy.pulled) if copy.pulled else Source(path, spec, manifest["locale"])
    return replace(source, copy=copy)


def source_of(path: Path, name: str, spec: Input, locale: Locale) -> Source:
    """The Source for an uncleaned file. A pulled input also accepts CSV and JSON files, such as its sample."""
    name = without_gzip(name).lower()
    if "source" not in spec:
        return Source(path, spec, locale)
    if not name.endswith(ENDING):
        return Source(path, {**spec, "format": "json" if name.endswith(".json") else "csv"}, locale)
    return _of_pull(path, spec, open_pull(path))


def _of_pull(path: Path, spec: Input, pulled: PullReading) -> Source:
    columns = [_as_pulled(column, pulled.pull.columns) for column in spec["columns"]]
    return Source(path, {**spec, "columns": columns}, PLAIN, pulled=pulled)


def _as_pulled(column: Column, pulled: Sequence[str]) -> Column:
    own = path_of(column)
    if own in pulled or any(path.startswith(f"{own}.") for path in pulled):
        return column
    return {**column, "mayBeAbsent": True, "mode": "REPEATED" if column["mode"] == "REPEATED" else "NULLABLE"}


def greatest_cursor(typed: Path, spec: Input, pulled: PullReading) -> str | None:
    """The greatest value of the cursor column in a pull's rows.

    Times after the pull's start are ignored, or one row dated 2099 would hide every later change.
    """
    if not (column := cursor_column(spec)):
        return None
    started = datetime.fromtimestamp(pulled.pull.started_at, UTC)
    on_the_wall = (started - FURTHEST_WEST).replace(tzinfo=None)
    limit = {"TIMESTAMP": started, "DATETIME": on_the_wall, "DATE": on_the_wall.date()}.get(column["type"])
    found = []
    for rows in pq.ParquetFile(typed).iter_batches(columns=[column["name"]]):
        values = rows.column(0)
        past = values if limit is None else values.filter(pc.less_equal(values, pa.scalar(limit, values.type)))
        found.append(pc.max(past).as_py())
    greatest = max((value for value in found if value is not None), default=None)
    return None if greatest is None else cursor_text(greatest)
