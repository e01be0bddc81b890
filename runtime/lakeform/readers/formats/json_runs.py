"""Finds a run of objects in JSON text without parsing them, and rewrites it for Arrow's parser.

Arrow reads only objects that follow one another, and rounds their numbers to doubles. So the commas between a list's
items are blanked, and each number is quoted, with a prefix that distinguishes it from real text.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lakeform.common.limits import MAX_JSON_DEPTH

NUMBER_MARK = "\x7f"
OTHER, QUOTE, NUMBER, OPENER, CLOSER = range(5)
MEMBERS = {QUOTE: b'"', NUMBER: b"0123456789+-.eE", OPENER: b"[{", CLOSER: b"]}"}
CLASSES = bytes(next((kind for kind, members in MEMBERS.items() if byte in members), OTHER) for byte in range(256))
IS_SPACE = np.isin(np.arange(256), list(b" \t\r\n"))


@dataclass(frozen=True)
class Run:
    text: bytes
    classes: np.ndarray
    """The class of each byte. Bytes within strings are OTHER."""
    starts: np.ndarray
    commas: np.ndarray
    containers: int
    """How many objects and lists there are, at any depth."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def characters(self) -> int:
        return len(self.text if self.text.isascii() else self.text.decode())

    def lines(self, first: int) -> list[int]:
        ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
        return list((first + np.searchsorted(ends, self.starts)).tolist())

    def for_arrow(self) -> np.ndarray:
        text = np.frombuffer(self.text, np.uint8).copy()
        text[self.commas] = ord(" ")
        is_number = self.classes == NUMBER
        edges = np.flatnonzero(is_number[1:] != is_number[:-1]).reshape(-1, 2) + 1
        starts, ends = edges[text[edges[:, 0]] != ord("e")].T  # As in true and false.
        added = np.arange(len(starts)) * 3
        marked = np.full(len(text) + 3 * len(starts) + 1, ord('"'), np.uint8)
        is_kept = np.ones(len(marked), bool)
        is_kept[starts + added] = is_kept[starts + added + 1] = is_kept[ends + added + 2] = is_kept[-1] = False
        marked[is_kept], marked[starts + added + 1], marked[-1] = text, ord(NUMBER_MARK), ord("\n")
        return marked


def find_run(text: bytes, in_list: bool) -> Run | None:
    """The complete objects at the start of the text, up to the first irregularity. Their syntax is not yet checked."""
    unescaped = text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in text else text
    classes = np.frombuffer(unescaped.translate(CLASSES), np.uint8)
    classes = classes * ~np.logical_xor.accumulate(classes == QUOTE)
    brackets = np.flatnonzero(classes >= OPENER)
    opens = classes[brackets] == OPENER
    depths = np.cumsum(np.where(opens, 1, -1))
    usable = _leading((depths >= 0) & (depths <= MAX_JSON_DEPTH))
    brackets, opens, depths = brackets[:usable], opens[:usable], depths[:usable]
    ends = brackets[depths == 0] + 1
    starts = brackets[opens & (depths == 1)][: len(ends)]
    if not len(starts) or not text.startswith(b"{"):
        return None

    chars, gaps = np.frombuffer(text, np.uint8), starts[1:] - ends[:-1]
    gap_of = np.repeat(np.arange(len(gaps)), gaps)
    between = np.arange(len(gap_of)) + (starts[1:] - np.cumsum(gaps))[gap_of]
    is_comma = chars[between] == ord(",")
    is_plain = (np.bincount(gap_of[is_comma], minlength=len(gaps)) == in_list) & (chars[starts[1:]] == ord("{"))
    is_plain[gap_of[~is_comma & ~IS_SPACE[chars[between]]]] = False
    count = 1 + _leading(is_plain)
    end, commas = ends[count - 1], between[is_comma]
    return Run(text[:end], classes[:end], starts[:count], commas[commas < end], int((brackets < end).sum()) // 2)


def _leading(flags: np.ndarray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
