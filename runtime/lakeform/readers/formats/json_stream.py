"""Walks JSON text one value at a time, so that a list of any length needs the memory of one item."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from lakeform.common.faults import Unreadable
from lakeform.common.limits import MAX_JSON_DEPTH, MAX_RECORD_CHARACTERS

TOO_DEEP = f"is nested more than {MAX_JSON_DEPTH} levels deep"
SPACE = re.compile("[ \t\r\n\ufeff]*")


class TooLong(Unreadable):
    def __init__(self, line: int) -> None:
        super().__init__(f"the value at line {line} is broken JSON, or over {MAX_RECORD_CHARACTERS:,} characters long")


class JsonStream:
    def __init__(self, chunks: Iterable[str]) -> None:
        self._chunks = iter(chunks)
        self._text = ""
        self._at = 0
        self._ended = False
        self.line = 1
        self.offset = 0
        """How many characters have been consumed."""
        self._decoder = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=self._object, parse_constant=Decimal)

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while True:
            self._fill()
            char = self._text[self._at : self._at + 1]
            if not char or char not in " \t\r\n\ufeff":
                return char
            self._advance(SPACE.match(self._text, self._at).end())  # type: ignore[union-attr]

    def ahead(self, characters: int) -> str:
        """The coming text, without consuming it. At most MAX_RECORD_CHARACTERS are sure to be available."""
        self.peek()
        return self._text[self._at : self._at + characters]

    def skip(self, characters: int) -> None:
        self._advance(self._at + characters)

    def look(self) -> tuple[Any, int]:
        """The next value and where it ends, without moving past it."""
        self.peek()
        try:
            value, end = self._decoder.raw_decode(self._text, self._at)
        except RecursionError:
            raise Unreadable(TOO_DEEP) from None
        except json.JSONDecodeError as error:
            if not self._ended:
                raise TooLong(self.line) from None
            line = self.line + self._text.count("\n", self._at, error.pos)
            raise Unreadable(f"is broken JSON at line {line}: {error.msg.removesuffix(' at').lower()}") from None
        except (ValueError, ArithmeticError):
            raise Unreadable(f"has a number with too many digits at line {self.line}") from None
        if end - self._at > MAX_RECORD_CHARACTERS:
            raise TooLong(self.line)
        openers = self._text.count("[", self._at, end) + self._text.count("{", self._at, end)
        if openers > MAX_JSON_DEPTH and _is_deeper(value, MAX_JSON_DEPTH):
            raise Unreadable(TOO_DEEP)
        return value, end

    def take(self, looked: tuple[Any, int] | None = None) -> Any:
        value, end = looked or self.look()
        self._advance(end)
        return value

    def items(self) -> Iterator[None]:
        """Yields before each item of the list that starts here. The caller must consume one or more items."""
        yield from self._parts("[", "]")

    def members(self) -> Iterator[str]:
        """Yields each key of the object that starts here. The caller must consume the key's value."""
        for _ in self._parts("{", "}"):
            if self.peek() != '"':
                self._expect('"')
            key = self.take()
            self._expect(":")
            yield key

    def _parts(self, opener: str, closer: str) -> Iterator[None]:
        self._expect(opener)
        first = True
        while self.peek() != closer:
            if not first:
                self._expect(",")
            first = False
            self.peek()
            yield
        self._expect(closer)

    def _expect(self, char: str) -> None:
        found = self.peek()
        if found != char:
            problem = f"expected {char} but found {found!r}" if found else "the file ends too early"
            raise Unreadable(f"is broken JSON at line {self.line}: {problem}")
        self._advance(self._at + 1)

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self.offset += to - self._at
        self._at = to

    def _fill(self) -> None:
        while not self._ended and len(self._text) - self._at <= MAX_RECORD_CHARACTERS:
            chunk = next(self._chunks, None)
            self._ended = chunk is None
            self._text, self._at = self._text[self._at :] + (chunk or ""), 0

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        made = dict(pairs)
        if len(made) < len(pairs):
            twice = next(key for key, times in Counter(key for key, _ in pairs).items() if times > 1)
            raise Unreadable(f"has the key {twice!r} twice in one object, at or after line {self.line}")
        return made


def _is_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(item, levels - 1) for item in inner)
