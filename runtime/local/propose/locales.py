"""Chooses the locale that agrees with what the files show."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from lakeform.common.manifest_types import Locale
from lakeform.readers.values.style import Style
from local.propose.codes import why_no_moment, why_no_number
from local.propose.columns import has_dotted_dates
from local.propose.evidence import Evidence
from local.propose.survey import Survey

# All three use Windows-1252, the code page in which files are surveyed when no locale is given.
AMERICAN: Locale = {"tag": "en-US", "decimalMark": ".", "dayFirst": False}
BRITISH: Locale = {"tag": "en-GB", "decimalMark": ".", "dayFirst": True}
BRAZILIAN: Locale = {"tag": "pt-BR", "decimalMark": ",", "dayFirst": True}


def locale_for(surveys: Sequence[Survey]) -> Locale:
    """Chooses the locale from the values' decimal marks and date orders.

    If those do not decide, `R$` or a semicolon separator suggests a decimal comma, and `£` or `€` the day first.
    """
    votes: Counter[Style] = Counter()
    shapes, needs_day_first = "", False
    for heading, found in _leaves(pair for survey in surveys for pair in survey.columns.items()):
        if "number" not in found.unfit and not why_no_number(heading, found):
            votes.update(found.styles & {".", ","})
            shapes += "".join(found.shapes)
        elif "moment" not in found.unfit and not why_no_moment(heading, found):
            votes.update(found.styles & {True, False})
            needs_day_first |= has_dotted_dates(found) and False not in found.styles
    is_hinted = "R$" in shapes or any(survey.separator == ";" for survey in surveys)
    if votes[","] > votes["."] or (votes[","] == votes["."] and is_hinted and votes[False] <= votes[True]):
        return BRAZILIAN
    is_hinted |= "£" in shapes or "€" in shapes
    is_day_first = votes[True] > votes[False] or (votes[True] == votes[False] and is_hinted)
    return BRITISH if needs_day_first or is_day_first else AMERICAN


def _leaves(columns: Iterable[tuple[str, Evidence]]) -> Iterator[tuple[str, Evidence]]:
    for heading, found in columns:
        yield heading, found
        yield from _leaves([*found.members.items(), *([(heading, found.items)] if found.items else [])])
