"""Packs a pull's parts into one tar as they come, so that no more than one part is ever in memory."""

from __future__ import annotations

import tarfile
import time
from collections.abc import Iterable, Iterator

from lakeform.common.dataclass_json import to_json
from lakeform.model.pull import HEADER, Pull

PART_BYTES = 1 << 22


def packed(pull: Pull, parts: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    """Yields the tar's bytes. Each part is a file extension, which says how to read it, and its content."""
    yield from _member(HEADER, to_json(pull))
    for number, (ending, content) in enumerate(parts, 1):
        yield from _member(f"part-{number:06}.{ending}", content)
    yield bytes(2 * tarfile.BLOCKSIZE)


def _member(name: str, content: bytes) -> Iterator[bytes]:
    info = tarfile.TarInfo(name)
    info.size, info.mtime = len(content), int(time.time()) + 1
    yield from (info.tobuf(), content, bytes(-len(content) % tarfile.BLOCKSIZE))
