"""Calls the stored procedures, and finds the rows that caused an error."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from google.api_core.exceptions import BadRequest, GoogleAPICallError

from lakeform.cloud.errors import BrokenSql, describe, is_transient
from lakeform.common.dataclass_json import from_json
from lakeform.common.faults import Fault, Refused, counted, printable
from lakeform.common.limits import MAX_FAULTS_KEPT
from lakeform.common.manifest import write_mode
from lakeform.driver.conditions import staged_rows
from lakeform.driver.refusal import refuse_for
from lakeform.ledger.rows import TableRow, row_from
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch
from lakeform.model.plan import Plan
from lakeform.state.context import Context


def call_or_refuse(context: Context, batch: Batch, procedure: Literal["publish", "fold"]) -> None:
    """Calls a procedure, and raises Refused if the batch's rows made it fail."""
    try:
        context.warehouse.call(procedure, batch)
    except GoogleAPICallError as error:
        if batch.erasure and context.manifest["rehearsed"] in error.message:
            # From here a dry run ends as a refused replay does, with nothing changed.
            batch.erasure.is_proven = True
            raise Refused([]) from None
        if not is_transient(error):
            refuse_for(context, batch, "publish", _faults_behind(context, batch, error))
        raise


def shared_keys(context: Context, timeline: Timeline) -> Iterator[Fault]:
    """Faults for tables whose key changed and now has duplicates. A merge would overwrite them all with one row."""
    pipeline = context.manifest["name"]
    for name, table in context.manifest["tables"].items():
        mode, shape = write_mode(table), timeline.shape(name)
        if not mode.is_keyed or (shape and shape.key and set(shape.key) <= set(table["key"])):
            continue
        key = [f"t.`{column}`" for column in table["key"]]
        counted_if = [f"{column} IS NOT NULL" for column in key] + ["t.valid_to IS NULL"] * mode.keeps_versions
        shared = f"""SELECT 1 FROM `{table["id"]}` AS t WHERE {" AND ".join(counted_if)}
            GROUP BY {", ".join(key)} HAVING COUNT(*) > 1"""
        if count := next(context.warehouse.query(f"SELECT COUNT(*) AS n FROM ({shared})"))["n"]:
            yield Fault(
                f"the table's key has changed, and its stored rows have duplicates for {counted(count, 'value')} of "
                "the new key. To rebuild the table with the new key and then load this batch, "
                f"run: lakeform replay {pipeline} && lakeform retry {pipeline}",
                table=name,
                column=", ".join(table["key"]),
            )


def _faults_behind(context: Context, batch: Batch, error: GoogleAPICallError) -> Iterable[Fault]:
    """The faults that explain a procedure's error. Empty if the batch's rows did not cause it."""
    _, fails_checks, details = error.message.partition(context.manifest["failsChecks"])
    if fails_checks:
        return _faults_in_message(details) if details.startswith(":") else _failed_checks(context, batch)
    if context.manifest["notStaged"] in error.message:
        return []
    return list(_checks_that_cannot_be_computed(context, batch)) or _failed_build(context, batch, error)


def _faults_in_message(details: str) -> list[Fault]:
    """Parses a SQL table's faults from the error, since the rollback has removed the rows themselves."""
    try:
        found, _ = json.JSONDecoder().raw_decode(details.lstrip(": "))
    except ValueError:  # The message was cut short.
        return [Fault(f"a SQL table fails its checks{printable(details[:500])}")]
    return [
        Fault(
            f"{each['reason']} ({_rows_of(each)})",
            table=each["table_name"],
            column=each["column_name"],
            value=each["value"],
        )
        for each in found
    ]


def _rows_of(fault: dict[str, Any]) -> str:
    count, named = fault["row_count"], fault.get("first_rows")
    if not named:
        return counted(count, "row")
    return f"{counted(count, 'row')}: {printable(named)}" + ("; …" if count > named.count("; ") + 1 else "")


def _failed_checks(context: Context, batch: Batch) -> Iterator[Fault]:
    plan = from_json(Plan, context.lake.read(context.folder(batch).plan))
    order = "table_name, reason, value, source_order, file_number, record_number"
    faults, total = f"SELECT *, COUNT(*) OVER () AS total FROM `{context.manifest['faultsView']}`", 0
    for row in context.warehouse.query(f"{faults} ORDER BY {order} LIMIT {MAX_FAULTS_KEPT}"):
        total = row["total"]
        yield plan.fault_at(
            row["source_order"],
            row["file_number"],
            reason=row["reason"],
            record=row["record_number"],
            table=row["table_name"],
            column=row["column_name"],
            value=row["value"],
        )
    if total > MAX_FAULTS_KEPT:
        yield Fault(f"{total:,} faults were found, of which the first {MAX_FAULTS_KEPT:,} are listed")


def _checks_that_cannot_be_computed(context: Context, batch: Batch) -> Iterator[Fault]:
    """Runs each check alone, since the procedure's error does not say which one failed."""
    for name, table in context.manifest["tables"].items():
        deletes = table["deleteWhen"]
        all_rows, kept = (staged_rows(table, context.folder(batch), each) for each in (None, deletes))
        if deletes and (error := _error_of(context, f"SELECT COUNTIF({deletes}\n) FROM {all_rows}")):
            yield Fault(f"deleteWhen cannot be computed on these rows: {error}", table=name)
            continue
        for check, condition in table["checks"].items():
            if error := _error_of(context, f"SELECT COUNTIF({condition}\n) FROM {kept}"):
                yield Fault(f'the check "{check}" cannot be computed on these rows: {error}', table=name)


def _failed_build(context: Context, batch: Batch, error: GoogleAPICallError) -> list[Fault]:
    """The fault for a SQL table that failed on these rows.

    SQL that fails even with no rows raises BrokenSql. Like a broken job, it leaves the batch unfinished until it is
    fixed.
    """
    entry = (row_from(json.loads(line)) for line in context.lake.read(context.folder(batch).ledger_rows).splitlines())
    written = {row.name for row in entry if isinstance(row, TableRow)}
    built = [table for table in context.manifest["sqlTables"] if table["name"] in written]
    if not built or not isinstance(error, BadRequest):
        return []
    for table in built:
        if broken := _error_of(context, f"{table['sql']} LIMIT 0"):
            raise BrokenSql(f"the SQL of {table['name']} does not run, or lacks a declared column: {broken}")
    names = " or ".join(table["name"] for table in built)
    return [Fault(f"the SQL or a check of {names} cannot be computed on these rows: {describe(error)}")]


def _error_of(context: Context, sql: str) -> str | None:
    try:
        list(context.warehouse.query(sql))
    except BadRequest as error:
        return describe(error)
    return None
