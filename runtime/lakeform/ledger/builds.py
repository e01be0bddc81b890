"""Decides which SQL tables a batch builds."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Manifest, SqlTable
from lakeform.ledger.rows import CLEARING, Row, SourceTableRow, TableRow
from lakeform.ledger.timeline import Timeline
from lakeform.state.context import Context

# The writes that may leave a downstream query with no rows for a partition. A SQL table's write has a fingerprint.
MAY_EMPTY = "action <> 'append' AND (action <> 'overwrite' OR mode = 'overwrite' OR fingerprint IS NOT NULL)"


@dataclass(frozen=True)
class Writes:
    """The last batches that wrote another pipeline's table, may have removed its rows, and erased people from it."""

    last: str
    emptying: str
    erasing: str


def builds_of(
    context: Context,
    timeline: Timeline,
    mode: str,
    written: dict[str, str],
    refreshes: bool = True,
    erases: bool = False,
) -> list[Row]:
    """The ledger rows for the SQL tables to build, given the write mode of each table that the batch has `written`.

    With `refreshes`, that includes the tables whose rows may change without any batch.
    """
    upstream, written, rows = _upstream_writes(context), dict(written), list[Row]()
    erased = set[str]()
    for table in context.manifest["sqlTables"]:
        name = table["name"]
        action = "replay" if mode == "replay" else _action(context, timeline, table, mode, written, upstream)
        if erases or _follows_erasure(timeline, table, erased, upstream):
            erased.add(name)
        if action != "replay" and (name in erased or (refreshes and changes_unseen(context.manifest, table))):
            action = "rebuild"
        if action is None:
            continue
        written[name] = action
        row = TableRow(name=name, written_by=action, starts_over=action in CLEARING, sql_version=table["version"])
        rows.append(replace(row, cause="erasure") if name in erased else row)
        rows += [
            SourceTableRow(table=name, source_table=read, source_batch=upstream[read].last)
            for read in table["reads"]
            if read in upstream
        ]
    return rows


def changes_unseen(manifest: Manifest, table: SqlTable) -> bool:
    """Whether the table's rows can change without a batch, so that every batch rebuilds it.

    That is so if it reads an external table, or if it is built on a schedule, as SQL that uses the date is.
    """
    is_scheduled = not manifest["inputs"] and manifest["schedule"] is not None
    return is_scheduled or bool(table["externals"] and not table["touched"])


def out_of_date(context: Context, timeline: Timeline) -> list[str]:
    """The SQL tables whose definition has changed, or whose sources in other pipelines have."""
    rows = builds_of(context, timeline, "build", {}, refreshes=False)
    return [row.name for row in rows if isinstance(row, TableRow)]


def _action(
    context: Context,
    timeline: Timeline,
    table: SqlTable,
    mode: str,
    written: dict[str, str],
    upstream: dict[str, Writes],
) -> str | None:
    """How the batch writes this SQL table, or None if it leaves the table unchanged."""
    name, touched = table["name"], table["touched"]
    builds = timeline.since_it_started_over(name)
    if not builds:
        reads = [*table["reads"], *filter(None, [touched])]
        filled = {*written, *upstream, *(each for entry in timeline.published for each in entry.tables)}
        return "rebuild" if not reads or filled.intersection(reads) else None

    had_rows = any(entry.tables[name].rows for entry in builds) and not table["expires"]
    has_new_sql = builds[-1].tables[name].sql_version != table["version"]
    if has_new_sql or (had_rows and not context.warehouse.count(table["id"])):
        return "rebuild"

    seen = _seen_by(timeline, name)
    own = [read for read in table["reads"] if read in written]
    others = [read for read in table["reads"] if read in upstream and upstream[read].last != seen.get(read)]
    if touched:
        if own or others or written.get(touched) in CLEARING:
            return "rebuild"
        return table["write"] if touched in written else None
    if not own and not others:
        return None
    may_empty = any(_may_empty(context, read, written[read], mode) for read in own)
    may_empty |= any(upstream[read].emptying > seen.get(read, "") for read in others)
    return "rebuild" if may_empty and write_mode(table).replaces_partitions else table["write"]


def _seen_by(timeline: Timeline, name: str) -> dict[str, str]:
    """Other pipelines' tables, each with its last batch when this table was last built."""
    rows = (row for entry in timeline.since_it_started_over(name)[-1:] for row in entry.rows_of(SourceTableRow))
    return {row.source_table: row.source_batch for row in rows if row.table == name}


def _follows_erasure(timeline: Timeline, table: SqlTable, erased: set[str], upstream: dict[str, Writes]) -> bool:
    seen = _seen_by(timeline, table["name"])
    others = (read for read in table["reads"] if read in upstream and upstream[read].erasing > seen.get(read, ""))
    return any(others) or not erased.isdisjoint([*table["reads"], table["touched"]])


def _may_empty(context: Context, name: str, action: str, mode: str) -> bool:
    """MAY_EMPTY, for a write of the batch itself."""
    if action == "overwrite":
        is_from_sql = name not in context.manifest["tables"]
        return mode == "overwrite" or is_from_sql
    return action != "append"


def _upstream_writes(context: Context) -> dict[str, Writes]:
    """The last writes of upstream tables, by `pipeline.table`. A batch that lands later only causes another build."""
    manifest = context.manifest
    named = {read.partition(".")[0] for table in manifest["sqlTables"] for read in table["reads"] if "." in read}
    writes = {}
    for pipeline in named:
        sql = (
            f"SELECT name, MAX(batch_id) AS last, MAX(IF({MAY_EMPTY}, batch_id, '')) AS emptying, "
            "MAX(IF(detail = 'erasure', batch_id, '')) AS erasing "
            f"FROM `{manifest['upstream'][pipeline]['ledgerId']}` WHERE kind = 'table' GROUP BY name"
        )
        for row in context.warehouse.query(sql):
            writes[f"{pipeline}.{row['name']}"] = Writes(row["last"], row["emptying"], row["erasing"])
    return writes
