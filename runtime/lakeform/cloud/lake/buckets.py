"""The lake in Cloud Storage.

The bucket keeps old versions, and a request that names a generation could reach an old version. So, except in
`discard`, a generation is only a precondition on the live object. Any request may be the repeat of a request that
succeeded and whose response was lost.
"""

from __future__ import annotations

import gzip
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any
from uuid import uuid4

from google.api_core.exceptions import NotFound, PreconditionFailed
from google.auth.credentials import AnonymousCredentials
from google.cloud.storage import Blob, Client
from google.cloud.storage.retry import DEFAULT_RETRY

from lakeform.cloud.lake import ABSENT, Conflict, Lake, StoredFile

EMULATOR = "STORAGE_EMULATOR_HOST"
REQUEST_SECONDS = 120
RANGE_BYTES = UPLOAD_BYTES = 1 << 22
CONTENT_TYPE = "application/octet-stream"
WRITE_ID = "lakeform-write"


class Buckets(Lake):
    def __init__(self) -> None:
        is_local = EMULATOR in os.environ
        self._client = Client(project=None, credentials=AnonymousCredentials() if is_local else None)
        retry = DEFAULT_RETRY.with_timeout(5 if is_local else REQUEST_SECONDS)
        self._call_options: dict[str, Any] = {"timeout": REQUEST_SECONDS, "retry": retry}

    def list(self, folder: str) -> list[StoredFile]:
        # The console creates an empty object for each folder, and those are not files.
        return [_stored(blob, name) for name, blob in self._objects(folder).items() if not blob.name.endswith("/")]

    def stat(self, url: str) -> StoredFile | None:
        blob = self._live(url)
        return _stored(blob, url.rpartition("/")[2]) if blob else None

    def read_versioned(self, url: str) -> tuple[bytes, str]:
        stored = BytesIO()
        blob = self._fetch(url, stored)
        content = gzip.decompress(stored.getvalue()) if _is_encoded(blob, stored) else stored.getvalue()
        return content, str(blob.generation)

    def write(self, url: str, content: bytes, generation: str | None = None) -> str:
        return self._send(url, generation, lambda blob, **how: blob.upload_from_string(content, CONTENT_TYPE, **how))

    def write_parts(self, url: str, parts: Iterable[bytes], generation: str | None = None) -> None:
        """Streams the upload, since a function's disk is its memory. The file appears only once it is complete."""
        stream = _Stream(parts)
        if len(start := stream.read(UPLOAD_BYTES)) < UPLOAD_BYTES:
            self.write(url, start, generation)
            return
        stream.seek(0)

        def send(blob: Blob, **how: Any) -> None:
            blob.chunk_size = UPLOAD_BYTES
            blob.upload_from_file(stream, content_type=CONTENT_TYPE, **how)

        self._send(url, generation, send)

    def _send(self, url: str, generation: str | None, send: Callable[..., None]) -> str:
        blob, write_id = self._blob(url), uuid4().hex
        blob.metadata = {WRITE_ID: write_id}
        try:
            send(blob, if_generation_match=generation, **self._call_options)
        except PreconditionFailed:
            # A repeated request conflicts with itself. The id shows that, since two drivers may write equal content.
            blob = self._live(url)
            if not blob or (blob.metadata or {}).get(WRITE_ID) != write_id:
                raise Conflict(url) from None
        return str(blob.generation)

    def download(self, url: str, path: Path) -> None:
        with TemporaryDirectory(dir=path.parent) as scratch, open(f"{scratch}/stored", "w+b") as stored:
            if _is_encoded(self._fetch(url, stored), stored):
                with gzip.open(stored) as decoded, path.open("wb") as target:
                    shutil.copyfileobj(decoded, target)
            else:
                os.replace(stored.name, path)

    def open(self, url: str) -> IO[bytes]:
        if not (blob := self._live(url)):
            raise FileNotFoundError(url)
        stream: IO[bytes] = blob.open("rb", RANGE_BYTES, raw_download=True, **self._call_options)
        return stream

    def upload(self, path: Path, url: str, generation: str | None = None) -> None:
        self._send(url, generation, lambda blob, **how: blob.upload_from_filename(str(path), CONTENT_TYPE, **how))

    def copy(self, source: str, target: str, generation: str | None = None) -> None:
        if generation == ABSENT:
            raise FileNotFoundError(source)
        # With no metadata of its own the copy gets the source's, and so keeps its encoding.
        original, copy, token = self._blob(source), self._blob(target), None
        options = {"if_source_generation_match": generation, **self._call_options}
        try:
            while token := copy.rewrite(original, token, **options)[0]:
                pass  # A large object takes several calls.
        except (NotFound, PreconditionFailed):
            raise FileNotFoundError(source) from None

    def delete(self, url: str, generation: str | None = None) -> None:
        if generation != ABSENT:
            with suppress(NotFound, PreconditionFailed):
                self._blob(url).delete(if_generation_match=generation, **self._call_options)

    def discard(self, url: str, generation: str | None) -> None:
        if generation != ABSENT:
            with suppress(NotFound, PreconditionFailed):
                self._blob(url, generation).delete(if_generation_match=generation, **self._call_options)

    def move(self, source: str, target: str, generation: str | None = None) -> bool:
        """Moves the live generation if none is given, since only the generation that was copied may be discarded."""
        if generation:
            return super().move(source, target, generation)
        tried = None
        while (live := self.stat(source)) and live.generation != tried:
            try:
                self.copy(source, target, tried := live.generation)
            except FileNotFoundError:
                continue  # It was moved or replaced just now.
            self.discard(source, tried)
            return True
        return self.exists(target)

    def checksum(self, url: str) -> str:
        """The MD5, or the CRC of an object that was uploaded in parts. Ledgers store it, so its format is fixed."""
        if not (blob := self._live(url)):
            raise FileNotFoundError(url)
        return f"md5:{blob.md5_hash}" if blob.md5_hash else f"crc32c:{blob.size}:{blob.crc32c}"

    def tidy(self, folder: str) -> None:
        objects = self._objects(folder)
        files = [name for name, blob in objects.items() if not blob.name.endswith("/")]
        for name in objects.keys() - files:
            if not any(file.startswith(name) for file in files):
                self.delete(f"{folder}/{name}")

    def forget_versions(self, prefix: str) -> None:
        bucket, _, start = prefix.removeprefix("gs://").partition("/")
        for blob in list(self._client.list_blobs(bucket, prefix=start, versions=True, **self._call_options)):
            if blob.time_deleted:
                self.discard(f"gs://{bucket}/{blob.name}", str(blob.generation))

    def _blob(self, url: str, generation: str | None = None) -> Blob:
        bucket, _, name = url.removeprefix("gs://").partition("/")
        return self._client.bucket(bucket).blob(name, generation=generation)

    def _live(self, url: str) -> Blob | None:
        blob = self._blob(url)
        return blob.bucket.get_blob(blob.name, **self._call_options)

    def _objects(self, folder: str) -> dict[str, Blob]:
        """The folder's objects, sorted and keyed by their paths within the folder."""
        bucket, _, prefix = f"{folder.rstrip('/')}/".removeprefix("gs://").partition("/")
        blobs = self._client.list_blobs(bucket, prefix=prefix, **self._call_options)
        return {blob.name.removeprefix(prefix): blob for blob in sorted(blobs, key=lambda blob: blob.name)}

    def _fetch(self, url: str, stream: IO[bytes]) -> Blob:
        """Downloads the stored bytes. If the client decoded them, it would resume a download at the wrong place."""
        blob = self._blob(url)
        try:
            blob.download_to_file(stream, raw_download=True, **self._call_options)
        except NotFound:
            raise FileNotFoundError(url) from None
        return blob


class _Stream:
    """Presents parts as a file. It can seek back within its last read, which is all that a resumed upload needs."""

    def __init__(self, parts: Iterable[bytes]) -> None:
        self._parts, self._held = iter(parts), bytearray()
        self._start = self._position = 0

    def read(self, size: int) -> bytes:
        del self._held[: self._position - self._start]
        while len(self._held) < size and (part := next(self._parts, None)) is not None:
            self._held += part
        self._start, self._position = self._position, self._position + min(size, len(self._held))
        return bytes(self._held[:size])

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._start:
            raise ConnectionError("The upload has lost more than its last chunk.")
        self._position = position


def _stored(blob: Blob, name: str) -> StoredFile:
    return StoredFile(name, blob.size, blob.time_created.timestamp(), str(blob.generation))


def _is_encoded(blob: Blob, stored: IO[bytes]) -> bool:
    """Whether the object is gzip-encoded. Cloud Storage trusts the uploader's header, so the bytes must agree."""
    stored.seek(0)
    start = stored.read(2)
    stored.seek(0)
    return bool(blob.content_encoding == "gzip" and start == b"\x1f\x8b")
