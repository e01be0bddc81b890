"""Removes the older copies of a pipeline's rows, once its tables have been rebuilt without a person."""

from __future__ import annotations

from lakeform.common.manifest import trusted_tables
from lakeform.common.personal import marks_of
from lakeform.common.threads import map_in_threads
from lakeform.ledger.entries import Entry
from lakeform.ledger.rows import CleanedRow, ErasureRow
from lakeform.model.batch import BATCH_ID
from lakeform.state.context import Context

REMOVED = "(removed by an erasure, since it could quote a personal value)"


def has_erased(entry: Entry) -> bool:
    return bool(entry.rows_of(ErasureRow)) or any(row.cause for row in entry.tables.values())


def purge(context: Context, entry: Entry) -> None:
    lake, folders = context.lake, context.manifest["folders"]
    _remove_old_messages(context)
    # A stale driver must leave a later batch's folder alone.
    names = (file.name for file in lake.list(folders["output"]))
    scratch = [name for name in names if BATCH_ID.match(name) and name.partition("/")[0] < entry.id]
    list(map_in_threads(lambda name: lake.delete(f"{folders['output']}/{name}"), scratch))
    lake.tidy(folders["output"])

    exports = [table["export"]["path"] for table in trusted_tables(context.manifest).values() if table["export"]]
    archived = {context.places.archived(row.source_batch) for row in entry.rows_of(CleanedRow)}
    for folder in (folders["inbox"], folders["claimed"], folders["output"], folders["rejected"], *sorted(archived)):
        lake.forget_versions(f"{folder}/")
    for path in exports:
        lake.forget_versions(f"{folders['exports']}/{path}")
    context.warehouse.forget_deleted_rows()


def _remove_old_messages(context: Context) -> None:
    """Removes messages stored while other columns were marked personal. The ledger goes last: it says what is left."""
    lake, ledger = context.lake, f"`{context.manifest['ledger']['id']}`"
    is_old = f"IFNULL(marks, '') <> '{marks_of(context.manifest) or ''}'"
    is_text = f"kind IN ('note', 'warning', 'reason') AND detail <> '{REMOVED}'"
    found = f"SELECT DISTINCT batch_id FROM {ledger} WHERE {is_old} AND ({is_text} OR bad_row_count > 0)"
    if old := [row["batch_id"] for row in context.warehouse.query(found)]:
        for batch_id in old:
            lake.delete(f"{context.places.rejected(batch_id)}/reasons.jsonl")
        lake.delete_folder(context.places.results("").rstrip("/"))
        context.warehouse.query(f"UPDATE {ledger} SET detail = '{REMOVED}' WHERE {is_old} AND {is_text}")
