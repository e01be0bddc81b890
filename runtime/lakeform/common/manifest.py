"""Opens a pipeline's manifest, and answers questions about it."""

from __future__ import annotations

import hashlib
import json
from typing import Any

from lakeform.common.manifest_types import FORMAT_VERSION, Job, Manifest, Table, TrustedTable
from lakeform.common.write_modes import WRITE_MODES, WriteMode


def as_deployed(content: bytes, url: str) -> bytes:
    """Refuses a manifest that lacks the hash in its path. Its SQL would run with the right to write every table."""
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
    """Of a manifest, it changes with the job, the declaration and Lakeform itself, whose hashes are in its URLs."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def trusted_tables(manifest: Manifest) -> dict[str, TrustedTable]:
    """Those from files, and then those from SQL."""
    return {**manifest["tables"], **{table["name"]: table for table in manifest["sqlTables"]}}


def iceberg_tables(manifest: Manifest) -> dict[str, Table]:
    return {name: table for name, table in manifest["tables"].items() if table["iceberg"]}


def timeout_minutes(job: Job, is_replay: bool) -> int:
    return job["replayTimeoutMinutes"] if is_replay else job["timeoutMinutes"]


def write_mode(table: TrustedTable) -> WriteMode:
    return WRITE_MODES[table["write"]]


def action_on(table: Table, mode: str) -> str:
    """How a delivery writes the table. The delivery's mode matters only to a table that is appended to."""
    return mode if write_mode(table).only_adds else table["write"]


def is_overwritten(table: Table, mode: str) -> bool:
    """Whether a delivery in this mode replaces all of the table's rows."""
    return WRITE_MODES[action_on(table, mode)].replaces_table


def skips_known_files(table: Table) -> bool:
    """Whether a file that came twice would double the table's rows."""
    return write_mode(table).only_adds or table["filesAddUp"]
