"""The archive step: writes the exports, and moves the raw files to the archive or the rejected folder.

Only the ledger decides which of the two folders.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

from lakeform.cloud.errors import describe
from lakeform.common.faults import Fault, printable
from lakeform.common.manifest import trusted_tables
from lakeform.common.pace import TurnOver
from lakeform.common.threads import map_in_threads
from lakeform.driver.erasure.purging import has_erased, purge
from lakeform.driver.erasure.replacing import replace_with_copies
from lakeform.driver.export import export_table
from lakeform.driver.summary import outcome_of, summary_of_dry_run, summary_of_refused_replay
from lakeform.driver.table_warnings import add_table_warnings
from lakeform.ledger.entries import Entry, read_entry
from lakeform.ledger.replay_choices import chosen_files
from lakeform.ledger.rows import CleanedRow, ReasonRow
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch, Outcome
from lakeform.model.places import TryFolder
from lakeform.state.context import Context
from lakeform.state.iceberg_differences import iceberg_differences, note_differences

NOTICE_EXAMPLES = 3


def archive(context: Context, batch: Batch) -> Outcome:
    lake, places = context.lake, context.places
    entry = read_entry(context, batch.id)
    if entry is None and not (batch.reads_archive and batch.verdict):
        raise RuntimeError(f"Batch {batch.id} is not in the ledger, so its files stay where they are.")
    # The published attempt may be a stale driver's.
    folder = TryFolder(context.manifest, batch.id, entry.try_number if entry else batch.try_number)
    reasons = f"{folder.url if batch.reads_archive else places.rejected(batch.id)}/reasons.jsonl"
    _gather_reasons(context, folder, reasons, entry.texts(ReasonRow) if entry else batch.reasons)

    is_published = entry is not None and entry.status == "published"
    if entry and is_published and not batch.is_out_of_tries:
        add_table_warnings(context, entry, folder)
    notes = [*_exports(context, batch, entry, folder), *_notices(context)] if entry and is_published else []
    note_differences(context, batch)
    replay = f"lakeform replay {context.manifest['name']}"
    notes += [f"{name} DIFFERS: {why}. To fix it, run: {replay}" for name, why in iceberg_differences(context).items()]
    if entry and entry.rows_of(CleanedRow):
        replace_with_copies(context, folder)
    target = places.archived(batch.id) if is_published else places.rejected_files(batch.id)
    list(
        map_in_threads(
            lambda file: lake.move(places.claimed_file(batch.id, file), f"{target}/{file.name}"), batch.files
        )
    )
    if is_published and batch.choices:
        _archive_refused_files(context)

    if entry and has_erased(entry):
        purge(context, entry)
    if entry and entry.tables:
        lake.write(places.last_batch, batch.id.encode())
    if batch.built_for:
        lake.write(places.built_for, batch.built_for.encode())

    for stored in lake.list(folder.of_batch):
        if "/lakeform_inputs/" in stored.name:
            lake.discard(f"{folder.of_batch}/{stored.name}", stored.generation)
    lake.tidy(folder.of_batch)
    lake.delete_folder(places.claimed(batch.id))
    if entry is None and batch.erasure and batch.erasure.is_proven:
        return Outcome("rehearsed", summary_of_dry_run(context, batch, folder))
    if entry is None:
        return Outcome(batch.verdict or "refused", summary_of_refused_replay(context, batch, reasons))
    return outcome_of(context, batch, entry, notes)


def _gather_reasons(context: Context, folder: TryFolder, url: str, shown: list[str]) -> None:
    lake = context.lake

    def lines() -> Iterator[bytes]:
        for file in lists:
            with lake.open(f"{folder.faults}/{file.name}") as stream:
                yield from iter(partial(stream.read, 1 << 20), b"")

    if lists := [file for file in lake.list(folder.faults) if file.size and file.name[0] != "."]:
        lake.write_parts(url, lines())
    elif shown:
        lake.write(url, b"".join(Fault(reason).json_line() for reason in shown))


def _exports(context: Context, batch: Batch, entry: Entry, folder: TryFolder) -> list[str]:
    tables = trusted_tables(context.manifest)
    names = [name for name, table in tables.items() if table["export"] and name in entry.tables]
    if names and batch.is_out_of_tries:
        # The rows are published by now, so an export that keeps failing must not hold up every later batch.
        return [f"NOT EXPORTED, after {batch.failures} attempts: {', '.join(names)}: {batch.error}"]
    for name in names:
        export_table(context, folder, name)
    return []


def _notices(context: Context) -> Iterator[str]:
    for label, sql in context.manifest["notices"].items():
        try:
            rows = context.warehouse.query(sql)
            first = [printable(" ".join(map(str, row.values()))) for row in islice(rows, NOTICE_EXAMPLES)]
            rest = sum(1 for _ in rows)
        except TurnOver:
            raise
        except Exception as error:
            yield f"{label}: the query failed: {describe(error)}"
            continue
        if first and label in context.manifest["countedNotices"]:
            yield f"{label}: {len(first) + rest:,}"
        elif first:
            yield f"{label}: {len(first) + rest:,} ({', '.join(first)}{', …' if rest else ''})"


def _archive_refused_files(context: Context) -> None:
    """Moves the refused files that this replay included into the archive, since the tables now depend on them."""
    places, timeline = context.places, Timeline.read(context)
    chosen = chosen_files(timeline, [])
    for entry in timeline.entries:
        if entry.status == "published":
            continue
        for name in entry.delivered_with(chosen.get(entry.id, [])):
            context.lake.move(f"{places.rejected_files(entry.id)}/{name}", f"{places.archived(entry.id)}/{name}")
