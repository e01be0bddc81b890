"""Finds the stored files of a finished batch."""

from __future__ import annotations

import re
from dataclasses import replace

from lakeform.ledger.timeline import HeldFile
from lakeform.model.plan import PlannedFile, RawFile
from lakeform.readers.file_names import without_gzip
from lakeform.readers.files_to_read import files_to_read
from lakeform.readers.matching import database_of
from lakeform.state.context import Context

OF_FOLDERS = re.compile(r"\+[0-9a-f]{16}$")
"""The suffix of a checksum that covers columns filled from folder names. A new declaration may change it."""
CHANGED = "has changed since it was archived; put the original file back, or leave it out with --without"


def archived_files(context: Context, batch_id: str) -> dict[str, RawFile]:
    """A finished batch's files, by name. A refused batch's files are in the archive once a replay includes them."""
    folders = context.places.rejected_files(batch_id), context.places.archived(batch_id)
    return {
        file.name: RawFile(file.name, f"{folder}/{file.name}", file.size)
        for folder in folders
        for file in context.lake.list(folder)
    }


def in_archive(context: Context, held: HeldFile, input_name: str) -> PlannedFile | None:
    """Finds a loaded file in the archive, ready to be read again. It may be in a zip, or have a SQLite log."""
    delivered = [
        file
        for name, file in archived_files(context, held.batch_id).items()
        if f"{held.name}/".startswith(f"{name}/") or database_of(name) == without_gzip(held.name)
    ]
    to_read = files_to_read(context.lake, context.manifest, delivered, {held.name: input_name}, (), f"{held.batch_id}/")
    return next((replace(file, input=input_name) for file in to_read.files if file.name == held.name), None)


def has_changed(file: PlannedFile) -> bool:
    """Whether an archived file differs from its ledger checksum. A CRC and an MD5 cannot be compared, and pass."""
    if not file.recorded_checksum or not file.checksum:
        return False
    was, now = (OF_FOLDERS.sub("", checksum) for checksum in (file.recorded_checksum, file.checksum))
    return was != now and was.partition(":")[0] == now.partition(":")[0]
