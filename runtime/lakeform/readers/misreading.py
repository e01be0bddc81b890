"""Detects text that is clearly in a different code page from the one that decodes it.

A table may have only a few accented words. On such text, charset-normalizer either accepts many more wrong code pages
than this check or, used strictly, refuses many correct ones.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lakeform.readers.languages import ALPHABETS, IDEOGRAPHIC, ODD_BITS, bits_in, oddness

WESTERN, CENTRAL, CYRILLIC = "pt es fr it ca de nl sv da is et sq hr", "pl cs sk hu hr ro de sq", "ru uk bg sr"
# The languages of each code page. If several code pages fit a text equally well, the first is suggested.
PAGES = {
    "utf-8": " ".join([*ALPHABETS, *IDEOGRAPHIC]),
    "cp1252": WESTERN,
    "cp1250": CENTRAL,
    "cp1251": CYRILLIC,
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fr",
    "cp1257": "lt lv et",
    "cp1258": "vi",
    "cp874": "th",
    "cp932": "ja",
    "gbk": "zh zh-hant",
    "cp949": "ko",
    "cp950": "zh-hant",
    "cp850": WESTERN,
    "mac-roman": WESTERN,
    "iso8859-2": CENTRAL,
    "cp852": CENTRAL,
    "cp866": "ru",
    "koi8-r": "ru",
    "euc_jp": "ja",
}
# A foreign name costs this many bits more than a word in the file's main language.
FOREIGN_WORD = 6
# A penalty for rare code pages: a few words can fit one slightly better by chance, and most files come from Windows.
RARE_PAGES, RARE_PAGE = ("iso8859-2", "cp852"), 8
# By how many bits another page must be better: for a sample, for each word on which they differ, and for a stray word.
MARGIN, MARGIN_A_WORD, STRAY_MARGIN = 10, 1.5, 36
SAMPLE_WORDS, LONGEST_WORD, BYTES_LOOKED_AT = 150, 48, 50_000

# The second byte of a Chinese or Japanese character may be one of these signs.
WORD = re.compile(rb"(?:[\x80-\xff][@\[-`{-~]?|[A-Za-z])+")
NEIGHBOURS = np.array([3 if byte > 127 else chr(byte).isalpha() + chr(byte).isupper() for byte in range(256)])


class Misreading(NamedTuple):
    likely_page: str
    word: bytes
    is_stray: bool
    """Only this word is misread, and the rest of the text reads well."""


class EncodingChecker:
    """Checks a sample of a file's words together, and then checks alone each word that uses a byte in a new way."""

    def __init__(self, page: str, is_declared: bool) -> None:
        self.page, self.is_declared = page, is_declared
        self.sample: dict[bytes, None] = {}
        self.met = np.zeros(256 * 16, bool)

    def check(self, chunk: bytes) -> Misreading | None:
        if self.page not in PAGES or chunk.isascii():
            return None
        data = np.frombuffer(chunk, np.uint8)
        places = np.flatnonzero(data > 127)
        places = places[:: len(places) // BYTES_LOOKED_AT + 1]
        if (known := len(self.sample)) < SAMPLE_WORDS:
            words = _words_at(chunk, places[:: len(places) // (2 * SAMPLE_WORDS) + 1].tolist())
            self.sample.update(dict.fromkeys(words[:: len(words) // SAMPLE_WORDS + 1]))
            if len(self.sample) > known and (found := self._judge_sample()):
                return found
        if self.is_declared:
            return None
        return next(filter(None, map(self._judge_word, _words_at(chunk, self._new_places(data, places)))), None)

    def _new_places(self, data: np.ndarray, places: np.ndarray) -> list[int]:
        """The positions where a byte first appears between these classes of neighbours. Even a huge file has few."""
        before, after = (NEIGHBOURS[data.take(places + step, mode="clip")] for step in (-1, 1))
        keys = data[places].astype(np.int32) * 16 + before * 4 + after
        is_new = ~self.met[keys]
        self.met[keys] = True
        return list(places[is_new][np.unique(keys[is_new], return_index=True)[1]].tolist())

    def _judge_sample(self) -> Misreading | None:
        words = list(self.sample)
        totals = {page: _total(words, page) for page in PAGES}
        best = min(totals, key=lambda page: totals[page] + RARE_PAGE * (page in RARE_PAGES and page != self.page))
        differing = [word for word in words if _read(word, best) != _read(word, self.page)]
        # Declaring the encoding is how a user overrules this check, so then only nonsense throughout is refused.
        needed = ODD_BITS * (len(words) + 1) if self.is_declared else max(MARGIN, MARGIN_A_WORD * len(differing))
        if not differing or totals[self.page] - totals[best] < needed:
            return None
        return Misreading(best, max(differing, key=lambda word: self._gain(word, best)), is_stray=False)

    def _judge_word(self, word: bytes) -> Misreading | None:
        if oddness(_read(word, self.page)) < ODD_BITS:
            return None
        if self._gain(word, "utf-8") >= MARGIN:
            return Misreading("utf-8", word, is_stray=True)
        best = max(PAGES, key=lambda page: self._gain(word, page))
        is_plain = self._gain(word, best) >= STRAY_MARGIN and oddness(_read(word, best)) < ODD_BITS
        return Misreading(best, word, is_stray=True) if is_plain else None

    def _gain(self, word: bytes, page: str) -> float:
        return min(_costs(word, self.page)) - min(_costs(word, page))


def _words_at(chunk: bytes, places: Iterable[int]) -> list[bytes]:
    """The distinct words at these positions. A long word is truncated, or skipped if it starts too far back."""
    words: dict[bytes, None] = {}
    for place in places:
        start = max(0, place - 4 * LONGEST_WORD)
        found = next(word for word in WORD.finditer(chunk, start, place + LONGEST_WORD) if word.end() > place)
        if found.start() > start + 1 or start == 0:
            words[found[0][:LONGEST_WORD]] = None
    return [word for word in words if not word.isascii()]


def _read(word: bytes, page: str) -> str:
    text = word.decode(page, "replace")
    return text.removesuffix("\ufffd") if len(word) == LONGEST_WORD else text


@lru_cache(maxsize=20_000)
def _costs(word: bytes, page: str) -> list[float]:
    """The word's cost, in bits, in each of the code page's languages."""
    text, languages = _read(word, page), PAGES[page].split()
    odd = oddness(text)
    return [odd + bits_in(text, language) for language in languages]


def _total(words: list[bytes], page: str) -> float:
    costs = np.array([_costs(word, page) for word in words])
    return float(np.minimum(costs, costs.min(axis=1, keepdims=True) + FOREIGN_WORD).sum(axis=0).min())
