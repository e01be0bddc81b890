"""Expressions in DuckDB's SQL, each with its GoogleSQL type."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from local.googlesql.errors import NotLocal
from local.googlesql.types import STRING, Type, struct_of
from local.googlesql.values import slot

STORED = {
    "BOOL": "BOOLEAN",
    "INT64": "BIGINT",
    "FLOAT64": "DOUBLE",
    "NUMERIC": "DECIMAL(38, 9)",
    "BYTES": "BLOB",
    "DATE": "DATE",
    "TIME": "TIME",
    "DATETIME": "TIMESTAMP",
    "TIMESTAMP": "TIMESTAMP",
    "INTERVAL": "INTERVAL",
    # Only a point: its longitude and its latitude.
    "GEOGRAPHY": "STRUCT(f0 DOUBLE, f1 DOUBLE)",
    **dict.fromkeys(["STRING", "JSON", "BIGNUMERIC", "RANGE", "ENUM"], "VARCHAR"),
}
SHORT_SQL = 600
VOLATILE = re.compile(r"\b(random|uuid)\(\)")

_serials = itertools.count()


@dataclass(frozen=True)
class Term:
    sql: str
    """The expression, with any brackets that it needs to be used anywhere."""
    type: Type
    is_literal: bool = False
    value: Any = field(default=None, compare=False)
    """The value of a literal."""

    def __str__(self) -> str:
        return self.sql

    def field(self, position: int) -> "Term":
        return Term(f"struct_extract({self}, '{slot(position)}')", self.type.parts[position])

    @property
    def fields(self) -> list["Term"]:
        return [self.field(position) for position in range(len(self.type.parts))]

    @property
    def is_volatile(self) -> bool:
        return not self.is_literal and bool(VOLATILE.search(self.sql))

    @property
    def is_costly(self) -> bool:
        """Whether the term is too long, slow or random to be written or computed twice."""
        return not self.is_literal and (len(self.sql) > SHORT_SQL or "SELECT " in self.sql or self.is_volatile)


def fresh_name(prefix: str) -> str:
    return f"{prefix}{next(_serials)}"


def listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def stored_type(type: Type) -> str:
    if type.kind == "ARRAY":
        return f"{stored_type(type.element)}[]"
    if type.kind == "STRUCT":
        # DuckDB has no empty struct.
        return f"STRUCT({listed(f'{slot(at)} {stored_type(part)}' for at, part in enumerate(type.parts or [STRING]))})"
    if type.kind not in STORED:
        raise NotLocal(f"The type {type}")
    return STORED[type.kind]


def literal(value: Any, type: Type) -> Term:
    return Term(f"CAST({_untyped(value, type)} AS {stored_type(type)})", type, True, value)


def text(value: str) -> str:
    return f"decode(unhex('{value.encode().hex()}'))" if "\0" in value else "'{}'".format(value.replace("'", "''"))


def _untyped(value: Any, type: Type) -> str:
    if value is None:
        return "NULL"
    match type.kind:
        case "ARRAY":
            return f"[{listed(literal(element, type.element) for element in value)}]"
        case "STRUCT":
            return packed([literal(field, part) for field, part in zip(value.values(), type.parts, strict=False)]).sql
        case "BYTES":
            return f"unhex('{value.hex()}')"
        case "INTERVAL":
            months, days, nanos = value
            return f"to_months({months}) + to_days({days}) + to_microseconds({nanos // 1000})"
        case "NUMERIC":
            return f"'{value:f}'"
    return text(str(value))


def packed(fields: Sequence[Term]) -> Term:
    values = listed(f"{slot(at)} := {field}" for at, field in enumerate(fields or [literal(None, STRING)]))
    return Term(f"struct_pack({values})", struct_of(("", field.type) for field in fields))


def failing(message: str, *more: object) -> str:
    """An error with this message, followed by the values of `more`."""
    return f"error(concat({listed([text(message), *more])}))"


def shared(terms: Sequence[Term], write: Callable[..., str], has_subquery: bool = False) -> str:
    """Lets `write` use each term several times. Repeating costly terms would make nested SQL grow exponentially.

    DuckDB allows no subquery in the lambda that shares the terms. So if `write` has a subquery, the terms are repeated,
    unless one is random and must not be computed twice.
    """
    if not any(term.is_volatile if has_subquery else term.is_costly for term in terms):
        return write(*terms)
    name, values = fresh_name("shared"), packed(terms)
    named = [term if term.is_literal else Term(name, values.type).field(at) for at, term in enumerate(terms)]
    return f"list_transform([{values}], lambda {name}: {write(*named)})[1]"


def each_element(array: Term, write: Callable[[Term], str]) -> str:
    element = Term(fresh_name("element"), array.type.element)
    return f"list_transform({array}, lambda {element}: {write(element)})"
