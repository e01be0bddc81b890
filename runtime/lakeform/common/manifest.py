"""Opens a pipeline's manifest, and answers questions about it."""

from __future__ import annotations

import hashlib
import json
from typing import Any

from lakeform.common.manifest_types import FORMAT_VERSION, Job, Manifest, Table, TrustedTable
from lakeform.common.write_modes import WRITE_MODES, WriteMode


def as_deployed(content: bytes, url: str) -> bytes:
    """Checks a manifest against the hash in its URL, since its SQL runs with permission to write every table."""
    # A stack that was written as HCL adds a line end.
    found = hashlib.sha256(content.rstrip() + b"\n").hexdigest()[:16]
    if found != url.split("/")[-2]:
        raise ValueError(f"{url} was changed after it was deployed. Find out who changed it, and deploy again.")
    return content


def parse_manifest(text: str | bytes) -> Manifest:
    manifest: Manifest = json.loads(text)
    found = manifest.get("formatVersion")
    if found != FORMAT_VERSION:
        raise ValueError(f"The manifest has format {found}, but this runtime reads {FORMAT_VERSION}. Deploy again.")
    return manifest


def digest(value: Any) -> str:
    """A short hash. A manifest's digest changes with the declaration, the job and Lakeform's own code."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def trusted_tables(manifest: Manifest) -> dict[str, TrustedTable]:
    """All the pipeline's tables: first those loaded from inputs, then the SQL tables."""
    return {**manifest["tables"], **{table["name"]: table for table in manifest["sqlTables"]}}


def iceberg_tables(manifest: Manifest) -> dict[str, Table]:
    return {name: table for name, table in manifest["tables"].items() if table["iceberg"]}


def timeout_minutes(job: Job, is_replay: bool) -> int:
    return job["replayTimeoutMinutes"] if is_replay else job["timeoutMinutes"]


def write_mode(table: TrustedTable) -> WriteMode:
    return WRITE_MODES[table["write"]]


def action_on(table: Table, mode: str) -> str:
    """The write mode that a batch in `mode` uses for the table. `mode` matters only for an `append` table."""
    return mode if write_mode(table).only_adds else table["write"]


def is_overwritten(table: Table, mode: str) -> bool:
    """Whether a batch in this mode replaces all of the table's rows."""
    return WRITE_MODES[action_on(table, mode)].replaces_table


def skips_known_files(table: Table) -> bool:
    """Whether the table skips a file that is already loaded, because loading it again would duplicate rows."""
    return write_mode(table).only_adds or table["filesAddUp"]
