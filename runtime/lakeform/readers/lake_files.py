"""Reads stored files into typed Parquet in an attempt's folder, on the driver or on an engine's workers."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from lakeform.cloud.lake import Lake, file_checksum
from lakeform.common.faults import Fault, Unreadable, printable
from lakeform.common.manifest import digest
from lakeform.common.manifest_types import Manifest
from lakeform.common.personal import kinds_of
from lakeform.model.erasure import Erased
from lakeform.model.places import Places, TryFolder
from lakeform.model.plan import PlannedFile, RawFile, Reading
from lakeform.readers.cleaning import Cleaner
from lakeform.readers.file import OnRows, Target, read_file
from lakeform.readers.file_names import folder_values
from lakeform.readers.fingerprint import reading_digest
from lakeform.readers.formats.cleaned_copy import header_of
from lakeform.readers.packing import Package, is_packed
from lakeform.readers.pulls import greatest_cursor, source_for
from lakeform.readers.row_hash import has_all, row_hashes

SLOW_TO_HASH_BYTES = 16_000_000
CLEANED = "cleaned"


def read_stored(
    lake: Lake,
    manifest: Manifest,
    files: list[PlannedFile],
    folder: TryFolder,
    order: int,
    on_rows: OnRows | None = None,
) -> list[PlannedFile]:
    """Reads the files, and returns them with their readings and checksums. A negative `order` only cleans them."""
    done = []
    with closing(_Reader(lake, manifest, _erased_in(lake, manifest, folder))) as reader:
        for file in files:
            with tempfile.TemporaryDirectory() as scratch:
                read, target = reader.read(file, Path(scratch), folder.tags(file.turn), on_rows)
                if not reader.outgrows_namesake(read, target.typed):
                    read.namesake = None
                if read.cleaned:
                    lake.upload(Path(scratch, CLEANED), folder.cleaned(order, file.number))
                if read.reading.rows and order >= 0:
                    lake.upload(target.typed, folder.typed(order, file.number))
                if read.reading.fault_count and order >= 0:
                    lake.upload(target.faults, folder.faults_of(f"{order:06}-{file.number:06}"))
            done.append(read)
    return done


def fingerprint_stored(lake: Lake, manifest: Manifest, file: PlannedFile) -> str | None:
    with closing(_Reader(lake, manifest)) as reader, tempfile.TemporaryDirectory() as scratch:
        return reader.read(file, Path(scratch), {})[0].reading.fingerprint


def _erased_in(lake: Lake, manifest: Manifest, folder: TryFolder) -> Erased | None:
    if not kinds_of(manifest) or not (hashes := lake.read(folder.erased).decode().split()):
        return None
    return Erased(lake.read(Places(manifest).erasure_key), frozenset(hashes))


class _Reader:
    """Reads one stored file after another, and keeps a zip open from one member to the next."""

    def __init__(self, lake: Lake, manifest: Manifest, erased: Erased | None = None) -> None:
        self._lake, self._manifest, self._erased = lake, manifest, erased
        self._packages: dict[str, Package] = {}
        self._closing = ExitStack()

    def close(self) -> None:
        self._closing.close()

    def read(
        self, file: PlannedFile, scratch: Path, tags: dict[str, str | int | None], on_rows: OnRows | None = None
    ) -> tuple[PlannedFile, Target]:
        manifest = self._manifest
        target = Target(
            scratch / "typed",
            scratch / "faults",
            file.label,
            file.number,
            tags,
            folder_values(file.name),
            bad_rows_allowed=manifest["maxBadRows"],
            on_rows=on_rows,
        )
        try:
            self._fetch(file.raw, path := scratch / "raw")
            checksum = partial(self._checksum, file.raw, path, self._fetch_log(file.log, path) if file.log else None)
            file = self._cleaned(file, path, checksum)
            source = source_for(manifest, file.input, scratch / CLEANED if file.cleaned else path, file.name)
        except Unreadable as error:
            fault = Fault(str(error), file.label)
            target.faults.write_bytes(fault.json_line())
            reading = Reading(unreadable=True, fault_count=1, first_faults=[str(fault)])
            return replace(file, reading=reading, why_uncleaned=str(error) if self._erased else None), target

        if file.raw.size < SLOW_TO_HASH_BYTES:
            own, reading = checksum(), read_file(source, target)
        else:
            with ThreadPoolExecutor(1) as beside:
                coming = beside.submit(checksum)
                reading, own = read_file(source, target), coming.result()
        if reading.pulled and reading.rows:
            reading.pulled.greatest = greatest_cursor(target.typed, source.spec, reading.pulled)
        reading.fingerprint = reading.fingerprint and f"{reading_digest(manifest, file.input)}:{reading.fingerprint}"
        # The same bytes give different rows if a different folder fills a column.
        of_folders = f"+{digest(reading.from_folders)}" if reading.from_folders else ""
        return replace(file, reading=reading, checksum=own + of_folders), target

    def _checksum(self, raw: RawFile, path: Path, of_log: str | None) -> str:
        """The checksum of the original file, with that of its SQLite log."""
        if header := header_of(path):
            return header.checksum
        # A zip's member has no checksum in the lake.
        return (file_checksum(path) if raw.zip else self._lake.checksum(raw.url)) + (f"+{of_log}" if of_log else "")

    def _cleaned(self, file: PlannedFile, path: Path, checksum: Callable[[], str]) -> PlannedFile:
        """Writes a cleaned copy if the file has an erased person. If that fails, Unreadable stops the file loading."""
        if not self._erased:
            return file
        cleaner = Cleaner(self._manifest, self._erased, file, path)
        try:
            has_anyone = cleaner.finds_anyone()
        except Unreadable as error:
            return replace(file, why_uncleaned=str(error))
        return replace(file, cleaned=cleaner.write(path.with_name(CLEANED), checksum())) if has_anyone else file

    def outgrows_namesake(self, file: PlannedFile, typed: Path) -> bool:
        """Whether the file has all its namesake's rows, and more. It takes two rows, as one may match by chance."""
        namesake = file.namesake
        if not namesake or namesake.reading.rows >= file.reading.rows:
            return False
        with tempfile.TemporaryDirectory() as scratch:
            earlier, target = self.read(namesake, Path(scratch), {})
            if not 2 <= earlier.reading.rows < file.reading.rows:
                return False
            return has_all(self._hashes(file, typed), self._hashes(file, target.typed))

    def _hashes(self, file: PlannedFile, typed: Path) -> np.ndarray:
        names = [column["name"] for column in self._manifest["inputs"][file.input]["columns"]]
        blocks = pq.ParquetFile(typed).iter_batches(columns=names)
        return np.concatenate([row_hashes(names, list(map(block.column, names))) for block in blocks])

    def _fetch_log(self, log: RawFile, database: Path) -> str | None:
        """Puts the log beside its database, and returns its checksum. An empty log counts as no log."""
        try:
            self._fetch(log, path := database.with_name(f"{database.name}-wal"))
        except Unreadable as error:
            raise Unreadable(f"its log {printable(log.name)} {error}") from None
        return file_checksum(path) if path.stat().st_size else None

    def _fetch(self, raw: RawFile, path: Path) -> None:
        """Puts the file's unpacked content at `path`."""
        if raw.zip:
            if raw.url not in self._packages:
                self._packages[raw.url] = self._closing.enter_context(Package(self._lake.open(raw.url), raw.zip))
            self._packages[raw.url].unpack(raw.name, path)
            return
        self._lake.download(raw.url, path)
        if is_packed(path, raw.name):
            packed = path.rename(path.with_name(f"{path.name}-packed"))
            with Package(packed.open("rb"), raw.name) as package:
                package.unpack(raw.name, path)
            packed.unlink()
