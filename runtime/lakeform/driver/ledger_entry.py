"""Stages a batch's entry for the ledger. File names reach BigQuery as data, never as SQL."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from lakeform.common.dataclass_json import from_json
from lakeform.common.manifest import action_on, write_mode
from lakeform.common.manifest_types import Table
from lakeform.common.personal import marks_of
from lakeform.driver.delivery_warnings import judge_delivery, mixed_currencies
from lakeform.driver.erasure.finding import cleaned_rows, notes_on_uncleaned
from lakeform.ledger.builds import builds_of
from lakeform.ledger.cursors import cursor_rows
from lakeform.ledger.rows import (
    CLEARING,
    AbsentRow,
    BuildRow,
    ChoiceRow,
    CompanionRow,
    ErasureRow,
    FileRow,
    NoteRow,
    OriginRow,
    ReasonRow,
    RehearsalRow,
    RetryRow,
    Row,
    ShapeRow,
    SourceFileRow,
    TableRow,
    TextRow,
    TurnRow,
    WarningRow,
)
from lakeform.ledger.timeline import Timeline, stored_paths
from lakeform.model.batch import Batch
from lakeform.model.plan import Plan, PlannedFile, RawFile, WrittenTable, absent_columns, emptied_turns
from lakeform.state.context import Context


def stage_publication(
    context: Context,
    batch: Batch,
    timeline: Timeline,
    plan: Plan,
    loaded: dict[str, list[WrittenTable]],
    job_notes: list[str],
) -> None:
    """Stages the ledger rows of a batch that is about to be published."""
    counts = context.row_counts()
    gaps, rows = timeline.gaps(counts), list[Row]()
    erases = batch.is_replay and batch.erasure is not None
    for name, table in context.manifest["tables"].items():
        if loaded[name] or batch.is_replay:
            action = "replay" if batch.is_replay else action_on(table, batch.mode)
            total = sum(each.rows for each in loaded[name])
            starts_over = action in CLEARING or not counts[name]
            row = TableRow(name=name, written_by=action, starts_over=starts_over, rows=total)
            rows.append(replace(row, cause="erasure") if erases else row)
            rows += source_rows(context, name, table, plan, [each.turn for each in loaded[name]])
            emptied = emptied_turns(table, plan)
            turns = [each.turn for each in loaded[name] if each.rows or each.turn in emptied]
            rows += _rows_for_procedures(name, table, plan, turns)
            if action in CLEARING:
                gaps.pop(name, None)
        key = tuple(table["key"]) if write_mode(table).is_keyed else ()
        shape = ShapeRow(table=name, columns=tuple(stored_paths(table)), key=key, gap=gaps.get(name))
        if shape != timeline.shape(name):
            rows.append(shape)

    written = {row.name: row.written_by for row in rows if isinstance(row, TableRow)}
    rows += cursor_rows(timeline, plan)
    if any("source_file" in table["added"] for table in context.manifest["tables"].values()):
        rows += _origins(plan)
    rows += builds_of(context, timeline, batch.mode, written, erases=erases)
    rows += [*_erasure_rows(batch), *cleaned_rows(plan)]
    for position, choice in enumerate(batch.choices):
        rows.append(ChoiceRow(flag=choice.action, source_batch=choice.batch_id, file=choice.file, position=position))
    replay = f"lakeform replay {context.manifest['name']}"
    lacking = [
        f"{name} is missing data from earlier batches, since {reason}. To backfill it, run: {replay}"
        for name, reason in gaps.items()
    ]
    rows += _texts(NoteRow, [*plan.notes, *notes_on_uncleaned(plan), *_file_notes(plan), *job_notes, *lacking])
    warnings = [*plan.warnings, *mixed_currencies(plan)]
    if not batch.is_replay:
        inputs, beside_earlier = judge_delivery(timeline, plan.deliveries[0])
        rows += [*_files(batch, plan.deliveries[0].files), *inputs]
        warnings += beside_earlier
    rows += _texts(WarningRow, warnings)
    _stage(context, batch, timeline, rows)


def stage_refusal(context: Context, batch: Batch) -> None:
    """Stages the ledger rows of a refused or abandoned batch."""
    lake, url = context.lake, context.folder(batch).plan
    if lake.exists(url):
        plan = from_json(Plan, lake.read(url))
        files = [replace(file, copy_of=None) for file in plan.deliveries[0].files]
        notes = plan.notes + ([] if plan.awaits_reading else _reading_notes(plan)) + notes_on_uncleaned(plan)
        cleaned = list(cleaned_rows(plan))
    else:
        files = [PlannedFile(file.number, RawFile(file.name, ""), file.input, "") for file in batch.files if file.input]
        notes, cleaned = [], []
    rows = [*_files(batch, files), *cleaned, *_texts(NoteRow, notes), *_texts(ReasonRow, batch.reasons)]
    _stage(context, batch, Timeline.latest(context), rows)


def _stage(context: Context, batch: Batch, timeline: Timeline, rows: list[Row]) -> None:
    shared = {
        "batch_id": batch.id,
        "status": batch.verdict or "published",
        "claimed_at": batch.claimed_at,
        "recorded_at": datetime.now(UTC).isoformat(),
        "sequence": timeline.next_sequence,
        "try_number": batch.try_number,
        "mode": batch.mode,
        "marks": marks_of(context.manifest),
    }
    if batch.is_build:
        rows.append(BuildRow())
    if batch.retry_of:
        rows.append(RetryRow(retried_batch=batch.retry_of))
    stored = (json.dumps(shared | row.to_stored(), ensure_ascii=False) for row in rows)
    lines = (line.encode(errors="replace") + b"\n" for line in stored)
    url = context.folder(batch).ledger_rows
    context.lake.write(url, b"".join(lines))
    context.warehouse.stage([url], context.manifest["ledger"], "NEWLINE_DELIMITED_JSON")


def _origins(plan: Plan) -> Iterator[Row]:
    for delivery in plan.deliveries:
        names = {file.number: file.name for file in delivery.files}
        given = {(run.turn, number) for run in delivery.runs for numbers in run.inputs.values() for number in numbers}
        for turn, number in sorted(given):
            yield OriginRow(order=turn, number=number, source_file=names[number], source_batch=delivery.batch_id)


def _erasure_rows(batch: Batch) -> Iterator[Row]:
    if erasure := batch.erasure:
        yield from (
            ErasureRow(kind_of_person=erasure.kind, hash=each, key_id=erasure.key_id) for each in erasure.hashes
        )
        if erasure.is_dry_run:
            yield RehearsalRow()


def _files(batch: Batch, files: list[PlannedFile]) -> Iterator[Row]:
    delivered = {file.raw.delivered for file in files}
    yield from (CompanionRow(name=file.name) for file in batch.files if file.name not in delivered)
    for file in files:
        yield FileRow(
            batch_id=batch.id,
            number=file.number,
            name=file.name,
            input=file.input,
            outcome="skipped" if file.copy_of else "read",
            rows=file.reading.rows,
            bad_rows=file.reading.bad_rows,
            fingerprint=file.reading.fingerprint,
            checksum=file.checksum,
            copy_of=file.copy_of,
            zip_name=file.raw.zip,
        )


def source_rows(context: Context, name: str, table: Table, plan: Plan, turns: list[int]) -> Iterator[SourceFileRow]:
    """The files that the table's rows came from."""
    if not write_mode(table).tracks_files:
        return
    partitions = _staged_partitions(context, table) if table["filesAddUp"] else {}
    for turn in turns:
        delivery = plan.delivery_at(turn)
        runs = [run for run in delivery.runs if name in run.tables and run.turn == turn]
        numbers = {number for run in runs for number in run.inputs.get(table["source"] or "", [])}
        for file in (file for file in delivery.files if file.number in numbers):
            yield SourceFileRow(
                table=name,
                source_batch=delivery.batch_id,
                name=file.name,
                order=turn,
                number=file.number,
                rows=file.reading.rows,
                fingerprint=file.reading.fingerprint,
                checksum=file.checksum,
                partitions=_partitions_of(file, partitions.get(turn, {})),
            )


def _rows_for_procedures(name: str, table: Table, plan: Plan, turns: list[int]) -> Iterator[Row]:
    if write_mode(table).keeps_versions or table["maxDeletedShare"] is not None:
        for turn in turns:
            delivery = plan.delivery_at(turn)
            own = (file for file in delivery.files if table["source"] in (None, file.input) and file.turn == turn)
            yield TurnRow(
                table=name,
                source_batch=delivery.batch_id,
                order=turn,
                time=delivery.time_of(turn).isoformat(),
                extent="partial" if any(file.reading.is_partial for file in own) else None,
            )
    for file, columns in absent_columns(table, plan) if turns else ():
        yield AbsentRow(table=name, order=file.turn, number=file.number, columns=tuple(columns))


def _staged_partitions(context: Context, table: Table) -> dict[int, dict[int | None, set[str]]]:
    """The partitions that the staged rows fall into, by turn and then by file number."""
    by = table["partitionBy"]
    assert by
    start = f"CAST(CAST(DATE_TRUNC(CAST(`{by['column']}` AS DATE), {by['unit']}) AS DATE) AS STRING)"
    sql = f"SELECT DISTINCT _lakeform_order AS source_order, _file, {start} AS start FROM `{table['stagingId']}`"
    partitions: dict[int, dict[int | None, set[str]]] = {}
    for row in context.warehouse.query(sql):
        partitions.setdefault(row["source_order"], {}).setdefault(row["_file"], set()).add(row["start"] or "null")
    return partitions


def _partitions_of(file: PlannedFile, by_file: dict[int | None, set[str]]) -> tuple[str, ...]:
    """The partitions of a file's rows. If the job dropped or mixed up `_file`, all of the batch's partitions."""
    is_traced = file.number in by_file and None not in by_file
    partitions = by_file[file.number] if is_traced else set().union(*by_file.values())
    return tuple(sorted(partitions))


def _reading_notes(plan: Plan) -> list[str]:
    notes = [f"{file.label}: {note}" for file in plan.files for note in file.reading.notes]
    empty = [file for file in plan.files if not (file.reading.rows or file.reading.fault_count or file.reading.pulled)]
    return notes + [f"{file.label}: has no rows" for file in empty]


def _file_notes(plan: Plan) -> list[str]:
    """Notes about the files. A replay gives only totals, since it would otherwise repeat every batch's notes."""
    skips = [note for delivery in plan.deliveries for note in delivery.skips]
    if not plan.is_replay:
        return _reading_notes(plan) + skips
    bad_rows = sum(file.reading.bad_rows for file in plan.files)
    totals = {"repeated files skipped": len(skips), "bad rows set aside": bad_rows}
    return [f"{label}: {total:,}" for label, total in totals.items() if total]


def _texts(kind: type[TextRow], texts: Iterable[str]) -> list[Row]:
    return [kind(text=text, position=position) for position, text in enumerate(texts)]
