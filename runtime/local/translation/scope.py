"""What the parts of the translation share while they work on one tree."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from local.googlesql.analyzer import Analyzer
from local.googlesql.tree import Node
from local.translation.comparisons import sort_keys
from local.translation.reference import Reference
from local.translation.terms import Term, fresh_name, listed


@dataclass(frozen=True)
class Rows:
    sql: str
    """A SELECT. It may have more columns than the analyzer's scan, since no two columns share a name."""
    order: tuple[str, ...] = ()
    """Sort keys. DuckDB need not keep a subquery's order, so they are applied where the order matters."""

    def __str__(self) -> str:
        return f"({self.sql})"

    def extended(self, columns: Sequence[str]) -> "Rows":
        return Rows(f"SELECT *, {listed(columns)} FROM {self}", self.order) if columns else self

    @property
    def order_by(self) -> str:
        return f" ORDER BY {listed(self.order)}" if self.order else ""


class Compiling(Protocol):
    """What the translation of one tree asks of the `Compiler`, which knows the catalog."""

    analyzer: Analyzer
    reference: Reference

    def source(self, table_id: str) -> str:
        """What follows FROM to read a table or a view. Its columns are named by position."""

    def inlined(self, body: str, arguments: Mapping[str, Term]) -> Term:
        """Translates a GoogleSQL expression over these arguments."""

    def called(self, path: str, arguments: Sequence[Term]) -> Term:
        """Translates a call of a function that the user has defined."""


class Scope(ABC):
    def __init__(self, compiler: Compiling) -> None:
        self.compiler = compiler
        self.prefix = fresh_name("c")
        """Column ids are unique only within a tree, and a view's or a function's tree is written inside another."""
        self.recursions: list[str] = []
        """The names of the WITH entries that are being written, the innermost last."""
        self.ordered_entries: dict[str, bool] = {}
        """Whether each WITH entry numbers its rows, to keep their order."""

    def column(self, column: Node) -> Term:
        return Term(f"{self.prefix}_{column.column_id}", column.type)

    def columns(self, columns: Sequence[Node]) -> list[Term]:
        return [self.column(column) for column in columns]

    def computed(self, columns: Sequence[Node]) -> list[str]:
        return [f"{self.term(each.expr)} AS {self.column(each.column)}" for each in columns]

    def order(self, items: Sequence[Node]) -> list[str]:
        return [
            key for item in items for key in sort_keys(self.term(item.column_ref), item.is_descending, item.null_order)
        ]

    @abstractmethod
    def term(self, expression: Node) -> Term: ...

    @abstractmethod
    def rows(self, scan: Node) -> Rows: ...
