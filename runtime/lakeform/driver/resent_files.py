"""Detects a file that is sent again under the same name with more rows, which would duplicate rows in an append."""

from __future__ import annotations

from dataclasses import replace
from shlex import quote

from lakeform.common.faults import Fault
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Manifest
from lakeform.driver.archived_files import in_archive
from lakeform.ledger.search import last_held_by_name
from lakeform.model.plan import Delivery, PlannedFile
from lakeform.readers.file_names import as_named
from lakeform.state.context import Context


def pair_within(manifest: Manifest, delivery: Delivery) -> None:
    """Pairs each file with the batch's previous file of that name, which is skipped if this one has all its rows."""
    inputs, last = set(_appended(manifest).values()), dict[tuple[str, str], PlannedFile]()
    for file in (file for file in delivery.files if file.input in inputs):
        name = file.input, as_named(file.name)
        file.namesake, last[name] = last.get(name), replace(file)


def pair_with_archive(context: Context, delivery: Delivery) -> None:
    """Pairs each file that is still unpaired with the last loaded file of that name."""
    if delivery.mode == "overwrite":
        return
    for name, source in _appended(context.manifest).items():
        files = [file for file in delivery.files if file.input == source and not file.namesake]
        held = last_held_by_name(context, name, files) if files else {}
        pairs = [(file, held[as_named(file.name)]) for file in files if as_named(file.name) in held]
        if pairs and context.warehouse.count(context.manifest["tables"][name]["id"]):
            for file, earlier in pairs:
                if archived := in_archive(context, earlier, source):
                    archived.reading.rows, file.namesake = earlier.rows, archived


def resent_faults(manifest: Manifest, delivery: Delivery) -> list[Fault]:
    own = {file.label for file in delivery.files}
    resent = {file.label: file.namesake.label for file in delivery.files if file.namesake}
    archived = {label: earlier for label, earlier in resent.items() if earlier not in own}
    without = " ".join(map(quote, archived.values()))
    command = f"lakeform replay {manifest['name']} --without {without} --with {delivery.batch_id}"
    faults = [
        Fault(f"has all the rows of {each} and more, so loading it would duplicate those rows", label)
        for label, each in archived.items()
    ]
    return [Fault(f"To replace the earlier files with the new ones, run: {command}"), *faults] if faults else []


def _appended(manifest: Manifest) -> dict[str, str]:
    """The appended tables, each with its input. Snapshots are meant to repeat each other."""
    sources = {name: table["source"] for name, table in manifest["tables"].items() if write_mode(table).only_adds}
    return {
        name: source for name, source in sources.items() if source and not manifest["inputs"][source].get("snapshots")
    }
