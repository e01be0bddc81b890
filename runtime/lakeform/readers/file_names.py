"""Interprets a file's name: its compression, whether it is junk, and the values in its `key=value` folders."""

from __future__ import annotations

import re
from urllib.parse import unquote

GZIP_ENDINGS = re.compile(r"(\.gz|\.gzip)+(?=/|$)", re.IGNORECASE)
# Files that Finder, Explorer and Excel leave beside the real files, sometimes with almost the same name.
JUNK = re.compile(r"(^|/)(__MACOSX/|(\.[^/]*|~\$[^/]*|Thumbs\.db|desktop\.ini)$)", re.IGNORECASE)
SECOND_OF_A_NAME = re.compile(r"^copy-[0-9]+/")
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def without_gzip(name: str) -> str:
    return GZIP_ENDINGS.sub("", name)


def as_named(name: str) -> str:
    """The file's original name, without the `copy-<n>/` folder that separates files with the same name."""
    return SECOND_OF_A_NAME.sub("", name)


def numbered_copy(name: str, number: int) -> str:
    return f"copy-{number}/{name}" if number > 1 else name


def is_zip(name: str) -> bool:
    """Goes by the name alone, since an .xlsx workbook has the bytes of a zip but must not be unpacked."""
    return without_gzip(name).lower().endswith(".zip")


def is_junk(name: str) -> bool:
    return bool(JUNK.search(name))


def folder_values(name: str) -> dict[str, str | None]:
    """The values of the `key=value` folders in a path, as Hive and Spark write them."""
    folders = (re.sub(r"(?i)\.zip$", "", folder) for folder in without_gzip(name).split("/")[:-1])
    pairs = (folder.partition("=") for folder in folders)
    return {
        _decoded(key): None if value == HIVE_NULL else _decoded(value) for key, sign, value in pairs if key and sign
    }


def _decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        return text
