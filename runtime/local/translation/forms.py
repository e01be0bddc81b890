"""The operators and functions that take any type, or that compute an argument only when they need it."""

from collections.abc import Callable

from local.translation.comparisons import among, between, equal, extreme, in_array, ordered
from local.translation.terms import Term, failing, listed, shared


def _case(*terms: Term) -> str:
    *pairs, otherwise = terms
    return _branches([condition.sql for condition in pairs[::2]], pairs[1::2], otherwise)


def _case_of(value: Term, *terms: Term) -> str:
    *pairs, otherwise = terms

    def write(x: Term) -> str:
        return _branches([equal(x, candidate) for candidate in pairs[::2]], pairs[1::2], otherwise)

    return shared([value], write, has_subquery=any("SELECT " in term.sql for term in terms))


def _branches(conditions: list[str], results: list[Term], otherwise: Term) -> str:
    branches = (f"WHEN {condition} THEN {result}" for condition, result in zip(conditions, results, strict=True))
    return f"CASE {' '.join(branches)} ELSE {otherwise} END"


def _element(first: int, is_safe: bool) -> Callable[[Term, Term], str]:
    def write(array: Term, index: Term) -> str:
        is_inside = f"{index} >= {first} AND {index} < len({array}) + {first}"
        outside = f"WHEN {array} IS NOT NULL AND {index} IS NOT NULL THEN "
        outside += failing("Array index ", index, "' is out of bounds'")
        return (
            f"CASE WHEN {is_inside} THEN list_extract({array}, {index} + {1 - first}) {'' if is_safe else outside} END"
        )

    return lambda *terms: shared(terms, write)


def _concatenation(*arrays: Term) -> str:
    return (
        f"CASE WHEN {' AND '.join(f'{array} IS NOT NULL' for array in arrays)} THEN list_concat({listed(arrays)}) END"
    )


FORMS: dict[str, Callable[..., str]] = {
    "$and": lambda *terms: f"({' AND '.join(map(str, terms))})",
    "$or": lambda *terms: f"({' OR '.join(map(str, terms))})",
    "$not": "(NOT {})".format,
    "$is_null": "({} IS NULL)".format,
    "$is_true": "({} IS TRUE)".format,
    "$is_false": "({} IS FALSE)".format,
    "$is_distinct_from": "({} IS DISTINCT FROM {})".format,
    "$is_not_distinct_from": "({} IS NOT DISTINCT FROM {})".format,
    "$equal": equal,
    "$not_equal": lambda a, b: f"(NOT {equal(a, b)})",
    "$less": lambda a, b: ordered(a, "<", b),
    "$less_or_equal": lambda a, b: ordered(a, "<=", b),
    "$greater": lambda a, b: ordered(b, "<", a),
    "$greater_or_equal": lambda a, b: ordered(b, "<=", a),
    "$between": lambda *terms: between(*terms),
    "$in": among,
    "$in_array": in_array,
    "greatest": lambda *terms: extreme("greatest", terms),
    "least": lambda *terms: extreme("least", terms),
    "if": _case,
    "$case_no_value": _case,
    "$case_with_value": _case_of,
    "ifnull": "coalesce({}, {})".format,
    "coalesce": lambda *terms: f"coalesce({listed(terms)})",
    "nullif": lambda *terms: shared(terms, lambda a, b: f"CASE WHEN {equal(a, b)} THEN NULL ELSE {a} END"),
    "error": "error(coalesce({}, 'ERROR was given NULL'))".format,
    "$make_array": lambda *terms: f"[{listed(terms)}]",
    "$array_at_offset": _element(0, is_safe=False),
    "$array_at_ordinal": _element(1, is_safe=False),
    "$safe_array_at_offset": _element(0, is_safe=True),
    "$safe_array_at_ordinal": _element(1, is_safe=True),
    "array_length": "len({})".format,
    "array_reverse": "list_reverse({})".format,
    "array_concat": lambda *arrays: shared(arrays, _concatenation),
}
