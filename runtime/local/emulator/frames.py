"""The variables of a running script, and the expressions that read them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from local.emulator.database import Database
from local.emulator.statements import Result, execute
from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.types import BOOL, INT64, STRING, Type
from local.translation.catalog import stored_name
from local.translation.compiler import Compiler, Definition, Query, Write
from local.translation.terms import Term, literal, stored_type, text

MAX_DEPTH = 50


@dataclass
class Job:
    """The state that all the frames of one script share."""

    database: Database
    compiler: Compiler
    result: Result = field(default_factory=Result)
    has_failed_transaction: bool = False


class Frame:
    """The scope of a script or a procedure's body. Values stay in DuckDB, so that a statement is compiled only once."""

    def __init__(self, job: Job, sql: Sql, depth: int = 0) -> None:
        if depth > MAX_DEPTH:
            raise SqlError(f"Procedures may call each other at most {MAX_DEPTH} levels deep")
        self.job, self.sql, self._depth = job, sql, depth
        self.variables: dict[str, Term] = {}
        self.error: SqlError | None = None
        """The error that the current exception handler has caught."""

    def inner(self, sql: Sql) -> "Frame":
        return Frame(self.job, sql, self._depth + 1)

    def text(self, node: Node) -> Sql:
        return self.sql.part(node.parse_location_range.start, node.parse_location_range.end)

    def declare(self, name: str, type: Type, value: str = "NULL") -> None:
        if name.lower() in self.variables:
            raise SqlError(f"Variable '{name}' redeclaration")
        self.variables[name.lower()] = Term(f"CAST(getvariable({text(self._key(name))}) AS {stored_type(type)})", type)
        self._store(name, value)

    @contextmanager
    def holding(self, name: str, value: Term) -> Iterator[Term]:
        self.declare(name, value.type, value.sql)
        try:
            yield self.variables[name.lower()]
        finally:
            del self.variables[name.lower()]

    def type_of(self, name: Node) -> Type:
        if name.id_string.lower() not in self.variables:
            raise SqlError(f"Undeclared variable: {name.id_string}", self.text(name).place_of_byte(0))
        return self.variables[name.id_string.lower()].type

    def assign(self, name: Node, value: Term) -> None:
        if value.type != self.type_of(name):
            coerced = self.job.compiler.compile(Sql.of("SELECT a"), {"a": value}, types=[self.type_of(name)])
            assert isinstance(coerced, Query)
            value = _only_value(coerced)
        self._store(name.id_string, value.sql)

    def assign_fields(self, names: Sequence[Node], row: Term) -> None:
        if len(names) != len(row.type.parts):
            raise SqlError(f"Cannot assign {row.type} to {len(names)} variables")
        with self.holding("assigned row", row) as held:
            for name, value in zip(names, held.fields, strict=True):
                self.assign(name, value)

    def execute(self, statement: Node) -> Result:
        return execute(self.job.database, self.job.compiler, self._compile(self.text(statement)))

    def value(self, expression: Node | Sql, type: Type | None = None) -> Term:
        sql = expression if isinstance(expression, Sql) else self.text(expression)
        query = self._compile(sql.after("SELECT "), [type] if type else [])
        assert isinstance(query, Query)
        return _only_value(query)

    def holds(self, condition: Node | Sql) -> bool:
        return bool(self._fetch(self.value(condition, BOOL)))

    def string(self, expression: Node) -> str:
        return str(self._fetch(self.value(expression, STRING)))

    def _fetch(self, value: Term) -> object:
        return self.job.database.run(f"SELECT {value}").column(0)[0].as_py()

    def _key(self, name: str) -> str:
        return f"{self._depth} {name.lower()}"

    def _store(self, name: str, value: str) -> None:
        self.job.database.run(f"SET VARIABLE {stored_name(self._key(name))} = {value}")

    def _compile(self, sql: Sql, types: Sequence[Type] = ()) -> Query | Write | Definition:
        compiler = self.job.compiler
        if self.job.has_failed_transaction and compiler.analyzer.tables_in(sql):
            raise NotLocal("A statement that uses a table between an error in a transaction and its ROLLBACK")
        names = self.variables | self._system_variables() if "@@" in sql.text else self.variables
        return compiler.compile(sql, names, self.sql, types)

    def _system_variables(self) -> dict[str, Term]:
        return {
            "@@error.message": literal(self.error and self.error.message, STRING),
            "@@row_count": literal(self.job.result.changed, INT64),
            "@@project_id": literal(self.job.compiler.project, STRING),
            "@@time_zone": literal("UTC", STRING),
        }


def _only_value(query: Query) -> Term:
    return Term(f"({query.sql})", query.row.parts[0])
