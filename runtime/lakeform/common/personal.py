"""Finds the personal columns, and keeps their values out of messages."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from lakeform.common.manifest import digest, trusted_tables
from lakeform.common.manifest_types import Column, Manifest

HIDDEN = "…"
# Another program's error may quote a value anywhere, so only these common words of errors are shown.
ERROR_WORDS = """
    a an and argument array as at bad base be because before bignumeric bool bounds by bytes call can cancelled cannot
    cast cluster column convert could date datetime deadline decimal decimals declare did division double element end
    ended error exceeded executor expected expression failed faster float float64 for format found from function gave
    got has in index input int int64 integer into invalid is it its job json key killed last length limit list literal
    make malformed match memory message minutes more most name no not null number numeric of one or out overflow parse
    process produced query range recent regular required resources round rounded row runs scalar spark sql status
    string subquery takes than the time timed timeout timestamp to too traceback type unrecognized use value when
    wider with within worker workflow zero
"""
HOLDS_NO_VALUE = re.compile(
    r'\s*File ".*", line \d+|(LAKEFORM_FAILED )?(at line \d+ of [^:]+: )?'
    r"(\w+\.)*((ModuleNotFound|Import|Name|Syntax|Attribute|Type)Error|AnalysisException):"
)
PLACE_AND_KIND = re.compile(r"(LAKEFORM_FAILED )?(at line \d+ of [^:]+: )?([\w.]+(Error|Exception): )?")


def leaves(columns: Sequence[Column], within: str = "") -> Iterator[tuple[str, Column]]:
    """Every column that is not a record, with its dotted path."""
    for column in columns:
        path = within + column["name"]
        yield from leaves(column["fields"], f"{path}.") if column.get("fields") else [(path, column)]


def kinds_in(columns: Sequence[Column]) -> set[str]:
    return {column["identifies"] for _, column in leaves(columns) if "identifies" in column}


def kinds_of(manifest: Manifest) -> set[str]:
    """The kinds of person, such as `customer`, that the pipeline's inputs identify."""
    return kinds_in([column for spec in manifest["inputs"].values() for column in spec["columns"]])


def is_about_people(columns: Sequence[Column]) -> bool:
    """Whether any column is personal or identifies a person. If so, any text from the file may be personal."""
    return any(_marks(columns))


def is_personal(columns: Sequence[Column], path: str) -> bool:
    """Whether the column at `path` is personal. A record is personal if any of its fields is."""
    return any(column.get("personal") and f"{each}.".startswith(f"{path}.") for each, column in leaves(columns))


def unless_personal(columns: Sequence[Column], path: str, value: str | None) -> str | None:
    return None if is_personal(columns, path) else value


def discreet(columns: Sequence[Column], text: str) -> str:
    """Hides text that a message would quote from a file, if any of the file's columns is personal."""
    return HIDDEN if is_about_people(columns) else text


def marks_of(manifest: Manifest) -> str | None:
    """A digest of which columns are personal. A message stored under another digest may quote a personal value."""
    holders = [
        *((f"input {name}", each) for name, each in manifest["inputs"].items()),
        *trusted_tables(manifest).items(),
    ]
    marks = sorted(f"{name} {mark}" for name, holder in holders for mark in _marks(holder["columns"]))
    return digest(marks) if marks or manifest["hidesValues"] else None


def _marks(columns: Sequence[Column]) -> Iterator[str]:
    for path, column in leaves(columns):
        yield from (f"{path} {mark}" for mark in ("personal", "identifies") if mark in column)


def without_values(manifest: Manifest, text: str) -> str:
    """Removes possible personal values from an error of BigQuery, or from an error or log of the user's code."""
    if not manifest["hidesValues"]:
        return text
    tables = trusted_tables(manifest)
    paths = [path for table in tables.values() for path, _ in leaves(table["columns"])]
    known = set(re.findall(r"\w+", " ".join([ERROR_WORDS, manifest["name"], *tables, *paths]).lower()))

    def cleared(line: str) -> str:
        if HOLDS_NO_VALUE.match(line):
            return line
        start = found.end() if (found := PLACE_AND_KIND.match(line)) else 0
        words = (word if known >= set(re.findall(r"[\w@]+", word.lower())) else HIDDEN for word in line[start:].split())
        return line[:start] + re.sub(f"{HIDDEN}( {HIDDEN})+", HIDDEN, " ".join(words))

    return "\n".join(map(cleared, text.split("\n")))
