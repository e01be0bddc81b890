"""Lists the files that an attempt reads: the batch's own files, or the archive's for a replay."""

from __future__ import annotations

from collections import Counter

from lakeform.common.faults import Fault, printable
from lakeform.common.limits import MAX_FILES
from lakeform.common.manifest_types import Manifest
from lakeform.driver.archived_files import CHANGED, archived_files
from lakeform.driver.erasure.finding import add_unloaded_files
from lakeform.driver.refusal import refuse_for
from lakeform.driver.resent_files import pair_with_archive, pair_within
from lakeform.ledger.entries import Entry
from lakeform.ledger.replay_choices import chosen_files
from lakeform.ledger.rows import FileRow
from lakeform.ledger.timeline import Timeline
from lakeform.legacy.ledger import notes_on_order
from lakeform.model.batch import Batch
from lakeform.model.plan import Delivery, Plan, PlannedFile, RawFile
from lakeform.readers.file_names import is_zip
from lakeform.readers.files_to_read import files_to_read
from lakeform.readers.matching import is_log, sharing
from lakeform.state.context import Context

NAMES_SHOWN = 10


def plan_of(context: Context, batch: Batch) -> Plan:
    plan, turn = _of_archive(context, batch) if batch.reads_archive else _of_own_files(context, batch), 0
    for delivery in plan.deliveries:
        turn = _give_turns(context.manifest, delivery, turn)
        pair_within(context.manifest, delivery)
    if not batch.reads_archive:
        pair_with_archive(context, plan.deliveries[0])
    return plan


def _give_turns(manifest: Manifest, delivery: Delivery, first: int) -> int:
    """Numbers the files' turns from `first`, and returns the next free turn.

    Each snapshot has its own turn. Every input's last snapshot shares the last turn with all the other files.
    """
    to_come = Counter(file.input for file in delivery.files if manifest["inputs"][file.input].get("snapshots"))
    delivery.order, last = first, first + max(to_come.values(), default=1) - 1
    for file in delivery.files:
        to_come[file.input] -= 1
        file.turn = last - max(to_come[file.input], 0)
    return last + 1


def _of_own_files(context: Context, batch: Batch) -> Plan:
    claimed = context.places.claimed(batch.id)
    sizes = {f"{claimed}/{file.name}": file.size for file in context.lake.list(claimed)}
    urls = [context.places.claimed_file(batch.id, file) for file in batch.files]
    delivered = [RawFile(file.name, url, sizes.get(url, 0)) for file, url in zip(batch.files, urls, strict=True)]
    to_read = files_to_read(context.lake, context.manifest, delivered, {file.name: file.input for file in batch.files})
    strays = [file for file in to_read.unmatched if not file.zip]
    faults = to_read.faults + [Fault("no longer matches any input", printable(file.name)) for file in strays]
    if len(to_read.files) > MAX_FILES:
        remedy = f"To load them as one batch anyway, run: lakeform replay {context.manifest['name']} --with {batch.id}"
        faults = [Fault(f"{len(to_read.files):,} files arrived, but a batch takes at most {MAX_FILES:,}. {remedy}")]
    refuse_for(context, batch, "delivery", faults)
    delivery = Delivery(0, batch.id, batch.claimed_at, batch.mode, to_read.files)
    return Plan(batch.code, [delivery], notes=_notes_on(to_read.unmatched))


def _notes_on(unmatched: list[RawFile]) -> list[str]:
    by_zip: dict[str, list[str]] = {}
    for file in unmatched:
        by_zip.setdefault(file.delivered, []).append(file.name.removeprefix(f"{file.zip}/"))
    notes = []
    for name, members in by_zip.items():
        more = f" and {len(members) - NAMES_SHOWN:,} more" if len(members) > NAMES_SHOWN else ""
        notes.append(printable(f"{name}: no input matches {', '.join(members[:NAMES_SHOWN])}{more}"))
    return notes


def _of_archive(context: Context, batch: Batch) -> Plan:
    timeline, plan, faults = Timeline.read(context), Plan(batch.code, [], is_replay=True), list[Fault]()
    chosen = chosen_files(timeline, batch.choices)
    entries = [entry for entry in timeline.entries if entry.id in chosen]
    for entry in entries:
        files = _of_entry(context, timeline, entry, chosen[entry.id], plan.notes, faults)
        plan.deliveries.append(Delivery(0, entry.id, entry.claimed_at.isoformat(), entry.mode, files))
    refuse_for(context, batch, "delivery", faults)

    if batch.erasure:
        add_unloaded_files(context, timeline, plan)
    plan.notes += notes_on_order([entry.sequence for entry in entries])
    for entry in timeline.published:
        taken = set(chosen.get(entry.id, ()))
        plan.notes += [f"{printable(file.path)}: left out" for file in entry.files if file not in taken]
    return plan


def _of_entry(
    context: Context, timeline: Timeline, entry: Entry, chosen: list[FileRow], notes: list[str], faults: list[Fault]
) -> list[PlannedFile]:
    """The files to replay from one batch. Zips are listed again, since today's inputs may match more members."""
    stored, within = archived_files(context, entry.id), f"{entry.id}/"
    wanted = [file for file in chosen if is_zip(file.delivered) or timeline.input_today(file)]
    names = entry.delivered_with(wanted)
    missing = f"is missing from {context.places.archived(entry.id)}; put it back, or leave it out with --without"
    needed = [name for name in names if name not in entry.companions or is_log(name)]
    faults += [Fault(missing, printable(within + name)) for name in needed if name not in stored]

    to_read = files_to_read(
        context.lake,
        context.manifest,
        [stored[name] for name in names if name in stored],
        {file.name: file.input for file in chosen},
        {file.name for file in entry.files} - {file.name for file in chosen},
        within,
    )
    faults += to_read.faults
    found = {name for file in to_read.files for name in (file.name, file.raw.delivered)}
    lost = [file for file in chosen if file.name not in found]
    for file in lost:
        if file.zip_name in stored and timeline.input_today(file) and not to_read.faults:
            faults.append(Fault(CHANGED, printable(file.path)))
        else:
            notes.append(f"{printable(file.path)}: left out, since it no longer matches any input")
    # A refused file may have been corrected in place before a replay included it, so its checksum is not checked.
    checksums = {file.name: file.checksum for file in chosen if entry.status == "published"}
    # A file that several inputs share can be left out for one input alone.
    left_out = {(file.name, file.input) for file in entry.files} - {(file.name, file.input) for file in chosen}
    files = [file for file in to_read.files if (file.name, file.input) not in left_out]
    # Rows get the `_file` that they had, unless a member that is new stands before them.
    numbers, last = {(file.name, file.input): file.number for file in chosen}, 0
    for planned in files:
        planned.number = last = max(last + 1, numbers.get((planned.name, planned.input), 0))
        planned.recorded_checksum = checksums.get(planned.name)
        planned.was_published = planned.name in checksums
        inputs = sharing(context.manifest, planned.input)
        was_read_for = [name for name in inputs if (planned.name, name) in numbers]
        planned.is_newly_shared = planned.was_published and bool(was_read_for) and planned.input not in was_read_for
    return files
