"""Finds where a JSON file's records are: in a bare list, in a list wrapped in an object, or one after another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from lakeform.common.faults import Unreadable
from lakeform.common.limits import MAX_JSON_DEPTH, MAX_RECORD_CHARACTERS
from lakeform.common.manifest_types import Column
from lakeform.readers.formats.json_runs import find_run
from lakeform.readers.formats.json_stream import TOO_DEEP, JsonStream, TooLong
from lakeform.readers.headings import count_matches

Keys = tuple[str, ...]
"""The path of keys that leads to a list."""


class Place(NamedTuple):
    """Says that the stream is at the start of a record. The caller must consume it, and may consume more records."""

    in_list: bool
    looked: tuple[Any, int] | None = None


IN_LIST = Place(True)


class RecordFinder:
    def __init__(self, json: JsonStream, columns: Sequence[Column], chosen: Keys | None = None) -> None:
        """With no declared columns, `chosen` is the list that holds the records, or None if there is no wrapper."""
        self.json, self.columns, self.chosen = json, columns, chosen
        self._matches = lru_cache(1000)(lambda keys: count_matches(keys, columns))

    def __iter__(self) -> Iterator[Place]:
        json = self.json
        while opener := json.peek():
            if opener == "[":
                yield from (IN_LIST for _ in json.items())
                continue
            if opener != "{":
                raise Unreadable(f"is not JSON: line {json.line} starts with {opener!r}, not with a list or an object")
            try:
                looked = json.look()
            except TooLong:
                looked = None
            if looked and not self._is_wrapper(looked[0]):
                yield Place(False, looked)
                continue
            line, found = json.line, list[Keys]()
            for keys in _lists(json):
                yield from self._wrapped_list(keys, found)
            if not looked and not found:
                raise TooLong(line)

    def _is_wrapper(self, candidate: dict[str, Any]) -> bool:
        """Whether the object wraps the records. Records can hold lists too, so the level with more columns wins."""
        own = self._matches(tuple(candidate))
        if own == len(self.columns):
            return self.chosen is not None
        lists = list(_lists_in(candidate))
        firsts = [items[0] for items in lists if items and isinstance(items[0], dict)]
        inner = max((self._matches(tuple(first)) for first in firsts), default=0)
        return inner > own or (own == 0 and bool(lists) and not any(lists))

    def _wrapped_list(self, keys: Keys, found: list[Keys]) -> Iterator[Place]:
        """Yields the list's records, and adds the list to `found`. Only one list of a wrapper may hold records."""
        has_records, passed_over = False, 0
        for _ in self.json.items():
            if not has_records:
                looked = self.json.look()
                if not self._is_record(looked[0], keys):
                    self.json.take(looked)
                    passed_over += 1
                    continue
                if found:
                    raise Unreadable(f"has records under both {found[0][-1]!r} and {keys[-1]!r}; keep one list")
                if passed_over:
                    raise Unreadable(f"the list {keys[-1]!r} starts with an item that has none of the declared columns")
                has_records = True
                found.append(keys)
            yield IN_LIST

    def _is_record(self, item: Any, keys: Keys) -> bool:
        if not self.columns:
            return keys == self.chosen
        return isinstance(item, dict) and self._matches(tuple(item)) > 0


def count_wrapped(json: JsonStream) -> Counter[Keys]:
    """Counts the objects in each list of the wrapper. A file of several top-level objects has no wrapper."""
    counts, scanned = Counter[Keys](), 0
    for keys in _lists(json) if json.peek() == "{" else ():
        for _ in json.items():
            run = None
            if json.offset >= scanned:
                scanned = json.offset + MAX_RECORD_CHARACTERS
                run = find_run(json.ahead(MAX_RECORD_CHARACTERS).encode(), in_list=True)
            if run:
                json.skip(run.characters)
            counts[keys] += len(run) if run else isinstance(json.take(), dict)
    return Counter() if json.peek() else +counts  # The plus drops the lists with no objects.


def _lists(json: JsonStream, around: Keys = ()) -> Iterator[Keys]:
    """Yields the path of each list in the object that starts here. The caller must consume the list."""
    if len(around) >= MAX_JSON_DEPTH:
        raise Unreadable(TOO_DEEP)
    for key in json.members():
        if json.peek() == "{":
            yield from _lists(json, (*around, key))
        elif json.peek() == "[":
            yield (*around, key)
        else:
            json.take()


def _lists_in(value: dict[str, Any]) -> Iterator[list[Any]]:
    for member in value.values():
        if isinstance(member, list):
            yield member
        elif isinstance(member, dict):
            yield from _lists_in(member)
