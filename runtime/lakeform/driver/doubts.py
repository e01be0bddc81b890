"""Handles doubts, which are signs that a file may have been misread.

A doubt refuses a new file. For a file that was already published, it is only a warning.
"""

from __future__ import annotations

from lakeform.cloud.warehouse import sql_list
from lakeform.common.faults import Fault
from lakeform.model.plan import Plan, Reading
from lakeform.state.context import Context


def settle_doubts(context: Context, plan: Plan) -> list[Fault]:
    """Returns the doubts about new files as faults, and makes the other doubts the plan's warnings."""
    for file in plan.files:
        if file.is_newly_shared and file.reading.fault_count:
            reason = file.reading.first_faults[0].removeprefix(file.label).lstrip(":, ")
            file.reading = Reading(doubts=[f"gives the input {file.input} no rows, since it {reason}"])
    doubted = [file for file in plan.files if file.reading.doubts]
    if unknown := [file for file in doubted if not file.was_published]:
        sql = f"""SELECT DISTINCT checksum FROM `{context.manifest["ledger"]["id"]}`
            WHERE status = 'published' AND checksum IN ({sql_list(file.checksum or "" for file in unknown)})"""
        published = {row["checksum"] for row in context.warehouse.query(sql)}
        for file in unknown:
            file.was_published = file.checksum in published
    faults = [(file.was_published, Fault(doubt, file.label)) for file in doubted for doubt in file.reading.doubts]
    plan.warnings = [str(fault) for was_published, fault in faults if was_published]
    return [fault for was_published, fault in faults if not was_published]
