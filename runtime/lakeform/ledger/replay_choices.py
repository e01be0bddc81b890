"""Which archived files a replay takes, given its `--with` and `--without` and those of earlier replays."""

from __future__ import annotations

from typing import Literal

from lakeform.common.faults import Refused, printable
from lakeform.ledger.rows import ChoiceRow, FileRow, RetryRow
from lakeform.ledger.timeline import Timeline
from lakeform.legacy.ledger import repeats_any
from lakeform.model.batch import Choice
from lakeform.readers.file_names import is_zip
from lakeform.state.request import BadRequest


def chosen_files(timeline: Timeline, new: list[Choice]) -> dict[str, list[FileRow]]:
    """The files to replay, by batch and in order, after applying earlier replays' choices and then the `new` ones."""
    verdicts: dict[tuple[str, str | None], tuple[int, bool]] = {}
    for position, choice in enumerate([*_recorded_choices(timeline), *new]):
        verdicts[choice.batch_id, choice.file] = position, choice.action == "with"

    def verdict_on(file: FileRow) -> bool | None:
        """Whether the last choice that covers the file puts it in. None if no choice does."""
        keys = ((file.batch_id, name) for name in (None, *_names_of(file)))
        found = [verdicts[key] for key in keys if key in verdicts]
        return max(found)[1] if found else None

    left_out = {file for entry in timeline.entries for file in entry.files if verdict_on(file) is False}
    chosen: dict[str, list[FileRow]] = {}
    for entry in timeline.entries:
        # A skipped file's original may stand before it or after it in its own batch.
        for file in (*entry.files, *reversed(entry.files)):
            if verdict_on(file) is None and file.skipped and _copies_any(file, left_out):
                left_out.add(file)
        counted = (file for file in entry.files if entry.status == "published" or verdict_on(file))
        if files := [file for file in counted if file not in left_out]:
            chosen[entry.id] = files
    return chosen


def resolve_choices(timeline: Timeline, with_: list[str], without: list[str]) -> list[Choice]:
    """Turns `--with` and `--without` into choices. Raises BadRequest for a name that is unknown or ambiguous."""
    if timeline.manifest["inputs"] and not timeline.published and not with_:
        raise Refused(["the pipeline has published no batch, so there is nothing to replay"])
    choices: list[Choice] = []
    for name in with_:
        choices.append(_resolve(timeline, "with", name, choices))
        if later := retried_as(timeline).get(choices[-1].batch_id):
            raise BadRequest(f"batch {choices[-1].batch_id} was retried as {later}, which has its files now")
    for name in without:
        choices.append(_resolve(timeline, "without", name, choices))
    put_in = {(each.batch_id, each.file) for each in choices if each.action == "with"}
    left_out = {(each.batch_id, each.file) for each in choices if each.action == "without"}
    if both := put_in & left_out:
        path = "/".join(filter(None, both.pop()))
        raise BadRequest(f"{printable(path)} is named by both --with and --without. Use only one of them")
    if with_:
        _check_replacements(timeline, choices)
    return choices


def _check_replacements(timeline: Timeline, choices: list[Choice]) -> None:
    """Refuses to replace a file that an earlier replay has already replaced.

    When a growing file is refused twice, both refusals name the same earlier file. Running both of their commands would
    load both new versions.
    """
    taken = [file for files in chosen_files(timeline, []).values() for file in files]
    put_in = {each.batch_id for each in choices if each.action == "with"}
    was_put_in = {each.batch_id for each in _recorded_choices(timeline) if each.action == "with"} - put_in
    left_out = {(each.batch_id, each.file) for each in choices if each.action == "without"}
    stale = {name for _, name in left_out - {(file.batch_id, file.name) for file in taken}}
    for file in taken:
        if file.name in stale and file.batch_id in was_put_in and (file.batch_id, file.name) not in left_out:
            path = printable(file.path)
            raise BadRequest(
                f"an earlier replay has replaced that file with {path}. To replace it, use --without {path}"
            )


def _recorded_choices(timeline: Timeline) -> list[Choice]:
    return [
        Choice(row.flag, row.source_batch, row.file)
        for entry in timeline.published
        for row in sorted(entry.rows_of(ChoiceRow), key=lambda row: row.position)
    ]


def retried_as(timeline: Timeline) -> dict[str, str]:
    """By the id of each batch that was retried, the batch that has its files now."""
    return {row.retried_batch: entry.id for entry in timeline.entries for row in entry.rows_of(RetryRow)}


def _copies_any(file: FileRow, originals: set[FileRow]) -> bool:
    if file.copy_of:
        return any(file.copy_of == original.path for original in originals)
    return repeats_any(file, (original for original in originals if not original.skipped))


def _resolve(timeline: Timeline, action: Literal["with", "without"], name: str, earlier: list[Choice]) -> Choice:
    if (entry := timeline.find(name)) and entry.files:
        return Choice(action, name)
    retried = retried_as(timeline)
    files = [file for entry in timeline.entries if entry.id not in retried for file in entry.files]
    named = [(f"{file.batch_id}/{each}", file) for file in files for each in _names_of(file)]
    found = [pair for pair in named if pair[0] == name] or [pair for pair in named if pair[0].endswith(f"/{name}")]
    taken = {file for files in chosen_files(timeline, earlier).values() for file in files}
    # A file for which the choice would change nothing is not what was meant.
    found = [(path, file) for path, file in found if (file in taken) == (action == "without")] or found
    paths = list(dict.fromkeys(path for path, _ in found))
    if not paths:
        raise BadRequest(f"no batch or file is named {printable(name)}. See the latest batches with: lakeform status")
    if len(paths) > 1:
        listed = "".join(f"\n  {printable(path)}" for path in paths)
        raise BadRequest(f"several files are named {printable(name)}. Name one of:{listed}")
    batch_id, _, file_name = paths[0].partition("/")
    return Choice(action, batch_id, file_name)


def _names_of(file: FileRow) -> list[str]:
    """The names by which a choice can cover the file: its own, and those of any zips that contain it."""
    parts = file.name.split("/")
    around = ("/".join(parts[:end]) for end in range(file.delivered.count("/") + 1, len(parts)))
    return [*filter(is_zip, around), file.name]
