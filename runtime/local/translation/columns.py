"""Enforces a table's schema on the values that are stored in it: required fields, precision and length."""

from collections.abc import Sequence

from local.googlesql.errors import NotLocal
from local.googlesql.types import Field, type_of
from local.translation.functions.numbers import NUMERIC
from local.translation.terms import Term, each_element, failing, literal, packed, shared


def fitted_row(schema: Sequence[Field], values: Sequence[Term | None]) -> list[str]:
    """SQL for a row's values, checked against the schema. None stands for a column that the statement leaves out."""
    return [
        fitted(field, value or literal(None, type_of(field)), field["name"])
        for field, value in zip(schema, values, strict=True)
    ]


def fitted(field: Field, value: Term, path: str) -> str:
    if field.get("mode") == "REPEATED":
        problem = f"Array cannot have a null element; error in writing field {path}"
        elements = each_element(value, lambda element: _filled(field, element, path, problem))
        return f"coalesce({elements}, {literal([], value.type)})"
    if field.get("mode") == "REQUIRED":
        return _filled(field, value, path, f"Required field {path} cannot be null")
    return _single(field, value, path)


def _filled(field: Field, value: Term, path: str, problem: str) -> str:
    return f"coalesce({_single(field, value, path)}, {failing(problem)})"


def _single(field: Field, value: Term, path: str) -> str:
    if inner := field.get("fields"):

        def write(record: Term) -> str:
            pairs = zip(inner, record.fields, strict=True)
            fields = [Term(fitted(each, term, f"{path}.{each['name']}"), term.type) for each, term in pairs]
            return f"CASE WHEN {record} IS NOT NULL THEN {packed(fields)} END"

        return shared([value], write)
    if field.get("precision") and value.type.kind == "BIGNUMERIC":
        raise NotLocal("A BIGNUMERIC column with a precision")
    if field.get("precision") and (field["precision"], field.get("scale")) != ("38", "9"):
        return shared([value], lambda number: _within_digits(field, number, path))
    if length := field.get("maxLength"):
        measure = "length" if value.type.kind == "STRING" else "octet_length"
        too_long = failing(f"Field {path}: {value.type}({length}) has maximum length {length}")
        return shared([value], lambda text: f"CASE WHEN {measure}({text}) > {length} THEN {too_long} ELSE {text} END")
    return value.sql


def _within_digits(field: Field, number: Term, path: str) -> str:
    """BigQuery rounds to the column's scale, and refuses what is then too large for its precision."""
    precision, scale = int(field["precision"]), int(field.get("scale", 0))
    rounded, shown = f"round({number}, {scale})", f"rtrim(rtrim(CAST({number} AS VARCHAR), '0'), '.')"
    too_large = failing(f"Field {path} of type NUMERIC({precision}, {scale}) cannot hold the value ", shown)
    limit = f"{'9' * (precision - scale) or 0}.{'9' * scale}"
    return f"CASE WHEN abs({rounded}) > {limit} THEN {too_large} ELSE CAST({rounded} AS {NUMERIC}) END"
