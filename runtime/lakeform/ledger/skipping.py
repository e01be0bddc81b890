"""Decides which files each table gets in each turn, skipping duplicates and files that are already loaded."""

from __future__ import annotations

from collections.abc import Iterable

from lakeform.common.manifest import is_overwritten, skips_known_files
from lakeform.common.manifest_types import Manifest, Table
from lakeform.ledger.timeline import HeldFile, still_held
from lakeform.model.plan import Delivery, JobRun, PlannedFile
from lakeform.readers.file_names import as_named
from lakeform.readers.fingerprint import rows_in


class Holdings:
    """The files that are loaded into one table, indexed by fingerprint and by checksum."""

    def __init__(self, files: Iterable[HeldFile] = (), by_name: bool = False) -> None:
        """`by_name` is for `repeats: "load"`, where a file counts as a duplicate only if its name is the same too."""
        self.files: list[HeldFile] = []
        self._by_name = by_name
        self._known: dict[tuple[str, str], HeldFile] = {}
        for file in files:
            self.add(file)

    @classmethod
    def of(cls, manifest: Manifest, table: Table, files: Iterable[HeldFile] = ()) -> Holdings:
        return cls(files, manifest["inputs"][table["source"] or ""].get("repeats") == "load")

    def anew(self, files: Iterable[HeldFile] = ()) -> Holdings:
        return Holdings(files, self._by_name)

    def add(self, file: HeldFile) -> None:
        self.files.append(file)
        for key in self._keys(file.name, file.fingerprint, file.checksum):
            self._known.setdefault(key, file)

    def find(self, name: str, fingerprint: str | None, checksum: str | None) -> HeldFile | None:
        return next(filter(None, map(self._known.get, self._keys(name, fingerprint, checksum))), None)

    def original_of(self, file: PlannedFile) -> HeldFile | None:
        return self.find(file.name, file.reading.fingerprint, file.checksum)

    def _keys(self, name: str, fingerprint: str | None, checksum: str | None) -> list[tuple[str, str]]:
        return [(as_named(name) if self._by_name else "", each) for each in (rows_in(fingerprint), checksum) if each]


def plan_runs(manifest: Manifest, delivery: Delivery, holdings: dict[str, Holdings]) -> None:
    """Sets the `runs` and `skips` of one batch's files, and updates `holdings` with the files that will be loaded."""
    files, delivery.runs = _without_copies(manifest, delivery), []
    for turn in sorted({file.turn for file in files}):
        _plan_turn(manifest, delivery, files, turn, holdings)


def _without_copies(manifest: Manifest, delivery: Delivery) -> list[PlannedFile]:
    """The files that have rows, except those whose rows a later file in the batch repeats."""
    kept, notes = list[PlannedFile](), list[str]()
    later: dict[str, dict[object, PlannedFile]] = {}
    outgrown = {(file.input, file.namesake.label): file for file in delivery.files if file.namesake}
    for file in (file for file in reversed(delivery.files) if file.reading.rows):
        spec, others = manifest["inputs"][file.input], later.setdefault(file.input, {})
        content = file.reading.fingerprint, *file.reading.absent, spec.get("repeats") == "load" and as_named(file.name)
        if copy := others.get(content):
            file.copy_of = f"{delivery.batch_id}/{copy.name}"
        if copy := copy or outgrown.get((file.input, file.label)):
            notes.append(f"{file.label}: skipped, since {copy.label} has its rows too")
            continue
        if spec.get("snapshots"):
            others.clear()  # A snapshot may repeat an earlier one, if the data changed back.
        others[content] = file
        kept.append(file)
    delivery.skips = notes[::-1]
    return kept[::-1]


def _plan_turn(
    manifest: Manifest, delivery: Delivery, files: list[PlannedFile], turn: int, holdings: dict[str, Holdings]
) -> None:
    given, is_last = _given_in(files, turn), turn == max(file.turn for file in files)
    by_skipped: dict[frozenset[int], list[str]] = {}
    skipping: dict[int, list[str]] = {}
    is_fed = False
    for name, table in manifest["tables"].items():
        of_source = [file for file in given if file.input == table["source"]]
        own, skipped = [file for file in of_source if file.turn == turn], list[PlannedFile]()
        # A job may fill a table from any input, even where no file of the table's own has come.
        if not own and table["source"] and (of_source or not is_last):
            continue
        if own and skips_known_files(table):
            skipped, holdings[name] = _skipped(table, delivery, own, holdings[name])
        for file in skipped:
            skipping.setdefault(file.number, []).append(name)
        if not own or len(skipped) < len(own):
            by_skipped.setdefault(frozenset(file.number for file in skipped), []).append(name)
            is_fed |= bool(own) or not skips_known_files(table)

    # If every file is already loaded, running the job for appended tables with no files would only repeat rows.
    if is_fed or len(skipping) < len(given):
        delivery.runs += [JobRun(tables, _by_input(given, left_out), turn) for left_out, tables in by_skipped.items()]
    delivery.skips += [
        f"{file.label}: skipped for {', '.join(skipping[file.number])}, since its rows are already loaded"
        for file in given
        if file.number in skipping
    ]


def _given_in(files: list[PlannedFile], turn: int) -> list[PlannedFile]:
    """The files that the job gets in a turn. For each input, those of its latest turn so far, or else of its first."""
    turns: dict[str, int] = {}
    for file in files:
        if file.input not in turns or file.turn <= turn:
            turns[file.input] = file.turn
    return [file for file in files if file.turn == turns[file.input]]


def _skipped(
    table: Table, delivery: Delivery, own: list[PlannedFile], held: Holdings
) -> tuple[list[PlannedFile], Holdings]:
    # Partitions are replaced, so an already loaded file beside a new one must be loaded again to keep its rows.
    is_needed_again = table["filesAddUp"] and not all(map(held.original_of, own))
    if is_needed_again or is_overwritten(table, delivery.mode):
        held = held.anew()
    skipped = []
    for file in own:
        if original := held.original_of(file):
            # Tables may have its rows from different files. The latest of those is itself a copy of the others.
            file.copy_of = max(file.copy_of or "", f"{original.batch_id}/{original.name}")
            skipped.append(file)
        else:
            held.add(HeldFile(delivery.batch_id, file.name, file.reading.rows, file.reading.fingerprint, file.checksum))
    # Which files stay fully loaded in a replay depends on partitions that only the job reveals. See `repeats_in`.
    return skipped, held.anew() if table["filesAddUp"] else held


def repeats_in(batches: dict[int, list[HeldFile]], held: Holdings) -> set[int]:
    """The turns of a replay that a `filesAddUp` table skips, because all their files are still fully loaded."""
    repeats = set()
    for order, files in sorted(batches.items()):
        if all(held.find(file.name, file.fingerprint, file.checksum) for file in files):
            repeats.add(order)
        else:
            held = held.anew([*still_held(held.files, [file.partitions for file in files]), *files])
    return repeats


def _by_input(files: list[PlannedFile], left_out: frozenset[int]) -> dict[str, list[int]]:
    inputs: dict[str, list[int]] = {}
    for file in files:
        if file.number not in left_out:
            inputs.setdefault(file.input, []).append(file.number)
    return inputs
