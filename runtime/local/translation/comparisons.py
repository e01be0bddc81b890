"""Comparing and ordering.

DuckDB's NaN equals itself and is the greatest number. GoogleSQL's equals nothing, and sorts before every number.
DuckDB takes two NULL fields of a struct for equal, where GoogleSQL does not know.
"""

from collections.abc import Sequence

from local.translation.terms import Term, listed, shared


def is_plain(term: Term) -> bool:
    """Whether DuckDB compares its values as GoogleSQL does."""
    return term.type.kind not in ("FLOAT64", "STRUCT")


def equal(left: Term, right: Term) -> str:
    if left.type.kind == "STRUCT":
        return shared([left, right], lambda a, b: f"({' AND '.join(map(equal, a.fields, b.fields)) or 'TRUE'})")
    return ordered(left, "=", right)


def ordered(lesser: Term, operator: str, greater: Term) -> str:
    """Writes `=`, `<` or `<=`. The comparison is a conjunct of its own, so that DuckDB can join on it."""
    if is_plain(greater):
        return f"({lesser} {operator} {greater})"
    return shared([lesser, greater], lambda a, b: f"({a} {operator} {b} AND (NOT isnan({b}) OR {a} IS NULL))")


def between(value: Term, low: Term, high: Term) -> str:
    return shared([value, low, high], lambda x, a, b: f"({ordered(a, '<=', x)} AND {ordered(x, '<=', b)})")


def among(value: Term, *candidates: Term) -> str:
    if is_plain(value):
        return f"({value} IN ({listed(candidates)}))"
    return shared([value, *candidates], lambda x, *each: f"({' OR '.join(equal(x, other) for other in each)})")


def in_array(value: Term, array: Term) -> str:
    def by_search(x: Term, items: Term) -> str:
        unknown = f"{x} IS NULL OR list_count({items}) < len({items})"
        return _three_valued(f"list_contains({items}, {x})", f"len({items}) > 0 AND ({unknown})")

    def by_comparing(x: Term, items: Term) -> str:
        results = f"list_transform({items}, lambda item: {equal(x, Term('item', items.type.element))})"
        return _three_valued(f"list_contains({results}, TRUE)", f"list_count({results}) < len({items})")

    return shared([value, array], by_search if is_plain(value) else by_comparing)


def in_rows(value: Term, column: Term, rows: str) -> str:
    if is_plain(value):
        return f"({value} IN (SELECT {column} FROM ({rows})))"
    same = equal(value, column)

    def exists(condition: str) -> str:
        return f"EXISTS (SELECT 1 FROM ({rows}) WHERE {condition})"

    # Only a row with a NULL can make the answer unknown. Picking those first spares comparing every pair.
    unknown = (exists(f"{equal(side, side)} IS NOT TRUE AND {same} IS NULL") for side in (value, column))
    return _three_valued(exists(same), " OR ".join(unknown))


def _three_valued(is_true: str, is_unknown: str) -> str:
    return f"CASE WHEN {is_true} THEN TRUE WHEN {is_unknown} THEN NULL ELSE FALSE END"


def extreme(function: str, terms: Sequence[Term]) -> str:
    """GREATEST or LEAST. A NULL or a NaN among the arguments is the result, where DuckDB would pass over it."""

    def write(*values: Term) -> str:
        has_null, all = " OR ".join(f"{value} IS NULL" for value in values), listed(values)
        nan = "" if is_plain(values[0]) else f" WHEN isnan(greatest({all})) THEN greatest({all})"
        return f"CASE WHEN {has_null} THEN NULL{nan} ELSE {function}({all}) END"

    return shared(terms, write)


def sort_keys(term: Term, is_descending: bool = False, null_order: str = "ORDER_UNSPECIFIED") -> list[str]:
    nulls = {"NULLS_FIRST": "FIRST", "NULLS_LAST": "LAST"}.get(null_order, "LAST" if is_descending else "FIRST")
    keys = [f"NOT isnan({term})", term.sql] if term.type.kind == "FLOAT64" else [term.sql]
    return [f"{key} {'DESC' if is_descending else 'ASC'} NULLS {nulls}" for key in keys]
