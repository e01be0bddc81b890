"""Evaluates each table's `warnings`. That happens after publishing, so that a warning cannot hold up a batch."""

from __future__ import annotations

from collections.abc import Iterator

from google.api_core.exceptions import BadRequest

from lakeform.cloud.errors import OverCap, describe, is_transient
from lakeform.cloud.warehouse import sql_list
from lakeform.common.faults import counted, printable
from lakeform.common.manifest import trusted_tables
from lakeform.driver.conditions import alias_in, staged_rows
from lakeform.ledger.entries import Entry
from lakeform.ledger.rows import WarningRow
from lakeform.model.places import TryFolder
from lakeform.state.context import Context

OF_EVERY_ROW = "batch_id, status, claimed_at, recorded_at, sequence, try_number, mode, marks"


def add_table_warnings(context: Context, entry: Entry, folder: TryFolder) -> None:
    """Adds the tables' warnings to `entry` and to the ledger, except those that are already there."""
    known, ledger = entry.texts(WarningRow), f"`{context.manifest['ledger']['id']}`"
    if texts := [text for text in _warnings(context, entry, folder) if text not in known]:
        context.warehouse.query(f"""INSERT INTO {ledger} ({OF_EVERY_ROW}, kind, detail, source_order)
            SELECT DISTINCT {OF_EVERY_ROW}, 'warning', warning, {len(known)} + place
            FROM {ledger}, UNNEST([{sql_list(texts)}]) AS warning WITH OFFSET AS place WHERE batch_id = '{entry.id}'""")
        entry.rows += [WarningRow(text=text, position=position) for position, text in enumerate(texts, len(known))]


def _warnings(context: Context, entry: Entry, folder: TryFolder) -> Iterator[str]:
    names = {file.number: printable(file.name) for file in entry.files}
    for name, table in trusted_tables(context.manifest).items():
        if loaded := context.manifest["tables"].get(name):
            rows, origin = staged_rows(loaded, folder, loaded["deleteWhen"]), "_file, _record"
        else:
            rows, origin = f"`{table['id']}` AS {alias_in(table)} WHERE TRUE", "0 AS _file, 0 AS _record"
        for title, condition in table["warnings"].items() if name in entry.tables else ():
            sql = f"SELECT {origin}, COUNT(*) OVER () AS n FROM {rows} AND NOT ({condition}\n) ORDER BY 1, 2 LIMIT 1"
            try:
                first = next(context.warehouse.query(sql), None)
            except (BadRequest, OverCap) as error:
                if is_transient(error):
                    raise
                yield f'table {name}: "{printable(title)}" cannot be computed: {describe(error)}'
                continue
            if first:
                file = names.get(first["_file"])
                where = f", first in {file}, record {first['_record']}" if file else ""
                yield f'table {name}: "{printable(title)}" is false for {counted(first["n"], "row")}{where}'
