"""A request to erase people, and the keyed hashes that recognise their identifiers without storing them."""

from __future__ import annotations

import hmac
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from decimal import Decimal

HASH_BYTES = 16
NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})")


@dataclass
class Erasure:
    kind: str
    hashes: list[str]
    key_id: str
    is_dry_run: bool = False
    is_proven: bool = False
    """The dry run has passed every check."""


@dataclass(frozen=True)
class Cleaned:
    """What was taken out of a file for one input."""

    blanked: int
    dropped: int
    checksum: str
    """The checksum of the cleaned copy."""


@dataclass
class Dropped:
    """A published file's rows that an erasure has dropped. What they replaced must not come back in a replay."""

    rows: int = 0
    days: dict[str, list[str]] = field(default_factory=dict)
    """The dropped rows' dates, for each column by which a table replaces partitions."""


@dataclass(frozen=True)
class Erased:
    """The people who were erased. Without the key, nobody can try guesses against their hashes."""

    key: bytes
    hashes: Collection[str] = ()

    @property
    def key_id(self) -> str:
        return self.keyed(b"key").hex()

    def keyed(self, content: bytes) -> bytes:
        return hmac.digest(self.key, content, "sha256")[:HASH_BYTES]

    def hashes_of(self, kind: str, texts: Iterable[str]) -> list[str]:
        """Hashes each value as text, and as a number if it is one. 007 matches the integer 7, but not the text 7."""
        values: list[str | Decimal] = []
        for text in texts:
            values += [text, Decimal(text.strip())] if NUMBER.fullmatch(text.strip()) else [text]
        return sorted({self._hash(kind, value) for value in values})

    def has(self, kind: str, value: str | int | Decimal) -> bool:
        return self._hash(kind, value) in self.hashes

    def _hash(self, kind: str, value: str | int | Decimal) -> str:
        """The hash of one identifier. Ledgers store these, so the recipe must never change."""
        if isinstance(value, str):
            form = f"text {unicodedata.normalize('NFC', value.strip().casefold())}"
        else:
            form = "number {}/{}".format(*value.as_integer_ratio())
        return self.keyed(f"{kind} {form}".encode(errors="replace")).hex()
