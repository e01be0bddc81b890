"""Lets DuckDB call the reference evaluator, for what has no exact form in DuckDB's own SQL."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import duckdb
import pyarrow as pa
from duckdb.func import ARROW, SPECIAL

from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.evaluator import Evaluation
from local.googlesql.types import BOOL, Type
from local.googlesql.zetasql import Unimplemented, ZetaSql
from local.translation.terms import STORED, Term, listed, literal, stored_type

Compute = Callable[[Sequence[Sequence[Any]]], list[Any]]
"""Gives a result for each list of arguments."""

REMEMBERED = 200_000
ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    STORED["NUMERIC"]: pa.decimal128(38, 9),
    "VARCHAR": pa.string(),
    "BLOB": pa.binary(),
    "DATE": pa.date32(),
    "TIME": pa.time64("us"),
    "TIMESTAMP": pa.timestamp("us"),
    "INTERVAL": pa.month_day_nano_interval(),
}
ARROW_TYPES |= {f"{name}[]": pa.list_(type) for name, type in ARROW_TYPES.items()}


class Reference:
    def __init__(self, zetasql: ZetaSql) -> None:
        self._zetasql = zetasql
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._calls: list[Compute] = []
        self._known: dict[str, Any] = {}

    def install(self, database: duckdb.DuckDBPyConnection) -> None:
        """Registers a DuckDB function for each type of result. That must be done now, outside any transaction."""
        for stored, arrow_type in ARROW_TYPES.items():

            def answer(*columns: Any, arrow_type: Any = arrow_type) -> Any:
                return self._answer(columns[0][0].as_py(), columns[1:], arrow_type)

            database.create_function(_function_for(stored), answer, None, stored, type=ARROW, null_handling=SPECIAL)

    def call(self, what: str, sql: str, arguments: Sequence[Term], type: Type, is_rare: bool = False) -> str:
        """DuckDB's SQL to evaluate the GoogleSQL expression `sql`. Unless `is_rare`, it checks that `sql` can run."""
        if stored_type(type) not in ARROW_TYPES or any(each.type.contains("GEOGRAPHY") for each in arguments):
            raise NotLocal(what)
        types = [each.type for each in arguments] or [BOOL]
        evaluation = Evaluation(self._zetasql, sql, types)

        def compute(calls: Sequence[Sequence[Any]]) -> list[Any]:
            try:
                return evaluation.results(calls)
            except Unimplemented:
                raise NotLocal(what) from None

        if not is_rare:
            # Some functions say that they are missing only when they are called.
            for calls in ([], [[None] * len(types)]):
                try:
                    compute(calls)
                except SqlError as error:
                    if isinstance(error, NotLocal) or not calls:
                        raise
        return self._sql((sql, *types), compute, arguments, type)

    def in_python(self, function: Callable[..., Any], arguments: Sequence[Term], type: Type, is_safe: bool) -> str:
        """DuckDB's SQL to call a Python function. A NULL argument gives NULL, and a ValueError fails the query."""

        def compute_one(call: Sequence[Any]) -> Any:
            try:
                return None if None in call else function(*call)
            except ValueError as error:
                if is_safe:
                    return None
                raise SqlError(f"Failed to decode {call[0]!r}: {error}") from None

        return self._sql((function, is_safe), lambda calls: list(map(compute_one, calls)), arguments, type)

    def _sql(self, key: tuple[Any, ...], compute: Compute, arguments: Sequence[Term], type: Type) -> str:
        if key not in self._numbers:
            self._numbers[key] = len(self._calls)
            self._calls.append(compute)
        given = listed([self._numbers[key], *(arguments or [literal(True, BOOL)])])
        return f"{_function_for(stored_type(type))}({given})"

    def _answer(self, number: int, columns: Sequence[Any], arrow_type: Any) -> Any:
        """A column seldom has many distinct values, so each is computed once."""
        if len(columns) == 1 and (pa.types.is_string(columns[0].type) or pa.types.is_date(columns[0].type)):
            encoded = columns[0].combine_chunks().dictionary_encode("encode")
            return self._computed(number, [encoded.dictionary], arrow_type).take(encoded.indices)
        return self._computed(number, columns, arrow_type)

    def _computed(self, number: int, columns: Sequence[Any], arrow_type: Any) -> Any:
        if len(self._known) > REMEMBERED:
            self._known = {}
        known, calls = self._known, list(zip(*(column.to_pylist() for column in columns), strict=True))
        # As text, 0.0 differs from -0.0, a NaN equals itself, and a list can be a key.
        keys = [f"{number}{call!r}" for call in calls]
        if new := {key: call for key, call in zip(keys, calls, strict=True) if key not in known}:
            known.update(zip(new, self._calls[number](list(new.values())), strict=True))
        return pa.array([known[key] for key in keys], arrow_type)


def _function_for(stored: str) -> str:
    return "reference_" + re.sub(r"\W", "_", stored).lower()
