"""Describes one pull of one input. A pull's file is a tar: `pull.json`, then the parts as the source gave them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from lakeform.common.manifest_types import Column, Input

FORMAT_VERSION = 1
ENDING, HEADER = ".pull.tar", "pull.json"

CursorValue = datetime | date | int | Decimal
PARSERS: dict[str, Any] = {
    "TIMESTAMP": datetime.fromisoformat,
    "DATETIME": datetime.fromisoformat,
    "DATE": date.fromisoformat,
    "INTEGER": int,
    "NUMERIC": Decimal,
}


@dataclass
class Pull:
    identity: str
    """A digest of the source and its cursor column. A cursor holds only under the same digest."""
    started_at: float
    columns: list[str]
    """The columns that were declared at the time. A column that is declared later counts as absent."""
    is_full: bool
    since: str | None = None
    """The cursor value from which rows were asked for."""
    table: str | None = None
    key: list[str] = field(default_factory=list)
    """The database's columns by which a fault identifies a row."""
    rows_at: str | None = None
    """The path of the list in each page."""
    format_version: int = FORMAT_VERSION


@dataclass
class PullReading:
    pull: Pull
    ended_at: float
    greatest: str | None = None
    """The greatest value in the cursor column, ignoring times after the pull started."""


def cursor_column(spec: Input) -> Column | None:
    return next((column for column in spec["columns"] if column["name"] == spec.get("cursor")), None)


def cursor_value(column: Column, text: str) -> Any:
    return PARSERS[column["type"]](text)


def cursor_text(value: CursorValue) -> str:
    return value.isoformat() if isinstance(value, date) else f"{Decimal(value):f}"


def path_of(column: Column) -> str:
    return "=".join([column["name"], *column.get("headings", [])])


def paths_of(columns: Sequence[Column]) -> list[str]:
    paths = []
    for column in columns:
        paths += [f"{path_of(column)}.{inner}" for inner in paths_of(column.get("fields", []))] or [path_of(column)]
    return paths


def value_at(page: Any, path: str | None) -> Any:
    """The value at a dotted path in a page, or None. A key may itself have dots, as `@odata.nextLink` does."""
    if not path:
        return page
    if not isinstance(page, dict):
        return None
    keys = [key for key in page if path == key or path.startswith(f"{key}.")]
    found = (value_at(page[key], path[len(key) + 1 :]) for key in sorted(keys, key=len, reverse=True))
    return next((value for value in found if value is not None), None)
