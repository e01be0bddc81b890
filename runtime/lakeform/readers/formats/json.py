"""Reads JSON records. Arrow parses runs of regular records, and Python parses the rest one by one.

Python's parser defines the result, and finds the line of each error. Arrow's is the fast path: without it, reading a
large file takes two to three times the CPU time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from lakeform.common.faults import Unreadable, counted, printable
from lakeform.common.limits import MAX_COLUMNS, MAX_RECORD_CHARACTERS
from lakeform.readers.encoding import utf8_chunks
from lakeform.readers.formats.json_arrays import TOO_MANY_KEYS, block_of
from lakeform.readers.formats.json_fast import FastPath
from lakeform.readers.formats.json_places import Keys, RecordFinder, count_wrapped
from lakeform.readers.formats.json_runs import find_run
from lakeform.readers.formats.json_stream import JsonStream
from lakeform.readers.source import Block, Source

BLOCK_RECORDS = 10_000
SAMPLE_CHARACTERS = 100_000
"""How much of a file Python parses before the fast path is first tried."""
RUN_CHARACTERS = MAX_RECORD_CHARACTERS
"""The longest run. It equals the limit on a record, so no record in a run can exceed that limit."""


def read_json(source: Source) -> Iterator[Block]:
    source.headings_vary = True
    keys: set[str] = set()
    for block in JsonFile(source).blocks():
        keys.update(block.records.schema.names)
        if len(keys) > MAX_COLUMNS:
            raise Unreadable(TOO_MANY_KEYS)
        yield block


class JsonFile:
    def __init__(self, source: Source) -> None:
        self.columns, self.keeps_all = source.spec["columns"], source.keeps_all
        self.json, self.fast = _stream(source), FastPath(self.columns)
        self.places = RecordFinder(self.json, self.columns, None if self.columns else _largest_list(source))
        self.held: list[tuple[int, Any]] = []
        """The records that Python has parsed since the last block, each with its line."""

    def blocks(self) -> Iterator[Block]:
        json, next_try = self.json, SAMPLE_CHARACTERS
        try:
            for place in self.places:
                if json.offset >= next_try:
                    yield from self._flushed()
                    start = json.offset
                    block = self._run(place.in_list)
                    # Each attempt scans a full window, so after a short run the next attempt waits.
                    next_try = start + (RUN_CHARACTERS if json.offset - start < RUN_CHARACTERS // 16 else 0)
                    if block:
                        yield block
                        continue
                self.held.append((json.line, json.take(place.looked)))
                if len(self.held) == BLOCK_RECORDS:
                    yield from self._flushed()
        except Unreadable:
            yield from self._flushed()  # The faults before the damage are still worth reporting.
            raise
        yield from self._flushed()

    def _run(self, in_list: bool) -> Block | None:
        """The records from here on that the fast path can read, if there are any."""
        if self.keeps_all or not self.fast.is_possible:
            return None
        run = find_run(self.json.ahead(RUN_CHARACTERS).encode(), in_list)
        if not run:
            return None
        records = self.fast.parse(run, may_be_wrappers=bool(self.columns) and not in_list)
        if records is None:
            return None
        block = Block(records, partial(run.lines, self.json.line))
        self.json.skip(run.characters)
        return block

    def _flushed(self) -> Iterator[Block]:
        if self.held:
            (lines, items), self.held = zip(*self.held, strict=True), []
            block = block_of(items, self.columns, self.keeps_all)
            self.fast.learn([item for item in items if type(item) is dict])
            yield replace(block, lines=partial(list, lines))


def first_records(source: Source, count: int) -> list[Any]:
    file = JsonFile(source)
    return [file.json.take(place.looked) for place in islice(file.places, count)]


def _stream(source: Source) -> JsonStream:
    return JsonStream(chunk.decode() for chunk in utf8_chunks(source))


def _largest_list(source: Source) -> Keys | None:
    lists = count_wrapped(_stream(replace(source, notes=[]))).most_common(10)
    if not lists:
        return None
    chosen, *others = (f'"{printable(".".join(keys))}" ({counted(count, "record")})' for keys, count in lists)
    source.notes.append(f"read the list {chosen}" + (f", and not {', '.join(others)}" if others else ""))
    return lists[0][0]
