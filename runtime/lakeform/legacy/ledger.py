"""Reads Lakeform 0.1's ledger rows, which have no sequence, attempt number, mode or file numbers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from lakeform.common.faults import counted
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Manifest
from lakeform.readers.file_order import in_name_order

UNNUMBERED = 0
"""The sequence of every batch from Lakeform 0.1. Their times give their order."""


class Hashed(Protocol):
    @property
    def fingerprint(self) -> str | None: ...
    @property
    def checksum(self) -> str | None: ...


def fill_missing_columns(manifest: Manifest, stored: list[dict[str, Any]]) -> None:
    """Fills in old rows: the mode from how the appended tables were written, and file numbers in name order."""
    appended = {name for name, table in manifest["tables"].items() if write_mode(table).only_adds}
    appended |= {row["name"] for row in stored if row["kind"] == "table" and row["action"] == "append"}
    batches: dict[str, list[dict[str, Any]]] = {}
    for row in stored:
        if not row.get("sequence"):
            batches.setdefault(row["batch_id"], []).append(row)
    for rows in batches.values():
        actions = {row["action"] for row in rows if row["kind"] == "table" and row["name"] in appended}
        names = in_name_order(dict.fromkeys(row["name"] for row in rows if row["kind"] == "file"))
        numbers = {name: number for number, name in enumerate(names, 1)}
        for row in rows:
            row.update(sequence=UNNUMBERED, try_number=None, mode="overwrite" if actions == {"overwrite"} else "append")
            if row["kind"] == "file":
                row["file_number"] = numbers[row["name"]]


def repeats_any(skipped: Hashed, loaded: Iterable[Hashed]) -> bool:
    """Whether a skipped file duplicates any loaded file, by their hashes. Old rows do not name the original."""
    hashes = {skipped.fingerprint, skipped.checksum} - {None}
    return any(hashes & {file.fingerprint, file.checksum} for file in loaded)


def notes_on_order(sequences: list[int]) -> list[str]:
    """The note for a replay that includes batches from Lakeform 0.1, whose order of files was not recorded."""
    count = sequences.count(UNNUMBERED)
    return [f"files taken in name order in {counted(count, 'batch', 'batches')} of Lakeform 0.1"] if count else []
