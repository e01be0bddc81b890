"""Stops replaced rows from coming back in a replay, when an erasure has dropped the rows that replaced them."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Table
from lakeform.model.batch import Batch
from lakeform.model.plan import Plan, WrittenTable
from lakeform.state.context import Context


def without_displaced(
    context: Context, batch: Batch, table: Table, plan: Plan, outputs: list[WrittenTable]
) -> list[WrittenTable]:
    """Deletes staged rows whose partition a later, now erased, row had replaced. Returns the updated outputs."""
    by = table["partitionBy"]
    if not by or not write_mode(table).replaces_partitions:
        return outputs
    own = (file for file in plan.files if file.input == table["source"])
    last_turns = {
        date.fromisoformat(day): file.turn
        for file in own
        if file.reading.dropped
        for day in file.reading.dropped.days.get(by["column"], ())
    }
    if not last_turns:
        return outputs
    dropped = ", ".join(f"STRUCT(DATE '{day}' AS day, {turn} AS turn)" for day, turn in last_turns.items())
    same = f"DATE_TRUNC(d.day, {by['unit']}) = DATE_TRUNC(CAST(s.`{by['column']}` AS DATE), {by['unit']})"
    # The tags keep a stale driver away from a later batch's rows.
    rows = (
        f"`{table['stagingId']}` AS s WHERE s._lakeform_batch = '{batch.id}' AND s._lakeform_try = {batch.try_number}"
        f" AND EXISTS (SELECT 1 FROM UNNEST([{dropped}]) AS d WHERE {same} AND d.turn > s._lakeform_order)"
    )
    counted = context.warehouse.query(f"SELECT s._lakeform_order AS turn, COUNT(*) AS total FROM {rows} GROUP BY 1")
    removed = {each["turn"]: each["total"] for each in counted}
    context.warehouse.query(f"DELETE FROM {rows}")
    left = (replace(each, rows=each.rows - removed.get(each.turn, 0)) for each in outputs)
    return [each for each in left if each.rows or each.turn not in removed]
