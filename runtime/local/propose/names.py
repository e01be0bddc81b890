"""Turns any header into a column name that BigQuery accepts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Sequence

from lakeform.readers.headings import spelling_of

LONGEST = 60
SPELT = """ßss æae øo œoe łl đd ðd þth ıi
    аa бb вv гg дd еe жzh зz иi кk лl мm нn оo пp рr сs тt уu фf хkh цts чch шsh щshch ъ ыy ь эe юyu яya іi єye ґg јj
    αa βv γg δd εe ζz ηi θth ιi κk λl μm νn ξx οo πp ρr σs τt υy φf χch ψps ωo"""
IN_LATIN = str.maketrans({each[0]: each[1:] for each in SPELT.split()})
SIGN_WORDS = {
    each[0]: each[1:]
    for each in ["+plus", "-minus", "%pct", "#number", "$dollars", "€euros", "£pounds", "<under", ">over"]
}


def words_of(heading: str) -> list[str]:
    plain = "".join(char for char in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(char))
    return re.findall("[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold().translate(IN_LATIN))


def names_for(headings: Sequence[str]) -> list[str]:
    plain = ["_".join(words_of(heading)) for heading in headings]
    times = Counter(plain)
    names: dict[str, None] = {}
    for place, (heading, name) in enumerate(zip(headings, plain, strict=True), 1):
        if times[name] > 1 or not name[:1].isalpha():
            name = _with_signs(heading, name)
        if not name[:1].isalpha():
            name = f"column_{name or place}"
        if len(name) > LONGEST:
            name = name[: LONGEST + 1].rpartition("_")[0] or name[:LONGEST]
        names[unused(name, names)] = None
    return list(names)


def unused(name: str, taken: Container[str]) -> str:
    numbered, number = name, 1
    while numbered in taken:
        number += 1
        numbered = f"{name}_{number}"
    return numbered


def needing_headings(names: Sequence[str], headings: Sequence[str]) -> list[bool]:
    """For each column, whether it needs `.heading()`: its name would miss its header, or might match another."""
    letters = Counter(spelling_of(heading).letters for heading in headings)
    return [
        spelling_of(name)[1:] != spelling_of(heading)[1:] or letters[spelling_of(name).letters] > 1
        for name, heading in zip(names, headings, strict=True)
    ]


def _with_signs(heading: str, name: str) -> str:
    signs = [SIGN_WORDS[sign] for sign in spelling_of(heading).signs if sign in SIGN_WORDS]
    return "_".join(filter(None, [*signs, name] if heading.strip()[:1] in SIGN_WORDS else [name, *signs]))
