"""The interface of the lake: files in buckets, or in local folders. A name is never read as a pattern."""

from __future__ import annotations

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO

from lakeform.cloud.urls import LOCAL_BUCKETS

ABSENT = "0"
"""The generation of a file that does not exist."""


@dataclass(frozen=True)
class StoredFile:
    name: str
    """Its path within the folder that was listed."""
    size: int
    arrived: float
    generation: str = ABSENT
    """The version of the file. It differs for each file that has ever had this name."""


class Conflict(Exception):
    """The file does not have the generation that a write expected."""


class Lake(ABC):
    """A store of files. Each write is atomic. Reading or copying a missing file raises FileNotFoundError."""

    @abstractmethod
    def list(self, folder: str) -> list[StoredFile]:
        """Every file in the folder, at any depth, sorted by name."""

    @abstractmethod
    def stat(self, url: str) -> StoredFile | None: ...

    @abstractmethod
    def read_versioned(self, url: str) -> tuple[bytes, str]:
        """A file's content and generation."""

    @abstractmethod
    def write(self, url: str, content: bytes, generation: str | None = None) -> str:
        """Writes a file and returns its new generation. Raises Conflict if `generation` is given and is not current."""

    @abstractmethod
    def download(self, url: str, path: Path) -> None:
        """Puts a file at `path`. It may be a link to the stored file, so it must not be changed."""

    @abstractmethod
    def open(self, url: str) -> IO[bytes]:
        """A seekable stream of the bytes as they are stored, which fetches only the parts that are read."""

    @abstractmethod
    def upload(self, path: Path, url: str, generation: str | None = None) -> None:
        """Stores a local file. Raises Conflict if `generation` is given and is not current."""

    @abstractmethod
    def copy(self, source: str, target: str, generation: str | None = None) -> None:
        """Copies a file. If `generation` is given, a source with any other generation counts as missing."""

    @abstractmethod
    def delete(self, url: str, generation: str | None = None) -> None:
        """Deletes a file. Does nothing if the file, or that generation of it, is already gone."""

    @abstractmethod
    def checksum(self, url: str) -> str: ...

    @abstractmethod
    def tidy(self, folder: str) -> None:
        """Removes the empty folders that moves and deletes have left in this folder."""

    @abstractmethod
    def forget_versions(self, prefix: str) -> None:
        """Deletes the old versions of every file whose URL starts with `prefix`."""

    def read(self, url: str) -> bytes:
        return self.read_versioned(url)[0]

    def exists(self, url: str) -> bool:
        return self.stat(url) is not None

    def write_parts(self, url: str, parts: Iterable[bytes], generation: str | None = None) -> None:
        """Writes a file from its parts, for content that may not fit in memory."""
        with NamedTemporaryFile() as spool:
            spool.writelines(parts)
            spool.flush()
            self.upload(Path(spool.name), url, generation)

    def discard(self, url: str, generation: str | None) -> None:
        """Deletes a file for good, so that a versioned bucket keeps no billed copy of this generation."""
        self.delete(url, generation)

    def move(self, source: str, target: str, generation: str | None = None) -> bool:
        """Moves a file, and returns whether it is now at `target`. It is safe to interrupt and to repeat."""
        try:
            self.copy(source, target, generation)
        except FileNotFoundError:
            return self.exists(target)
        self.discard(source, generation)
        return True

    def delete_folder(self, folder: str) -> None:
        for file in self.list(folder):
            self.delete(f"{folder}/{file.name}")
        self.tidy(folder)


def file_checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"


def open_lake() -> Lake:
    if LOCAL_BUCKETS in os.environ:
        from lakeform.cloud.lake.folders import Folders

        return Folders()
    from lakeform.cloud.lake.buckets import Buckets

    return Buckets()
