"""Finds the table in delimited text or on a sheet: its header, where it ends, and which of its rows are totals.

It uses only the raw cells, so `lakeform new`, which has no declared columns yet, finds the same table as a run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from lakeform.readers.source import Block, Source
from lakeform.readers.table.ends import without_footer
from lakeform.readers.table.totals import without_totals


def records_of(rows_under_header: Callable[[Source], Iterator[Block]], source: Source) -> Iterator[Block]:
    """Yields the table's records, without notes and totals. Reads the rows twice only if one of them may be a total."""

    def table(each: Source) -> Iterator[Block]:
        return without_footer(rows_under_header(each), each)

    if source.spec.get("footerRows") == 0:
        return table(source)
    return without_totals(table(source), lambda: table(replace(source, notes=[], doubts=[])), source)
