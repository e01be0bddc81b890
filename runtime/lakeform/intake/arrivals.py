"""Matches arrived files to the pipeline's inputs, and decides when they are a complete set for a batch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Self

from lakeform.cloud.lake import Lake, StoredFile
from lakeform.common.faults import Unreadable
from lakeform.common.manifest_types import Manifest
from lakeform.readers.file_names import is_junk, is_zip
from lakeform.readers.matching import companions_among, input_of, is_marker, sharing
from lakeform.readers.packing import Package
from lakeform.state.context import Context

Opener = Callable[[], IO[bytes]]


def in_lake(lake: Lake, folder: str, names: Iterable[str]) -> dict[str, Opener]:
    return {name: partial(lake.open, f"{folder}/{name}") for name in names}


def on_disk(files: Iterable[tuple[Path, str]]) -> dict[str, Opener]:
    return {name: partial(open, path, "rb") for path, name in files}  # type: ignore[misc]


class Arrivals:
    """A set of files, matched to inputs by name. Only zips are opened, to list their members."""

    def __init__(self, manifest: Manifest, files: Mapping[str, Opener]) -> None:
        self._manifest = manifest
        self._databases = companions_among(manifest, {name: input_of(manifest, name) for name in files})
        self.inputs = {name: self._fed_by(name, opener) for name, opener in files.items()}
        """The inputs that each file feeds, by file name. A zip has an entry for each matching member."""

    @classmethod
    def of_inbox(cls, context: Context, files: Iterable[StoredFile]) -> Self:
        return cls(context.manifest, in_lake(context.lake, context.places.inbox, (file.name for file in files)))

    def belongs(self, name: str) -> bool:
        """Whether the file feeds an input, is a database's log, or is a ready marker."""
        return bool(self.inputs[name]) or name in self._databases or is_marker(self._manifest, name)

    def leader_of(self, name: str) -> str:
        """The database that a SQLite log belongs to. For any other file, the file itself."""
        return self._databases.get(name, name)

    def missing_inputs(self, names: list[str]) -> list[str]:
        """The required inputs that none of these files feeds, in words."""
        inputs = self._manifest["inputs"]
        came = {found for name in names for found in self.inputs[name]}
        required = [name for name, spec in inputs.items() if spec["required"] and name not in came]
        return [f"the required input {name} ({', '.join(inputs[name]['patterns'])})" for name in required]

    def lacking(self, names: list[str]) -> str | None:
        """The required inputs and the marker that these files still lack, in words. None if the set is complete."""
        wanted, marker = self.missing_inputs(names), self._manifest["readyMarker"]
        if marker and not any(is_marker(self._manifest, name) for name in names):
            wanted.append(f"the marker {marker}")
        return " and ".join(wanted) or None

    def first_delivery(self, files: list[StoredFile]) -> tuple[list[StoredFile], str | None]:
        """The files that make the next batch, markers too, and what they still lack."""
        ours = [file for file in files if self.belongs(file.name)]
        markers = {file.name for file in ours if is_marker(self._manifest, file.name)}
        arrived = {file.name: file.arrived for file in ours}
        for end in sorted(arrived[name] for name in markers):
            # A log counts as having arrived with its database, so that a marker never separates the two.
            taken = [file for file in ours if arrived[self.leader_of(file.name)] <= end]
            names = [file.name for file in taken]
            # A marker with no file before it is used up as well, or it would release the next upload.
            if markers.issuperset(names) or not self.lacking(names):
                return taken, None
        if not ours:
            return [], None
        # Every marker came too early, so another is needed.
        return ours, self.lacking([name for name in arrived if name not in markers])

    def _fed_by(self, name: str, opener: Opener) -> list[str]:
        if name in self._databases or is_junk(name) or is_marker(self._manifest, name):
            return []
        members = [name]
        if is_zip(name):
            try:
                with Package(opener(), name) as package:
                    members = package.members()
            except FileNotFoundError:
                return []
            except Unreadable:
                # It could hold anything, so nothing waits for more. Its batch is refused, with the reason.
                return list(self._manifest["inputs"])
        return [each for member in members for each in sharing(self._manifest, input_of(self._manifest, member))]
