"""The lake of a local run: each bucket is a folder."""

from __future__ import annotations

import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO
from uuid import uuid4

from lakeform.cloud.lake import ABSENT, Conflict, Lake, StoredFile, file_checksum
from lakeform.cloud.urls import LOCAL_BUCKETS, locate

# The state folder's lock admits one process, so a thread lock makes a precondition and its change atomic.
_changing = threading.RLock()


class Folders(Lake):
    def list(self, folder: str) -> list[StoredFile]:
        root = Path(locate(folder))
        paths = (Path(parent, name) for parent, _, names in os.walk(root) for name in names)
        files = (_stored(path, path.relative_to(root).as_posix()) for path in paths)
        return sorted(filter(None, files), key=lambda file: file.name)

    def stat(self, url: str) -> StoredFile | None:
        return _stored(Path(locate(url)), url.rpartition("/")[2])

    def read_versioned(self, url: str) -> tuple[bytes, str]:
        with _changing:
            return Path(locate(url)).read_bytes(), self._generation(url)

    def write(self, url: str, content: bytes, generation: str | None = None) -> str:
        with _changing:
            if generation not in (None, self._generation(url)):
                raise Conflict(url)
            _put(url, lambda partial: partial.write_bytes(content))
            return self._generation(url)

    def download(self, url: str, path: Path) -> None:
        path.symlink_to(Path(locate(url)).resolve(strict=True))

    def open(self, url: str) -> IO[bytes]:
        return open(locate(url), "rb")

    def upload(self, path: Path, url: str, generation: str | None = None) -> None:
        if generation not in (None, self._generation(url)):
            raise Conflict(url)
        _put(url, lambda partial: shutil.copyfile(path, partial))

    def copy(self, source: str, target: str, generation: str | None = None) -> None:
        if generation not in (None, self._generation(source)):
            raise FileNotFoundError(source)
        self.upload(Path(locate(source)), target)

    def move(self, source: str, target: str, generation: str | None = None) -> bool:
        with _changing:
            if self.exists(source) and generation in (None, self._generation(source)):
                Path(locate(target)).parent.mkdir(parents=True, exist_ok=True)
                os.replace(locate(source), locate(target))
            return self.exists(target)

    def delete(self, url: str, generation: str | None = None) -> None:
        with _changing:
            if generation in (None, self._generation(url)):
                Path(locate(url)).unlink(missing_ok=True)

    def checksum(self, url: str) -> str:
        return file_checksum(Path(locate(url)))

    def tidy(self, folder: str) -> None:
        for parent, _, _ in os.walk(locate(folder), topdown=False):
            with suppress(OSError):
                os.rmdir(parent)

    def forget_versions(self, prefix: str) -> None:
        """Does nothing, since a folder keeps no old versions."""

    def _generation(self, url: str) -> str:
        found = self.stat(url)
        return found.generation if found else ABSENT


def _stored(path: Path, name: str) -> StoredFile | None:
    if not path.is_file():
        return None
    found = path.stat()
    return StoredFile(name, found.st_size, found.st_mtime, f"{found.st_mtime_ns}-{found.st_size}")


def _put(url: str, fill: Callable[[Path], object]) -> None:
    """Writes a file atomically. It is filled outside every bucket, so that no listing shows a partial file."""
    target, partial = Path(locate(url)), Path(os.environ[LOCAL_BUCKETS], f".partial-{uuid4().hex}")
    try:
        fill(partial)
        # The disk's own clock ticks too slowly to order two writes, or to tell them apart.
        os.utime(partial, ns=(time.time_ns(),) * 2)
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
