"""Remembers which Iceberg tables are known to differ from BigQuery's, for `status` and for each summary."""

from __future__ import annotations

from dataclasses import dataclass, field

from lakeform.cloud.lake import ABSENT
from lakeform.cloud.urls import locate
from lakeform.common.dataclass_json import NOT_OF_ITS_FORM, from_json, to_json
from lakeform.common.faults import Damaged, counted
from lakeform.common.manifest import iceberg_tables
from lakeform.model.batch import Batch
from lakeform.model.promotion import Promoted, Promotion
from lakeform.state.context import Context
from lakeform.state.record import check_unfinished


@dataclass
class Differences:
    """Why each table differs: for a reason that only a rebuild clears, or in its number of rows."""

    until_rebuilt: dict[str, str] = field(default_factory=dict)
    in_size: dict[str, str] = field(default_factory=dict)


def iceberg_differences(context: Context) -> dict[str, str]:
    if not (tables := iceberg_tables(context.manifest)):
        return {}
    known, _ = _read(context)
    return {name: reason for name, reason in (known.in_size | known.until_rebuilt).items() if name in tables}


def note_differences(context: Context, batch: Batch) -> None:
    """Stores the differences that the batch's promotion found, if it had a promotion."""
    lake, folder, tables = context.lake, context.folder(batch), iceberg_tables(context.manifest)
    if not tables or not lake.exists(folder.promoted):
        return
    promoted = from_json(Promoted, lake.read(folder.promoted))
    known, generation = _read(context)
    for write in from_json(Promotion, lake.read(folder.promotion)).writes:
        if write.clears:
            known.until_rebuilt.pop(write.name, None)
    known.until_rebuilt |= promoted.differences
    for name in promoted.rows.keys() & tables.keys():
        known.in_size.pop(name, None)
        if (rows := promoted.rows[name]) != (wanted := context.warehouse.count(tables[name]["id"])):
            known.in_size[name] = f"its Iceberg table has {counted(rows, 'row')}, but its BigQuery table has {wanted:,}"

    # This check and the write's precondition ensure that a stale driver cannot undo what a later batch noted.
    check_unfinished(context, batch.id, context.places.differences)
    if known != Differences():
        lake.write(context.places.differences, to_json(known), generation)
    elif generation != ABSENT:
        lake.discard(context.places.differences, generation)


def _read(context: Context) -> tuple[Differences, str]:
    try:
        content, generation = context.lake.read_versioned(context.places.differences)
    except FileNotFoundError:
        return Differences(), ABSENT
    try:
        return from_json(Differences, content), generation
    except NOT_OF_ITS_FORM:
        remedy = f"Delete it, and run: lakeform replay {context.manifest['name']}"
        raise Damaged(f"{locate(context.places.differences)} is damaged. {remedy}") from None
