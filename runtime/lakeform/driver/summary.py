"""Writes the summary that says how a batch ended."""

from __future__ import annotations

from lakeform.cloud.urls import locate
from lakeform.common.dataclass_json import from_json
from lakeform.common.faults import counted, printable
from lakeform.common.manifest import trusted_tables
from lakeform.driver.erasure.finding import NOT_CLEANED, cleaned_rows, notes_on_uncleaned
from lakeform.ledger.entries import Entry
from lakeform.ledger.rows import CleanedRow, FileRow, NoteRow, ReasonRow, WarningRow
from lakeform.model.batch import Batch, Outcome
from lakeform.model.places import TryFolder
from lakeform.model.plan import Plan
from lakeform.model.pull import ENDING
from lakeform.state.context import Context


def outcome_of(context: Context, batch: Batch, entry: Entry, late_notes: list[str]) -> Outcome:
    """The outcome of a batch that is in the ledger."""
    name, rejected = context.manifest["name"], locate(context.places.rejected(entry.id))
    if entry.status != "published":
        verdict = "refused" if entry.status == "refused" else "SET ASIDE"
        where = "" if batch.is_build else f" The files and every reason are in {rejected}"
        # The cleaned files are listed, since a check may have failed on a value that an erasure blanked.
        cleaned = _cleaned(batch, entry.rows_of(CleanedRow))
        lines = [*entry.texts(ReasonRow), *cleaned, f"Nothing was published.{where}"]
    else:
        verdict = "done" if batch.erasure else "published" if entry.tables else "changed nothing"
        lines = [*_inputs(entry), *_cleaned(batch, entry.rows_of(CleanedRow)), *_tables(context, batch, entry)]
        if bad_rows := sum(file.bad_rows for file in entry.rows_of(FileRow)):
            lines.append(f"set aside  {counted(bad_rows, 'bad row')}, in {rejected}/reasons.jsonl")
    lines += [f"WARNING    {warning}" for warning in entry.texts(WarningRow)]
    lines += [f"note       {note}" for note in [*entry.texts(NoteRow), *late_notes]]
    account = "\n  ".join([f"{name}: {_noun(batch)} {entry.id} {verdict}", *lines])
    return Outcome(entry.status, account, bool(entry.texts(WarningRow)), _advice(name, batch, entry))


def summary_of_refused_replay(context: Context, batch: Batch, reasons_url: str) -> str:
    verdict = "refused" if batch.verdict == "refused" else "failed"
    title = f"{context.manifest['name']}: {_noun(batch)} {batch.id} {verdict}"
    return "\n  ".join([title, *batch.reasons, f"Nothing was changed. Every reason is in {locate(reasons_url)}"])


def summary_of_dry_run(context: Context, batch: Batch, folder: TryFolder) -> str:
    plan = from_json(Plan, context.lake.read(folder.plan))
    tables = [table["id"].partition(".")[2] for table in trusted_tables(context.manifest).values() if plan.is_replay]
    notes = [note for note in plan.notes if note.startswith(NOT_CLEANED)] + notes_on_uncleaned(plan)
    lines = _cleaned(batch, list(cleaned_rows(plan)), "to clean") + [f"to rebuild {table}" for table in tables]
    title = f"{context.manifest['name']}: the erasure would pass every check. Nothing was changed"
    return "\n  ".join([title, *lines, *(f"note       {note}" for note in notes)])


def _advice(pipeline: str, batch: Batch, entry: Entry) -> str:
    if entry.status == "published":
        return ""
    if batch.is_build:
        return f"Fix the SQL or the tables that it reads, and run: lakeform run {pipeline}"
    is_pull = any(file.name.endswith(ENDING) for file in entry.files)
    remedy = "Correct the source and pull again" if is_pull else "Deliver a corrected file"
    return f"{remedy}, or fix the pipeline and run: lakeform retry {pipeline}"


def _noun(batch: Batch) -> str:
    return "erasure" if batch.erasure else "replay" if batch.is_replay else "batch"


def _cleaned(batch: Batch, rows: list[CleanedRow], verb: str = "cleaned") -> list[str]:
    if batch.erasure and not rows:
        return [f"no stored file has anything to erase for this {batch.erasure.kind}. Check the value"]
    return [
        printable(
            f"{verb:<10} {row.source_batch}/{row.name}: {counted(row.blanked, 'row')} blanked, {row.dropped:,} dropped"
        )
        for row in rows
        if row.blanked or row.dropped
    ]


def _inputs(entry: Entry) -> list[str]:
    lines = []
    for name in dict.fromkeys(file.input for file in entry.files):
        files = [file for file in entry.rows_of(FileRow) if file.input == name]
        rows = sum(file.rows + file.bad_rows for file in files)
        lines.append(f"read       {name}: {counted(rows, 'row')} in {counted(len(files), 'file')}")
    return lines


def _tables(context: Context, batch: Batch, entry: Entry) -> list[str]:
    lines = []
    for name, table in trusted_tables(context.manifest).items():
        if row := entry.tables.get(name):
            shown, rows = table["id"].partition(".")[2], counted(row.rows or 0, "row")
            if batch.is_replay:
                before = counted(batch.rows_before.get(name, 0), "row")
                lines.append(f"rebuilt    {shown}: {before} before, {rows} after")
            else:
                deleted = f", {counted(row.deleted_keys, 'key')} deleted" if row.deleted_keys else ""
                lines.append(f"published  {shown}: {rows}{deleted} ({row.written_by})")
    return lines
