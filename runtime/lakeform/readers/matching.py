"""Matches a file's name to the input that reads it, or to the SQLite database that it belongs to."""

from __future__ import annotations

import re
from collections.abc import Mapping

from lakeform.common.manifest_types import Manifest
from lakeform.readers.file_names import is_junk, is_zip, without_gzip

WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}
ZIP_FOLDER = re.compile(r"([^/]*)\.zip(?:\.gz)?/", re.IGNORECASE)
COMPANION = re.compile(r"(.+)-(?:wal|shm)", re.DOTALL)


def matches(pattern: str, name: str) -> bool:
    """Whether the pattern matches the name, at any folder depth and in any letter case."""
    parts = (WILDCARDS.get(part) or re.escape(part) for part in re.split(r"(\*\*/|\*|\?)", f"**/{pattern}"))
    return bool(re.fullmatch("".join(parts), name, re.IGNORECASE | re.DOTALL))


def is_marker(manifest: Manifest, name: str) -> bool:
    return bool(manifest["readyMarker"] and matches(manifest["readyMarker"], name))


def input_of(manifest: Manifest, name: str) -> str | None:
    """The first input with a pattern that matches, with or without the name's `.gz` and `.zip` parts."""
    if is_junk(name) or is_marker(manifest, name):
        return None
    # `all.zip/a.csv` also counts as `all/a.csv` and as `a.csv`.
    spellings = {
        ZIP_FOLDER.sub(folder, each) for each in (name, without_gzip(name)) for folder in (r"\g<0>", r"\1/", "")
    }
    # A pull's file is named after its input, so pulled inputs are matched before any wider pattern.
    for input_name, spec in sorted(manifest["inputs"].items(), key=lambda item: "source" not in item[1]):
        # A pattern that names a zip matches every file in the zip.
        patterns = (f"{pattern}/**/*" if is_zip(pattern) else pattern for pattern in spec["patterns"])
        if any(matches(pattern, spelling) for pattern in patterns for spelling in spellings):
            return input_name
    return None


def sharing(manifest: Manifest, input_name: str | None) -> list[str]:
    """The inputs that read the same files as this input, including itself. Each reads its own sheet or table."""
    if input_name is None:
        return []
    own = manifest["inputs"][input_name]
    if own["format"] not in ("excel", "sqlite"):
        return [input_name]
    return [
        name
        for name, spec in manifest["inputs"].items()
        if (spec["format"], set(spec["patterns"])) == (own["format"], set(own["patterns"]))
    ]


def current_input(manifest: Manifest, name: str, earlier: str | None) -> str | None:
    """The input of an archived file. If no pattern matches it now, it keeps its earlier input, if that still exists."""
    first = input_of(manifest, name)
    return earlier if earlier in manifest["inputs"] and (not first or earlier in sharing(manifest, first)) else first


def database_of(name: str) -> str | None:
    """For a SQLite `-wal` or `-shm` file, the name of its database. Otherwise None."""
    found = COMPANION.fullmatch(without_gzip(name))
    return found[1] if found else None


def is_log(name: str) -> bool:
    return without_gzip(name).endswith("-wal")


def companions_among(manifest: Manifest, inputs: Mapping[str, str | None]) -> dict[str, str]:
    """Maps each SQLite `-wal` or `-shm` file to its database. `inputs` maps each file's name to its input."""
    is_sqlite = {name for name, spec in manifest["inputs"].items() if spec["format"] == "sqlite"}
    databases = {without_gzip(name): name for name, input_name in inputs.items() if input_name in is_sqlite}
    return {name: databases[plain] for name in inputs if (plain := database_of(name)) in databases}
