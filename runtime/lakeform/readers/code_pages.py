"""Maps a locale, or an input's `encoding` option, to a code page, and a code page to its usual name."""

from __future__ import annotations

import codecs
import re

from lakeform.common.faults import Unreadable, printable

# Windows' ANSI code page, by language. All other languages use 1252.
LANGUAGES = {
    "cp1250": "bs cs hr hu pl ro sk sl sq tk sr-latn",
    "cp1251": "ba be bg kk ky mk mn ru sah sr tg tt uk az-cyrl bs-cyrl uz-cyrl",
    "cp1253": "el",
    "cp1254": "az tr uz",
    "cp1255": "he iw yi",
    "cp1256": "ar ckb fa ug ur pa-arab",
    "cp1257": "et lt lv",
    "cp1258": "vi",
    "cp874": "th",
    "cp932": "ja",
    "gbk": "zh zh-hans",
    "cp949": "ko",
    "cp950": "yue zh-hant zh-hk zh-mo zh-tw",
}
BY_TAG = {tag: page for page, tags in LANGUAGES.items() for tag in tags.split()}
# Files labelled with the first encoding are often in the second, a superset. Browsers make the same substitution.
WIDER = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "shift_jis": "cp932",
    "gb2312": "gbk",
    "euc_kr": "cp949",
    "big5": "cp950",
    "utf-8-sig": "utf-8",
}
NAMES = {"cp874": "windows-874", "cp932": "shift_jis", "cp949": "euc-kr", "cp950": "big5", "mac-roman": "macintosh"}
NO_CHARACTER_SETS = ("unicode-escape", "raw-unicode-escape", "idna", "punycode", "undefined", "charmap")


def page_of_locale(tag: str) -> str:
    language, *rest = tag.lower().split("-")
    keys = [*(f"{language}-{part}" for part in rest), language]
    return next((BY_TAG[key] for key in keys if key in BY_TAG), "cp1252")


def page_named(name: str) -> str:
    """Python's codec name for an `encoding` option. Raises Unreadable if the name is unknown."""
    try:
        page = codecs.lookup(re.sub(r"^windows-?(?=\d+$)", "cp", name.strip().lower().replace("-31j", "-932"))).name
        "a".encode(page)  # Python also knows codecs that are not for text, such as base64.
    except (LookupError, ValueError):
        page = "undefined"
    if page in NO_CHARACTER_SETS:
        raise Unreadable(
            f'cannot be read, since the input\'s encoding "{printable(name)}" is unknown.'
            ' Use a name such as "windows-1251", "shift_jis" or "cp850"'
        )
    return WIDER.get(page, page)


def name_of(page: str) -> str:
    """The code page's name as a user would write it in the `encoding` option."""
    return NAMES.get(page) or page.replace("cp125", "windows-125").replace("iso8859", "iso-8859")


def extends_ascii(page: str) -> bool:
    sample = bytes(range(128))
    # ISO 2022 writes all its characters with the bytes of ASCII.
    return not page.startswith("iso2022") and sample.decode(page, "replace") == sample.decode()
