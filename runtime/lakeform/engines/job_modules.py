"""The Python files beside a job, packed so that an engine can hand them to its workers."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Mapping
from pathlib import PurePosixPath

from lakeform.engines.engine import Engine

ARCHIVE = "lakeform_job_modules"
"""The prefix of each archive's name."""


def top_level(path: str) -> str:
    return path.partition("/")[0].removesuffix(".py")


def is_left_out(path: str, engine: Engine) -> bool:
    """Whether the file would hide one of the engine's modules, as a `json.py` first on Python's path would."""
    # Spark and Arrow both try to import pandas, so they would take a job's file for it.
    return top_level(path) in engine.provided | {"pandas"}


def importable(uploaded: bytes, engine: Engine) -> dict[str, bytes]:
    return {path: source for path, source in unzipped(uploaded).items() if not is_left_out(path, engine)}


def unzipped(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {path: archive.read(path) for path in archive.namelist()}


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A reproducible zip: the same files give the same bytes."""
    # In a zip, Python finds a package that has no __init__.py only by its folder's own entry.
    folders = {f"{folder}/": b"" for path in files for folder in PurePosixPath(path).parents[:-1]}
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path, source in sorted({**folders, **files}.items()):
            archive.writestr(zipfile.ZipInfo(path), source)
    return content.getvalue()
