"""A fingerprint is `<reading digest>:<row count>:<hash>`. Files with the same rows share the last two parts."""

from __future__ import annotations

from lakeform.common.manifest import digest
from lakeform.common.manifest_types import Manifest

HASH_VERSION = 2
OF_PULLS = ("source", "cursor", "overlapMinutes", "fullEveryDays")
BESIDE_READING = ("patterns", "required", "snapshots", "repeats", "minRowShare", *OF_PULLS)


def reading_digest(manifest: Manifest, input_name: str) -> str:
    """A digest of every setting that decides which rows a file gives."""
    spec = {key: value for key, value in manifest["inputs"][input_name].items() if key not in BESIDE_READING}
    return digest([HASH_VERSION, spec, manifest["locale"]])[:8]


def rows_in(fingerprint: str | None) -> str | None:
    return fingerprint and fingerprint.partition(":")[2]


def is_current(fingerprint: str | None, reading: str) -> bool:
    return fingerprint is not None and fingerprint.startswith(f"{reading}:")
