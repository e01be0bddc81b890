"""Matches declared columns to the column names in a file. Only this module decides whether two names are the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from lakeform.common.faults import Unreadable, printable
from lakeform.common.limits import MAX_COLUMNS
from lakeform.common.manifest_types import Column

# A dash is a sign only at an end, as in `-1` and `A-`. Between words it is spacing.
SIGNS = re.compile(r"[+%‰#$€£¥₹<>=≤≥±°&@]|^-|-$")


class Spelling(NamedTuple):
    exact: str
    letters: str
    """Without letter case, accents, spacing and punctuation."""
    signs: str


@lru_cache(maxsize=10_000)
def spelling_of(heading: str) -> Spelling:
    plain = unicodedata.normalize("NFKD", heading).casefold().strip()
    return Spelling(heading.strip(), "".join(filter(str.isalnum, plain)), "".join(SIGNS.findall(plain)))


# From the strictest match to the loosest. `price` may match `Price $`, but `Price $` never matches `Price %`.
MATCHERS: list[Callable[[Spelling, Spelling], bool]] = [
    lambda one, other: one.exact == other.exact,
    lambda one, other: one.exact.casefold() == other.exact.casefold(),
    lambda one, other: one[1:] == other[1:] and any(one[1:]),
    lambda one, other: one.letters == other.letters != "" and not (one.signs and other.signs),
]


def headings_of(column: Column) -> list[str]:
    return column.get("headings") or [column["name"]]


def candidates(headings: Sequence[str], columns: Sequence[Column]) -> list[list[int]]:
    """For each declared column, the positions of the file's columns that could match it, best match first.

    A column of the file is offered only to the declared columns that it matches best.
    """
    by_letters: dict[str, list[int]] = {}
    for position, heading in enumerate(headings):
        by_letters.setdefault(spelling_of(heading).letters, []).append(position)
    ranks: list[dict[int, int]] = [{} for _ in columns]
    best: dict[int, int] = {}
    for column, found in zip(columns, ranks, strict=True):
        for wanted in map(spelling_of, headings_of(column)):
            for position in by_letters.get(wanted.letters, []):
                if (rank := _rank(wanted, spelling_of(headings[position]))) is not None:
                    found[position] = min(rank, found.get(position, rank))
                    best[position] = min(rank, best.get(position, rank))
    return [sorted((at for at in found if found[at] == best[at]), key=found.__getitem__) for found in ranks]


def count_matches(headings: Iterable[str], columns: Sequence[Column]) -> int:
    return sum(map(bool, candidates(list(headings), columns)))


def find_columns(headings: Sequence[str], columns: Sequence[Column], may_vary: bool = False) -> list[list[int]]:
    """The positions that each declared column is read from. Raises Unreadable if a match is ambiguous.

    With `may_vary`, as in JSON, different records may spell one column in different ways.
    """
    if len(headings) > MAX_COLUMNS:
        raise Unreadable(f"has {len(headings):,} columns, and the limit is {MAX_COLUMNS:,}")
    found = []
    for column, positions in zip(columns, candidates(headings, columns), strict=True):
        spellings = [spelling_of(headings[position]) for position in positions]
        wanted = [spelling_of(heading) for heading in headings_of(column)]
        # `price` beside `price %` is not ambiguous, since one of them is spelt as declared.
        alike = [at for at, each in zip(positions, spellings, strict=True) if any(each[1:] == w[1:] for w in wanted)]
        exact = [at for at in alike if any(MATCHERS[1](spelling_of(headings[at]), each) for each in wanted)]
        chosen = (alike if may_vary else exact or alike) or positions
        if len(chosen) > 1 and not (may_vary and alike):
            shown = ", ".join(repr(printable(headings[position])) for position in chosen)
            raise Unreadable(
                f"has the column {column['name']} more than once, as {shown};"
                " remove one from the file, or choose one with .heading()"
            )
        found.append(chosen)
    _refuse_shared(headings, columns, found)
    return found


def refuse_missing(missing: Sequence[Column], headings: Iterable[str], within: str = "") -> None:
    if missing:
        wanted = ", ".join(within + _as_files_call_it(column) for column in missing)
        found = printable(", ".join(heading.strip() for heading in headings)[:300])
        raise Unreadable(f"lacks the column{'s' * (len(missing) > 1)} {wanted} (it has {found})")


def note_on_extra(headings: Iterable[str]) -> list[str]:
    extra = [printable(heading.strip()[:40]) or "(unnamed)" for heading in headings]
    more = f" and {len(extra) - 10} more" if len(extra) > 10 else ""
    return [f"extra columns ignored: {', '.join(extra[:10])}{more}"] if extra else []


def _rank(wanted: Spelling, heading: Spelling) -> int | None:
    return next((rank for rank, is_like in enumerate(MATCHERS) if is_like(wanted, heading)), None)


def _as_files_call_it(column: Column) -> str:
    return " or ".join(f'"{heading}"' for heading in column.get("headings", [])) or column["name"]


def _refuse_shared(headings: Sequence[str], columns: Sequence[Column], found: list[list[int]]) -> None:
    owners: dict[int, str] = {}
    for column, positions in zip(columns, found, strict=True):
        for position in positions:
            if (owner := owners.setdefault(position, column["name"])) != column["name"]:
                heading = printable(headings[position])
                raise Unreadable(
                    f"has the header {heading!r}, which could be {owner} or {column['name']};"
                    " give each of these columns its own .heading()"
                )
