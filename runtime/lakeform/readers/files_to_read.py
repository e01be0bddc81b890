"""Lists the files that a batch reads: each zip's members, and each SQLite database with its write-ahead log."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from lakeform.cloud.lake import Lake
from lakeform.common.faults import Fault, Unreadable, printable
from lakeform.common.manifest_types import Manifest
from lakeform.common.threads import map_in_threads
from lakeform.model.plan import PlannedFile, RawFile
from lakeform.readers.file_names import is_zip
from lakeform.readers.file_order import in_name_order
from lakeform.readers.matching import companions_among, current_input, database_of, is_log, is_marker, sharing
from lakeform.readers.packing import Package


@dataclass
class FilesToRead:
    files: list[PlannedFile] = field(default_factory=list)
    unmatched: list[RawFile] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def files_to_read(
    lake: Lake,
    manifest: Manifest,
    delivered: list[RawFile],
    earlier: Mapping[str, str],
    left_out: Collection[str] = (),
    within: str = "",
) -> FilesToRead:
    """Matches the delivered files to inputs.

    `earlier` maps a file to the input that it matched when it arrived. `within` is a prefix for file names in messages.
    """

    def input_for(name: str) -> str | None:
        return current_input(manifest, name, earlier.get(name))

    def members_of(file: RawFile) -> list[RawFile] | Fault:
        if not is_zip(file.name):
            return [file]
        members, name = [], file.name
        try:
            with Package(lake.open(file.url), file.name) as package:
                for name in in_name_order(package.members()):
                    is_needed = (input_for(name) or database_of(name)) and name not in left_out
                    members.append(RawFile(name, file.url, package.size_of(name) if is_needed else 0, file.name))
        except Unreadable as error:
            return Fault(str(error), printable(within + name))
        return members if any(input_for(member.name) for member in members) else [file]

    to_read, found = FilesToRead(), list[RawFile]()
    for listed in map_in_threads(members_of, delivered):
        if isinstance(listed, Fault):
            to_read.faults.append(listed)
        else:
            found += listed
    inputs = {file.name: None if is_zip(file.name) else input_for(file.name) for file in found}
    databases = companions_among(manifest, inputs)
    logs = {databases[file.name]: file for file in found if file.name in databases and is_log(file.name)}
    for file in found:
        if file.name in databases or file.name in left_out:
            continue
        for input_name in sharing(manifest, inputs[file.name]):
            number, label = len(to_read.files) + 1, printable(within + file.name)
            to_read.files.append(PlannedFile(number, file, input_name, label, logs.get(file.name)))
        if not inputs[file.name] and not is_marker(manifest, file.name):
            to_read.unmatched.append(file)
    return to_read
