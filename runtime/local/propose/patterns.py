"""Chooses file name patterns that keep the kinds of files apart, and that will still match next month's files."""

import os
import re
from collections.abc import Iterator, Sequence

from lakeform.common.faults import Unreadable, printable
from lakeform.readers.file_names import is_zip, without_gzip
from lakeform.readers.matching import matches
from lakeform.readers.values.dates import MONTHS
from local.propose.files import ending_of

MORE_MONTHS = """enero febrero marzo mayo junio julio septiembre octubre noviembre diciembre januar februar marz märz
    mai juni juli oktober dezember janvier février mars avril juin juillet août septembre octobre
    novembre décembre março"""
# The parts of a name that change between uploads: numbers, times, months, quarters, weeks and Spark's random IDs.
CHANGING = re.compile(
    rf"(?<![^\W\d_])(?:{'|'.join([*MONTHS, *MORE_MONTHS.split()])})(?![^\W\d_])"
    r"|\d{4}-?\d\d-?\d\dt\d[\d:.-]*z?(?![a-z])|(?<![a-z0-9])(?:[qwv]\d+|(?=[a-f]*\d)[0-9a-f]{4,})(?![a-z0-9])|\d+|[*?]"
)
WORD = re.compile(r"[^\W\d_]+")
ANY_FILES_WORDS = ("part", "data", "snappy", "zstd")
"""Words that Spark and similar writers put in the file names of every table."""

Names = Sequence[str]


def patterns_for(kinds: Sequence[Names]) -> dict[int, list[str]]:
    """The patterns by each kind's index, in the order to declare the inputs: a file goes to the first match."""
    kinds = [[without_gzip(name).lower() for name in names] for names in kinds]
    chosen: dict[int, list[str]] = {}
    while waiting := [at for at in range(len(kinds)) if at not in chosen]:
        found = _separable(kinds, waiting, allow_exact=False) or _separable(kinds, waiting, allow_exact=True)
        if not found:
            shown = printable(" and ".join(kinds[at][0] for at in waiting[:2]))
            raise Unreadable(f"{shown} have different columns, and no pattern tells their names apart. Rename them.")
        chosen |= found
    return chosen


def _separable(kinds: Sequence[Names], waiting: list[int], allow_exact: bool) -> dict[int, list[str]]:
    """The waiting kinds that have patterns which match no other waiting kind's files."""
    found = {}
    for at in waiting:
        others = [name for other, names in enumerate(kinds) if other != at for name in names]
        unclaimed = [name for other in waiting if other != at for name in kinds[other]]
        wide_first = list(_candidates(kinds[at]))
        # `orders*` cannot avoid `orders_items`, but it may come after it.
        patterns = _apart(wide_first, others) or _apart(wide_first[-1:], unclaimed)
        if not patterns and allow_exact:
            patterns = _apart([list(kinds[at])], unclaimed)
        if patterns:
            found[at] = patterns
    return found


def title_of(names: Names) -> str:
    """The words that the files' names have in common, or else their folder's."""
    return " ".join(_common_words(names)) or next(iter(_common_folders(names)), "")


def _apart(candidates: Sequence[list[str]], others: Names) -> list[str] | None:
    return next((each for each in candidates if not any(matches(one, name) for one in each for name in others)), None)


def _candidates(names: Names) -> Iterator[list[str]]:
    """Yields lists of patterns, from the widest to the narrowest. Each list matches all the names."""
    endings = list(dict.fromkeys(map(ending_of, names)))
    stems = [_steady(name) for name in names]
    start = os.path.commonprefix(stems).partition("*")[0]
    ends = [word.end() for word in WORD.finditer(start) if all(not stem[word.end() :][:1].isalpha() for stem in stems)]
    forms = [
        *(["*"] if all(endings) else []),
        *(f"{start[:end]}*" for end in ends if start[:end] not in ANY_FILES_WORDS),
        *(f"*{word}*" for word in _common_words(names) if len(word) > 2),
        *(f"{folder}/**/*" for folder in _common_folders(names)),
    ]
    for form in forms:
        yield [form + ending for ending in endings]
    yield list(dict.fromkeys(f"{stem.rstrip('*')}*{ending_of(name)}" for stem, name in zip(stems, names, strict=True)))


def _common_words(names: Names) -> list[str]:
    first, *rest = (WORD.findall(_steady(without_gzip(name).lower())) for name in names)
    return [word for word in first if word not in ANY_FILES_WORDS and all(word in words for words in rest)]


def _common_folders(names: Names) -> list[str]:
    """The folders that all the names share, innermost first, without partition and date folders."""
    first, *rest = (
        [_with_wildcards(folder) for folder in name.lower().split("/")[:-1] if "=" not in folder] for name in names
    )
    steady = [folder for folder in first if WORD.search(folder) and not is_zip(folder)]
    return [folder for folder in reversed(steady) if all(folder in folders for folders in rest)]


def _steady(name: str) -> str:
    """The file's base name without its extension, and with a wildcard for each part that changes."""
    return _with_wildcards(name.rpartition("/")[2].removesuffix(ending_of(name)))


def _with_wildcards(text: str) -> str:
    return re.sub(r"[\W_]*\*[\W_]*", "*", CHANGING.sub("*", text))
