"""Keeps the analyzer's answers on disk, so that a project's unchanged SQL is not analyzed again by every command."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from google.protobuf.message import DecodeError


def cached_analysis(folder: Path, given: Sequence[Any], response_type: Any, analyze: Callable[[], Any]) -> Any:
    """`given` are the messages that decide the answer. An error is not cached, and a damaged file is replaced."""
    key = repr([message.SerializeToString(deterministic=True) for message in given])
    file = folder / hashlib.sha256(key.encode()).hexdigest()
    with suppress(OSError, DecodeError):
        if content := file.read_bytes():
            return response_type.FromString(content)
    response = analyze()
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        (partial := folder / f"partial-{uuid4().hex}").write_bytes(response.SerializeToString())
        partial.replace(file)
    return response
