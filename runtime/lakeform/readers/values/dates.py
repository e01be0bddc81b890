"""Parses one date or time, as people write it in Portuguese or English."""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from typing import NamedTuple

MONTH_NAMES = [
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
]
MONTHS = {"sept": 9} | {
    spelling: number
    for names in MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|(?:seg(?:unda)?|ter(?:ca)?|qua(?:rta)?|qui(?:nta)?|sex(?:ta)?)(?:-feira)?|sab(?:ado)?|dom(?:ingo)?)\b[.,\s]*"
)
CLOCK = (
    r"(?P<hour>[0-9]{1,2})[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?P<fraction>[.,][0-9]{1,9})?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>[0-9]{2}):?(?P<minutes>[0-9]{2})?)?$"
)
TIME = re.compile(rf"(?:^|t|,?\s+(?:(?:at|[aà]s)\s+)?){CLOCK}", re.IGNORECASE)
IMPOSSIBLE = "is an impossible date or time"
GAP = r"(?:\s+(?:de|of)\s+|[-/.,\s]{1,3})"
ORDINAL = r"(?:st|nd|rd|th|o)?"
YEAR = r"(?P<year>\d{4}|\d\d)"
FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)(?P<gap>[-/.])(?P<second>\d\d?)(?P=gap){YEAR}",
        rf"(?P<day>\d\d?){ORDINAL}{GAP}?(?P<name>[a-z]+){GAP}?{YEAR}",
        rf"(?P<name>[a-z]+){GAP}(?P<day>\d\d?){ORDINAL}{GAP}{YEAR}",
        rf"(?P<year>\d{{4}}){GAP}(?P<name>[a-z]+){GAP}(?P<day>\d\d?)",
    )
]
LAST_SHORT_YEAR_OF_THIS_CENTURY = 68


class Clock(NamedTuple):
    microseconds: int
    """The time since midnight."""
    offset: int | None
    """The time zone's offset in microseconds, if the text has a zone."""


def parse_day(text: str, day_first: bool) -> date:
    """Raises ValueError unless the whole text is a date."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", text[:100]) if not unicodedata.combining(char))
    plain = WEEKDAY.sub("", plain.strip().lower().replace("°", "o"))
    match = next((found for form in FORMS if (found := form.fullmatch(plain))), None)
    parts = match.groupdict() if match and plain.isascii() else {}
    if not parts or ("name" in parts and parts["name"] not in MONTHS):
        raise ValueError("is not a date")

    if "first" in parts:
        first, second = parts["first"], parts["second"]
        parts["day"], parts["month"] = (first, second) if day_first else (second, first)
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year <= LAST_SHORT_YEAR_OF_THIS_CENTURY else 1900
    try:
        return date(year, MONTHS[parts["name"]] if "name" in parts else int(parts["month"]), int(parts["day"]))
    except ValueError:
        raise ValueError(IMPOSSIBLE) from None


def parse_clock(text: str) -> Clock:
    """Raises ValueError unless the whole text is a time of day, with or without the word that joins it to a date."""
    time = TIME.match(text)
    if not time:
        raise ValueError("is not a time")
    hour, minute, second = int(time["hour"]), int(time["minute"]), int(time["second"] or 0)
    zone = int(time["hours"] or 0) * 60 + int(time["minutes"] or 0)
    if hour > 23 or minute > 59 or second > 59 or zone >= 24 * 60 or (time["half"] and not 1 <= hour <= 12):
        raise ValueError(IMPOSSIBLE)
    if time["half"]:
        hour = hour % 12 + (12 if time["half"] in "pP" else 0)
    fraction = int((time["fraction"] or ".")[1:7].ljust(6, "0"))
    signed_zone = -zone if time["sign"] == "-" else zone
    offset = signed_zone * 60_000_000 if time["sign"] or time["utc"] else None
    return Clock(((hour * 60 + minute) * 60 + second) * 1_000_000 + fraction, offset)


def parse_moment(text: str, day_first: bool) -> tuple[date, Clock | None]:
    """Parses a date, with or without a time."""
    text = text.strip()
    if time := TIME.search(text):
        return parse_day(text[: time.start()], day_first), parse_clock(time[0])
    return parse_day(text, day_first), None
