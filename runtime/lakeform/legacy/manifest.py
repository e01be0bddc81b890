"""Lakeform 0.2's manifest. A command with `--env` meets it between an upgrade and the next deploy."""

from __future__ import annotations

import json

from lakeform.common.manifest import parse_manifest
from lakeform.common.manifest_types import FORMAT_VERSION, Manifest


def parse_deployed_manifest(text: bytes) -> Manifest:
    """Parses a manifest of format 2 or later. Format 2 has no launch settings, which `--env` does not need."""
    stored = json.loads(text)
    if stored.get("formatVersion") != 2:
        return parse_manifest(text)
    job = stored["job"] | {"engine": stored["job"]["engine"] if stored["job"]["source"] else "none", "launch": None}
    unused: dict[str, object] = {"warnings": {}, "latestBy": None, "keptIfAbsent": []}
    changed = {
        "formatVersion": FORMAT_VERSION,
        "job": job,
        "schedule": stored["schedule"] if stored["inputs"] else None,
        "timeZone": "UTC",
        "secrets": {},
        "hidesValues": False,
        "countedNotices": [],
        "externals": {},
        "tables": {name: table | unused for name, table in stored["tables"].items()},
        "sqlTables": [table | {"externals": [], "warnings": {}} for table in stored["sqlTables"]],
    }
    return parse_manifest(json.dumps(stored | changed))
