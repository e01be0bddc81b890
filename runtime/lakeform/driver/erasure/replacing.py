"""Replaces stored files with the cleaned copies that a finished batch made. Every part is safe to repeat."""

from __future__ import annotations

import gzip
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from lakeform.common.dataclass_json import from_json
from lakeform.common.faults import Unreadable
from lakeform.model.places import TryFolder
from lakeform.model.plan import Plan, RawFile
from lakeform.readers.packing import Package
from lakeform.state.context import Context
from lakeform.state.record import check_unfinished

Copies = dict[RawFile, str | None]
"""The URL of each file's copy. A database's log has none, since the database's copy has its rows."""


def replace_with_copies(context: Context, folder: TryFolder) -> None:
    by_url: dict[str, Copies] = {}
    for delivery in from_json(Plan, context.lake.read(folder.plan)).to_read:
        for file in delivery.files:
            # The copies are deleted only once all of them are in place.
            if file.cleaned and context.lake.exists(copy := folder.cleaned(delivery.order, file.number)):
                by_url.setdefault(file.raw.url, {})[file.raw] = copy
                if file.log:
                    by_url.setdefault(file.log.url, {})[file.log] = None
    for url, copies in by_url.items():
        _replace(context, folder, url, copies)
    # The cached fingerprints are those of the files before cleaning.
    context.lake.delete(context.places.fingerprints)


def _replace(context: Context, folder: TryFolder, url: str, copies: Copies) -> None:
    lake = context.lake
    if not (stored := lake.stat(url)):
        return  # It was replaced, and has moved on.
    # This check and the upload's precondition keep a stale driver from undoing a later erasure.
    check_unfinished(context, folder.batch_id, url)
    with TemporaryDirectory() as scratch:
        path, (first, copy) = Path(scratch, "new"), next(iter(copies.items()))
        if first.zip:
            _rewrite_zip(context, first, {file.name: each for file, each in copies.items()}, path)
        else:
            _fetch(context, copy, path)
        lake.upload(path, url, stored.generation)
    lake.discard(url, stored.generation)


def _rewrite_zip(context: Context, member: RawFile, copies: dict[str, str | None], path: Path) -> None:
    """Writes the zip again with its cleaned members. Members keep their names, but nested zips become folders."""
    plain = path.with_name("member")
    with Package(context.lake.open(member.url), member.delivered) as old, ZipFile(path, "w") as new:
        for name in old.members():
            inner = name.removeprefix(f"{member.delivered}/")
            if name in copies:
                _fetch(context, copies[name], plain)
                new.write(plain, inner)
            else:
                # Only a member that no input reads can be unreadable by now, and the erasure has listed those.
                with suppress(Unreadable):
                    old.unpack(name, plain)
                    new.write(plain, inner, ZIP_DEFLATED)
            plain.unlink(missing_ok=True)


def _fetch(context: Context, copy: str | None, path: Path) -> None:
    if copy:
        context.lake.download(copy, path)
    else:
        path.write_bytes(gzip.compress(b""))  # It is empty whether or not its name ends in .gz.
