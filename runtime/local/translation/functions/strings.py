"""Functions of text and bytes."""

import re

from local.translation.functions.native import Entry, Native, defined
from local.translation.terms import Term, text

# Unicode's property White_Space.
_SPACES = text("\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))))
# Latin-1, but for three letters whose other case is outside it or is two letters.
_HAS_PLAIN_CASES = r"NOT regexp_matches({0}, '[^\x00-\xB4\xB6-\xDE\xE0-\xFE]')"
_IS_SHORT = "BETWEEN 0 AND 100000"


def _groups_of(pattern: Term) -> int | None:
    """The number of groups in a literal pattern that Python and RE2 read alike. None for any other pattern."""
    is_shared_syntax = r"(\\[dDsSwW\W]|\(\?:|[^\\(\[]|\((?!\?)|\[(?!\[))*"
    if not isinstance(pattern.value, str) or not re.fullmatch(is_shared_syntax, pattern.value):
        return None
    try:
        return re.compile(pattern.value).groups
    except re.error:
        return None


def _regexp_extract(_: Term, pattern: Term) -> Native | None:
    if (group := _groups_of(pattern)) not in (0, 1):
        return None
    # DuckDB gives empty text for no match, and for a group that took no part in one.
    found = f"regexp_extract({{0}}, {{1}}, {group})"
    return Native(f"nullif({found}, '')", f"{found} <> '' OR NOT regexp_matches({{0}}, {{1}})")


def _regexp_replace(_: Term, pattern: Term, __: Term) -> Native | None:
    if _groups_of(pattern) is None:
        return None
    return Native("regexp_replace({0}, {1}, {2}, 'g')", r"NOT regexp_matches('', {1}) AND NOT contains({2}, '\')")


NATIVE: dict[str, Entry] = {
    "concat": lambda *terms: f"({' || '.join(f'{{{position}}}' for position in range(len(terms)))})",
    "length(STRING)": "length({0})",
    "char_length(STRING)": "length({0})",
    "byte_length(STRING)": "strlen({0})",
    "length(BYTES)": "octet_length({0})",
    **{f"{name}(STRING)": Native(f"{name}({{0}})", _HAS_PLAIN_CASES) for name in ("upper", "lower")},
    **{f"{name}(STRING)": f"{name}({{0}}, {_SPACES})" for name in ("trim", "ltrim", "rtrim")},
    **{f"{name}(STRING, STRING)": f"{name}({{0}}, {{1}})" for name in ("trim", "ltrim", "rtrim")},
    **{f"{name}(STRING, STRING)": f"{name}({{0}}, {{1}})" for name in ("starts_with", "ends_with", "strpos")},
    **{f"{name}(STRING, INT64)": Native(f"{name}({{0}}, {{1}})", f"{{1}} {_IS_SHORT}") for name in ("left", "right")},
    "substr(STRING, INT64)": Native("substr({0}, {1})", "{1} <> 0 AND {1} BETWEEN -length({0}) AND 100000"),
    "substr(STRING, INT64, INT64)": Native(
        "substr({0}, {1}, {2})", f"{{1}} <> 0 AND {{1}} {_IS_SHORT} AND {{2}} {_IS_SHORT}"
    ),
    **{
        f"{name}(STRING, INT64, STRING)": Native(
            f"{name}({{0}}, CAST({{1}} AS INTEGER), {{2}})", f"{{1}} {_IS_SHORT} AND {{2}} <> ''"
        )
        for name in ("lpad", "rpad")
    },
    "replace(STRING, STRING, STRING)": "replace({0}, {1}, {2})",
    "split(STRING)": "string_split({0}, ',')",
    "split(STRING, STRING)": Native("string_split({0}, {1})", "{1} IS NOT NULL AND {1} <> ''"),
    "$like(STRING, STRING)": Native("({0} LIKE {1})", r"NOT contains({1}, '\')"),
    "regexp_contains(STRING, STRING)": lambda _, pattern: (
        None if _groups_of(pattern) is None else "regexp_matches({0}, {1})"
    ),
    "regexp_extract(STRING, STRING)": _regexp_extract,
    "regexp_replace(STRING, STRING, STRING)": _regexp_replace,
    **{
        f"{name}({type})": f"unhex({name}({{0}}))" for name in ("md5", "sha1", "sha256") for type in ("STRING", "BYTES")
    },
    "to_hex(BYTES)": "lower(hex({0}))",
    "to_base64(BYTES)": "to_base64({0})",
    "hll_count.extract(BYTES)": "coalesce(octet_length({0}) // 32, 0)",
    "generate_uuid()": "CAST(uuid() AS VARCHAR)",
    "contains_substr": defined("STRPOS(NORMALIZE_AND_CASEFOLD(a, NFKC), NORMALIZE_AND_CASEFOLD(b, NFKC)) > 0"),
}
