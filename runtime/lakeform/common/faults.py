"""Faults, which say why a row or a batch was refused, and helpers for writing messages."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import IO, Any

FAULTS_SHOWN = 10
VALUE_SHOWN = 80


@dataclass(frozen=True)
class Fault:
    """One problem with the data, and where it is."""

    reason: str
    file: str | None = None
    record: int | None = None
    line: int | None = None
    table: str | None = None
    column: str | None = None
    value: str | None = None
    row: Any = None
    """The whole row as it arrived, so that a bad row can be corrected and sent again."""

    def __str__(self) -> str:
        value = self.value and self.value[:VALUE_SHOWN] + ("…" if len(self.value) > VALUE_SHOWN else "")
        places = [
            self.file and printable(self.file),
            self.record and f"record {self.record}" + (f" (line {self.line})" if self.line else ""),
            self.table and f"table {self.table}",
            self.column and f"column {self.column}",
            value and f'value "{printable(value)}"',
        ]
        return ": ".join(filter(None, [", ".join(place for place in places if place), self.reason]))

    def json_line(self) -> bytes:
        known = {key: value for key, value in asdict(self).items() if value is not None}
        return json.dumps(known, ensure_ascii=False, default=str).encode(errors="backslashreplace") + b"\n"


class Unreadable(Exception):
    """A file cannot be read any further. `maxBadRows` does not apply, since the rest of the file is unknown."""


class Refused(Exception):
    """The batch or request is refused. It is not retried, since the same files would be refused again."""

    def __init__(self, reasons: list[str]) -> None:
        super().__init__("\n".join(reasons))
        self.reasons = reasons


class Damaged(Exception):
    """One of Lakeform's own state files cannot be read. The message names the file, and gives the remedy."""


class KeyMissing(Damaged):
    """The erasure key is missing or changed. The batch waits, since abandoning it would store its files uncleaned."""


def printable(text: str) -> str:
    """Escapes control characters, so that text from a file cannot control a terminal or forge a log line."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def spool(faults: Iterable[Fault], stream: IO[bytes]) -> list[str]:
    """Writes every fault to `stream`, and returns the reasons to show."""
    first, total = [], 0
    for total, fault in enumerate(faults, 1):
        stream.write(fault.json_line())
        if total <= FAULTS_SHOWN:
            first.append(str(fault))
    stream.flush()
    return with_rest(first, total)


def with_rest(first: list[str], total: int) -> list[str]:
    return first + ([f"… and {total - len(first):,} more"] if total > len(first) else [])


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, such as `1 row` or `1,200 rows`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
