"""Prepares SQL for the analyzer, and maps each position in it back to the text that the user wrote."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

# Comments and strings are matched too, only so that what is inside them stays as it is.
PIECES = re.compile(
    r"""--[^\n]*|\#[^\n]*|/\*.*?\*/|('''|\"\"\"|['"])(?:\\.|(?!\1)[^\\])*\1"""
    r"|`(?P<quoted>[^`\\]*)`|\{\{\s*(?P<reference>[\w.]+)\s*}}",
    re.DOTALL,
)
TAB_WIDTH = 8


class Place(NamedTuple):
    line: int
    column: int


@dataclass(frozen=True)
class Sql:
    """A script, or a part of a script. Two of them are equal if their text is equal, wherever they come from."""

    text: str
    _written: str = field(compare=False)
    _shifts: tuple[tuple[int, int], ...] = field(compare=False)
    """Offsets in the whole script, each with the offset in `_written` that it stands for."""
    _start: int = field(compare=False, default=0)
    is_code: bool = field(compare=False, default=False)
    """Whether it is a project's own SQL, whose analysis is cached on disk. Any other SQL may quote a personal value."""

    @classmethod
    def of(cls, written: str, references: Mapping[str, str] | None = None, is_code: bool = False) -> Self:
        """`references` has the table's full id for each `{{ name }}`.

        BigQuery reads a quoted name with dots as a path, whose last part is the table's alias. The analyzer would take
        it for one name, so each part is quoted by itself.
        """
        parts, shifts, done, length = [], [(0, 0)], 0, 0
        for piece in PIECES.finditer(written):
            path = piece["quoted"] or (references or {}).get(piece["reference"], "")
            if "." in path:
                parts += [written[done : piece.start()], f"`{path.replace('.', '`.`')}`"]
                length, done = length + len(parts[-2]) + len(parts[-1]), piece.end()
                shifts.append((length, done))
        return cls("".join(parts) + written[done:], written, tuple(shifts), is_code=is_code)

    def part(self, start_byte: int, end_byte: int) -> Self:
        text = self.text.encode()[start_byte:end_byte].decode()
        return replace(self, text=text, _start=self._start + self._offset_of(start_byte))

    def after(self, prefix: str) -> Self:
        return replace(self, text=prefix + self.text, _start=self._start - len(prefix))

    def place_of_byte(self, byte: int) -> Place:
        return self._place_of(self._offset_of(byte))

    def place_of_reported(self, line: int, column: int) -> Place:
        """Maps a position that the analyzer reported. The analyzer counts a tab as reaching the next tab stop."""
        lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", self.text)
        text = lines[min(line, len(lines)) - 1]
        widths = (len(text[:count].expandtabs(TAB_WIDTH)) for count in range(len(text)))
        return self._place_of(sum(map(len, lines[: line - 1])) + sum(width < column - 1 for width in widths))

    def _offset_of(self, byte: int) -> int:
        return len(self.text.encode()[:byte].decode(errors="ignore"))

    def _place_of(self, offset: int) -> Place:
        offset = max(0, offset + self._start)
        own, written = self._shifts[bisect_right(self._shifts, offset, key=lambda shift: shift[0]) - 1]
        before = self._written[: written + offset - own]
        return Place(before.count("\n") + 1, len(before) - before.rfind("\n"))
