"""An entry in the table of functions."""

from collections.abc import Callable
from typing import NamedTuple


class Native(NamedTuple):
    """A function's SQL in DuckDB, as templates over the arguments {0}, {1} and so on."""

    sql: str
    is_exact: str | None = None
    """A condition for the rows on which `sql` is known to be right. With no condition, it is right on every row.

    Where the condition is false, the reference evaluator is asked, so an error has Google's own wording. Where it is
    NULL, so is the result.
    """
    is_googlesql: bool = False
    """Whether `sql` is in GoogleSQL instead, over the arguments a, b and c."""


def defined(sql: str, is_exact: str | None = None) -> Native:
    return Native(sql, is_exact, is_googlesql=True)


Entry = str | Native | Callable[..., str | Native | None]
"""SQL, or a function that chooses the SQL from the arguments. It returns None to leave the call to the evaluator."""
