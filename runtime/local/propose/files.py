"""Finds the data files among those that were given, and copies them into the sample."""

import gzip
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from lakeform.common.faults import Unreadable, printable
from lakeform.common.limits import MAX_FILES
from lakeform.common.manifest_types import Input, Locale
from lakeform.model.plan import Reading
from lakeform.readers.encoding import SIGNATURES, marked_encoding, markup_in
from lakeform.readers.file import Target, read_file
from lakeform.readers.file_names import folder_values, is_junk, is_zip, without_gzip
from lakeform.readers.packing import unpack_all
from lakeform.readers.source import Source

TEXT_ENDINGS = ("", ".csv", ".tsv", ".tab", ".psv", ".txt", ".dat", ".data", ".json", ".jsonl", ".ndjson", ".geojson")
USUAL_ENDINGS = {"excel": ".xlsx", "sqlite": ".db"}
# Files that are not data: markers such as _SUCCESS, READMEs, licences and SQLite's side files.
NO_DATA = re.compile(r"(^|/)(_[^/.]*|(readme|leia-?me|licen[cs]e)(\.\w+)?)$|-(wal|shm|journal)$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    name: str
    """The name that the file would have in the inbox. A zip's member is named as if the zip were a folder."""
    path: Path
    """The path of the unpacked content."""
    format: Any
    given: tuple[Path, str]
    """The path and name of the file that the user gave: this file, or the zip or gzip file that holds it."""
    log: Path | None = None
    """A SQLite database's write-ahead log."""
    is_cut: bool = False
    """Whether `path` is a sample that holds only the file's first rows."""

    def read(self, spec: Input, locale: Locale, folder: Path) -> tuple[Reading, Target]:
        """Reads the file as `lakeform run` would, and writes its typed rows and its faults into `folder`."""
        target = Target(folder / "typed", folder / "faults", "", folder_values=folder_values(self.name))
        return read_file(Source(self.path, spec, locale), target), target


def data_files(paths: Sequence[str], scratch: Path, left_out: dict[str, str]) -> list[File]:
    """The data files under `paths`. Each file that cannot be read is added to `left_out`, with the reason."""
    files = []
    for path, name in _given(paths):
        try:
            members = dict(unpack_all(path, name, scratch))
        except Unreadable as error:
            left_out[name] = str(error)
            continue
        for member, plain in members.items():
            is_named = os.path.abspath(path) in map(os.path.abspath, paths) and not is_zip(name)
            if not is_named and NO_DATA.search(without_gzip(member)):
                continue
            if form := _format_of(plain, member, is_named):
                file = File(member, plain, form, (path, name))
                log = members.get(f"{member}-wal", Path(f"{plain}-wal"))
                files.append(_beside_its_log(file, log, scratch) if form == "sqlite" and log.is_file() else file)
            else:
                left_out[member] = markup_in(_head_of(plain)) or "is not in a supported format"
    return files


def ending_of(name: str) -> str:
    """The file's extension, or "" if what follows the last dot is a date or a number."""
    ending = os.path.splitext(without_gzip(name))[1].lower()
    return ending if re.fullmatch(r"\.[a-z]\w*", ending) else ""


def named_after(pipeline: str, file: File) -> File:
    """Renames a single file after the pipeline, since no pattern needs the file's own name."""
    name = pipeline + (ending_of(file.name) or USUAL_ENDINGS.get(file.format, f".{file.format}"))
    name += file.name[len(without_gzip(file.name)) :]
    return replace(file, name=name, given=(file.given[0], name))


def copy_sample(files: Sequence[File], left_out: Sequence[str], sample: Path) -> None:
    for path, name in dict.fromkeys(file.given for file in files):
        (target := sample / name).parent.mkdir(parents=True, exist_ok=True)
        members = [file for file in files if file.given == (path, name)]
        is_cut = any(file.is_cut for file in members)
        # A pattern might match a member that was left out, and that would have the sample refused.
        if is_zip(name) and (is_cut or any(other.startswith(f"{name}/") for other in left_out)):
            with ZipFile(target, "w", ZIP_DEFLATED) as packed:
                for file in members:
                    packed.write(file.path, inner := file.name.removeprefix(f"{name}/"))
                    if file.log:
                        packed.write(file.log, f"{inner}-wal")
            continue
        if is_cut:
            content = members[0].path.read_bytes()
            target.write_bytes(content if without_gzip(name) == name else gzip.compress(content, mtime=0))
            continue
        shutil.copyfile(path, target)
        if members[0].log and not is_zip(name):
            shutil.copyfile(members[0].log, f"{target}-wal")


def _given(paths: Sequence[str]) -> list[tuple[Path, str]]:
    """Each file with the name that `lakeform run --input` would give it. A repeated name gets a numbered folder."""
    found: dict[str, Path] = {}
    for top in dict.fromkeys(Path(os.path.abspath(path)) for path in paths):
        for path in _walk(top):
            name = path.relative_to(top.parent).as_posix()
            found[f"{len(found) + 1}/{name}" if name in found else name] = path
            if len(found) > MAX_FILES:
                raise Unreadable(f"{printable(top.name)} holds more than {MAX_FILES:,} files. Name a few of each kind.")
    return [(path, name) for name, path in found.items()]


def _walk(top: Path) -> Iterator[Path]:
    if not top.is_dir():
        yield top
    for folder, folders, names in os.walk(top, followlinks=True):
        # Table formats and Spark keep their own records in folders such as `_delta_log`.
        folders[:] = sorted(name for name in folders if not name.startswith((".", "_")) or "=" in name)
        yield from (path for name in sorted(names) if (path := Path(folder, name)).is_file() and not is_junk(name))


def _head_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4096)


def _format_of(path: Path, name: str, is_named: bool) -> str | None:
    """Detects a file's format from its content, since a file named .xls is often text."""
    head = _head_of(path)
    ending, is_workbook = ending_of(name), ending_of(name).startswith((".xls", ".ods"))
    if form := next((form for signature, _, form in SIGNATURES if re.match(signature, head)), None):
        return form if form != "excel" or is_workbook or is_named else None
    text = head.decode(marked_encoding(head) or "latin-1", "replace").lstrip()
    if markup_in(head):
        return None
    if ending in (".json", ".jsonl", ".ndjson") or re.match(r'(\[\s*)?\{\s*"[^"]*"\s*:', text):
        return "json"
    return "csv" if is_named or is_workbook or ending in TEXT_ENDINGS else None


def _beside_its_log(file: File, log: Path, scratch: Path) -> File:
    """Copies a SQLite database and its log, since opening the original could merge the log into it."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    shutil.copyfile(file.path, folder / "database")
    shutil.copyfile(log, folder / "database-wal")
    return replace(file, path=folder / "database", log=log)
