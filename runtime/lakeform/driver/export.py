"""Copies declared exports to the analytics bucket."""

from __future__ import annotations

import base64
import json
import math
import re
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from io import BytesIO
from itertools import zip_longest
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.cloud.lake import ABSENT
from lakeform.common.arrow_types import schema_of
from lakeform.common.manifest import trusted_tables
from lakeform.common.manifest_types import Export, TrustedTable
from lakeform.model.places import PART, TryFolder
from lakeform.state.context import Context
from lakeform.state.record import check_unfinished

IN_TURN = re.compile(rf"(?:(?P<order>\d+)/)?{PART.pattern}")


def export_table(context: Context, folder: TryFolder, name: str) -> None:
    table = trusted_tables(context.manifest)[name]
    if export := table["export"]:
        target = f"{context.manifest['folders']['exports']}/{export['path']}"
        if export["format"] == "parquet":
            _copy_parquet(context, table, folder.batch_id, f"{folder.url}/{name}", target)
        else:
            _write_json_lines(context, table, export, target)


def _copy_parquet(context: Context, table: TrustedTable, batch_id: str, source: str, target: str) -> None:
    """Exports a table as Parquet. Every batch uses the same file names, so readers never see two batches' rows."""
    lake = context.lake
    orders = {
        found[0]: int(found["order"] or 0) for file in lake.list(source) if (found := IN_TURN.fullmatch(file.name))
    }
    last = max(orders.values(), default=0)
    parts = [f"{source}/{part}" for part, order in orders.items() if order == last]
    if not parts and context.warehouse.count(table["id"]):
        raise FileNotFoundError(f"{source} has expired")
    names = [f"part-{number:05}.parquet" for number in range(len(parts) or 1)]
    earlier = {file.name: file.generation for file in lake.list(target) if file.name.startswith("part-")}
    # This check and the writes' preconditions ensure that a stale driver cannot overwrite a later batch's export.
    check_unfinished(context, batch_id, target)
    for name in earlier.keys() - names:
        lake.discard(f"{target}/{name}", earlier[name])
    for name, part in zip_longest(names, parts):
        _replace(context, f"{target}/{name}", _as_exported(context, table, part), earlier.get(name, ABSENT))


def _as_exported(context: Context, table: TrustedTable, url: str | None) -> Iterator[bytes]:
    """A staged Parquet file without its staging columns, rewritten one row group at a time."""
    schema, sink = schema_of(table["columns"]), BytesIO()
    with pq.ParquetWriter(sink, schema) as writer:
        if url:
            with context.lake.open(url) as staged:
                for rows in pq.ParquetFile(staged).iter_batches(columns=schema.names):
                    writer.write_table(pa.table(rows).cast(schema))
                    yield sink.getvalue()
                    sink.truncate(sink.seek(0))
    yield sink.getvalue()


def _replace(context: Context, url: str, parts: Iterator[bytes], generation: str) -> None:
    """Overwrites an export and deletes its old version, which would be billed and can be rebuilt."""

    def in_time() -> Iterator[bytes]:
        for part in parts:
            context.pace.check_call("the export")
            yield part

    context.lake.write_parts(url, in_time(), generation)
    context.lake.discard(url, generation)


def _write_json_lines(context: Context, table: TrustedTable, export: Export, target: str) -> None:
    earlier = context.lake.stat(target)
    columns = [*(column["name"] for column in table["columns"]), *table["added"]]
    sort_by = [*table["key"], *table["added"]]
    keys = export.get("keys") or {column: column for column in columns}
    selected = ", ".join(f"`{column}`" for column in dict.fromkeys([*keys.values(), *sort_by]))
    order = f" ORDER BY {', '.join(f'`{column}`' for column in sort_by)}" if sort_by else ""
    rows = context.warehouse.query(f"SELECT {selected} FROM `{table['id']}`{order}")
    objects = ({key: row[column] for key, column in keys.items()} for row in rows)
    lines = (json.dumps(for_json(item), ensure_ascii=False).encode() + b"\n" for item in objects)
    _replace(context, target, lines, earlier.generation if earlier else ABSENT)


def for_json(value: Any) -> Any:
    """Converts a value for JSON. Decimals become text, since most parsers round them, as do NaN and infinity."""
    match value:
        case dict():
            return {key: for_json(item) for key, item in value.items()}
        case list():
            return [for_json(item) for item in value]
        case float() if not math.isfinite(value):
            return json.dumps(value)
        case Decimal():
            return f"{value:f}"
        case bytes():
            return base64.b64encode(value).decode()
        case date() | time():
            return value.isoformat()
    return value
