"""The types that every format's reader takes (`Source`) and yields (`Block`)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lakeform.common.faults import FAULTS_SHOWN
from lakeform.common.manifest_types import Input, Locale
from lakeform.common.personal import discreet
from lakeform.model.erasure import Dropped
from lakeform.model.pull import PullReading


class Flaw(NamedTuple):
    """The reason why a whole record is bad, with the record's raw values."""

    reason: str
    row: Any


@dataclass(frozen=True)
class Block:
    """A run of a file's records, with the file's own column names and types."""

    records: pa.RecordBatch
    lines: Callable[[], Sequence[int]] | None = None
    """Returns the line on which each record starts. Only error messages need the lines, so this is lazy."""
    flaws: dict[int, Flaw] = field(default_factory=dict)
    sheet: str | None = None
    """The sheet's name, if the input reads several sheets."""
    describe: Callable[[int], str] | None = None
    """Describes the origin of the record at a position, for records with no line, such as a database's rows."""
    numbers: np.ndarray | None = None
    """In a cleaned copy, the number that each record had in the original file."""

    def __len__(self) -> int:
        return len(self.records)

    def filter(self, keep: np.ndarray) -> Block:
        if keep.all():
            return self
        lines, places = self.lines, np.cumsum(keep) - 1
        return Block(
            self.records.filter(pa.array(keep)),
            cache(lambda: np.asarray(lines())[keep].tolist()) if lines else None,
            {int(places[position]): flaw for position, flaw in self.flaws.items() if keep[position]},
            self.sheet,
        )


class SummaryRow(NamedTuple):
    """A last row that is labelled as a total or a balance, and is not the sum of the rows above it."""

    block: Block
    label: str

    def reason(self, source: Source) -> str:
        label = discreet(source.spec["columns"], self.label)
        return (
            f'looks like a summary ("{label}"), but is not the sum of the rows above it. To leave it out,'
            f" set footerRows: {source.footer_rows + 1} on the input. If it is data, set footerRows: 0"
        )


class Doubt(NamedTuple):
    """A row that may not be data. It is read as a record until one of the input's options settles the question."""

    reason: str
    to_leave_out: dict[str, int] | None
    to_keep: dict[str, int]
    is_likely: bool = True
    """Whether the row is probably not data."""

    def __str__(self) -> str:
        keep, leave_out = (
            "".join(f"{k}: {v}" for k, v in (each or {}).items()) for each in (self.to_keep, self.to_leave_out)
        )
        remedy = f"To leave it out, set {leave_out} on the input" if leave_out else "If it is not data, fix the file"
        return f"{self.reason}. {remedy}. If it is data, set {keep} on the input"


@dataclass
class CopiedInput:
    """What a cleaned copy records about how the original file was read for one input."""

    parts: dict[str, str] = field(default_factory=dict)
    """The files in the copy that hold its blocks, in order, each with its SHA-256."""
    salt: int = 0
    """A keyed hash of the erased values. Files that differed only in those values keep different fingerprints."""
    dropped: Dropped = field(default_factory=Dropped)
    styles: dict[str, Any] = field(default_factory=dict)
    headings_vary: bool = False
    left_out: int = 0
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    pulled: PullReading | None = None
    problem: str | None = None
    """The error, if the original file could not be read for this input."""


@dataclass
class Source:
    """One pass over one file: what the format's reader should read, and what it finds out besides the records."""

    path: Path
    spec: Input
    """If it has no columns, as in `lakeform new`, the reader finds the header, sheet or table from the layout."""
    locale: Locale
    hints: dict[str, Any] = field(default_factory=dict)
    """What earlier passes found out. See ReadAgain."""
    pulled: PullReading | None = None
    """A pull's values are exact: no locale applies, and empty text is not null."""
    copy: CopiedInput | None = None
    """If the file is a cleaned copy, this input's part of the copy."""
    keeps_all: bool = False
    """Whether blocks also hold the values that no declared column reads."""
    notes: list[str] = field(default_factory=list)
    headings_vary: bool = False
    """Whether records may omit keys, as in JSON. A column is then missing only if no block has it."""
    counts_line_breaks: bool = False
    """Whether a line break within a value starts a new line. It does in text, and not on a sheet."""
    ends_mid_line: bool = False
    footer_rows: int = 0
    left_out: int = 0
    """How many rows were left out as footers, notes or totals."""
    summary: SummaryRow | None = None
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def styles(self) -> dict[str, Any]:
        """The decimal marks and date orders that a cleaned copy fixes, since the deciding values may be erased."""
        return self.copy.styles if self.copy else {}

    @property
    def reasons_to_doubt(self) -> list[str]:
        return self.copy.doubts if self.copy else [str(doubt) for doubt in self.doubts[:FAULTS_SHOWN]]


class ReadAgain(Exception):
    """Raised when a late part of the file shows that the start was misread. The next pass gets these hints."""

    def __init__(self, hints: dict[str, Any]) -> None:
        self.hints = hints


Format = Callable[[Source], Iterator[Block]]
"""A format's reader. It raises Unreadable for a bad file, and yields an empty block for a header with no rows."""
