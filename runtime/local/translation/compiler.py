"""Compiles a GoogleSQL statement to DuckDB's SQL, against the tables and routines of one catalog."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from local.googlesql.analyzer import Analyzer, Function, Names, Path, Table
from local.googlesql.errors import NotFound, SqlError
from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.types import Type, row_type, schema_of, struct_of
from local.googlesql.values import slot
from local.googlesql.zetasql import ZetaSql
from local.translation.catalog import TEMPORARY, Catalog, Relation, full_id, stored_name
from local.translation.changes import Change, Step
from local.translation.derived_views import derived_view
from local.translation.reference import Reference
from local.translation.scans import renamed
from local.translation.terms import Term
from local.translation.translator import Translator, inline

T = TypeVar("T")
Variables = Mapping[str, Term]
"""A script's variables, by their names in lower case."""

KEPT = 2000
CHANGES = ("InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt", "TruncateStmt")
MISSING_TABLE = re.compile(r"Table not found: (.+?)(;| \(|$)")


@dataclass(frozen=True)
class Query:
    sql: str
    """Its columns are named by position."""
    row: Type


@dataclass(frozen=True)
class Write:
    table_id: str
    steps: list[Step]


@dataclass(frozen=True)
class Definition:
    """A statement that is neither a query nor DML. `query` gives the rows of a CREATE TABLE AS SELECT."""

    statement: Node
    query: Query | None


class Compiler:
    def __init__(self, zetasql: ZetaSql, reference: Reference, catalog: Catalog, project: str) -> None:
        self.analyzer, self.reference, self.catalog, self.project = Analyzer(zetasql), reference, catalog, project
        self._kept: dict[Any, Any] = {}
        self._version = catalog.version
        self._open_views: list[str] = []

    def compile(
        self, sql: Sql, variables: Variables | None = None, script: Sql | None = None, types: Sequence[Type] = ()
    ) -> Query | Write | Definition:
        """Compiles a statement, and coerces a query's columns to `types`. A `script`'s statements share one catalog."""
        given = variables or {}

        def compile() -> Query | Write | Definition:
            statement, scope = self.analyze(sql, given, script, types), Translator(self, given, sql)
            if statement.kind == "QueryStmt":
                return _query(scope, statement)
            if statement.kind not in CHANGES:
                return Definition(
                    statement, _query(scope, statement) if statement.kind == "CreateTableAsSelectStmt" else None
                )
            id = statement.table_scan.table.full_name
            if self.relation(id).query:
                raise SqlError(f"DML statements cannot change the view {id}")
            return Write(id, Change(scope, statement, lambda each: self.relation(each).schema).steps())

        return self._once((sql, *given.items(), *types), compile)

    def analyze(
        self, sql: Sql, variables: Variables | None = None, script: Sql | None = None, types: Sequence[Type] = ()
    ) -> Node:
        names = self._names(script or sql, {name: term.type for name, term in (variables or {}).items()})
        try:
            return self.analyzer.statement(sql, names, types)
        except SqlError as error:
            if not (missing := MISSING_TABLE.match(error.message)):
                raise
            path = tuple(missing[1].replace("`", "").split("."))
            try:
                table = self._table(path)
            except SqlError as cause:
                cause.place = error.place
                raise cause from None
        # The table that an ALTER changes is not among those that the analyzer lists.
        return self.analyzer.statement(sql, replace(names, tables={**names.tables, path: table}), types)

    def type_named(self, name: str) -> Type:
        sql = Sql.of(f"CAST(NULL AS {name})")
        return self._once(name, lambda: self.analyzer.expression(sql, Names(), {}).type)  # type: ignore[no-any-return]

    def relation(self, id: str) -> Relation:
        if found := self.catalog.relations.get(id) or derived_view(self.catalog, id):
            return found
        if id.startswith(f"{TEMPORARY}."):
            raise SqlError(f'Table "{id.partition(".")[2]}" must be qualified with a dataset (e.g. dataset.table)')
        raise NotFound("Table", id)

    def row_of(self, id: str) -> Type:
        """The type of a table's or a view's rows. It is known even for a view that cannot run locally."""
        relation = self.relation(id)
        if not relation.query:
            return self._once(("row", id), lambda: row_type(relation.schema))
        return self._of_view(id, "row", lambda sql: row_type(schema_of(output_of(self.analyze(sql)))))

    def source(self, table_id: str) -> str:
        if not self.relation(table_id).query:
            return stored_name(table_id)
        return self._of_view(table_id, "sql", lambda sql: f"({_query(Translator(self, {}), self.analyze(sql)).sql})")

    def inlined(self, body: str, arguments: Mapping[str, Term]) -> Term:
        types, sql = {name: term.type for name, term in arguments.items()}, Sql.of(body)
        try:
            names = self._names(sql.after("SELECT "), {})
            tree = self._once((body, *types.items()), lambda: self.analyzer.expression(sql, names, types))
        except SqlError as error:
            error.place = None
            raise
        return inline(self, tree, arguments)

    def called(self, path: str, arguments: Sequence[Term]) -> Term:
        routine = self.catalog.routines[full_id(path.split("."), self.project)]
        return self.inlined(
            routine.body, {each[0]: term for each, term in zip(routine.arguments, arguments, strict=True)}
        )

    def _of_view(self, id: str, aspect: str, make: Callable[[Sql], T]) -> T:
        if id in self._open_views:
            raise SqlError(f"The view {id} reads itself")
        view = self.relation(id)
        self._open_views.append(id)
        try:
            return self._once((aspect, id), lambda: make(Sql.of(view.query or "", view.references, is_code=True)))
        except SqlError as error:
            error.place, error.view = None, error.view or id
            raise
        finally:
            self._open_views.pop()

    def _table(self, path: Path) -> Table:
        id = full_id(path, self.project)
        return Table(id, self.row_of(id))

    def _names(self, sql: Sql, variables: Mapping[str, Type]) -> Names:
        def find_tables() -> dict[Path, Table]:
            found: dict[str, tuple[Path, Table]] = {}
            for path in self.analyzer.tables_in(sql):
                # The name may be an array, or a table that the script creates later. If not, the analyzer reports it.
                with suppress(SqlError):
                    found[".".join(path).lower()] = path, self._table(path)
            return dict(found.values())

        return Names(self._once(("tables", sql), find_tables), self._once("functions()", self._functions), variables)

    def _functions(self) -> dict[Path, Function]:
        functions: dict[Path, Function] = {}
        for id, routine in self.catalog.routines.items():
            if not routine.is_procedure:
                arguments = tuple((name, self.type_named(type) if type else None) for name, type in routine.arguments)
                function = Function(
                    arguments, self.type_named(routine.result) if routine.result else None, routine.body
                )
                path = tuple(id.removeprefix(f"{TEMPORARY}.").split("."))
                functions |= {path: function, path[-2:]: function}
        return functions

    def _once(self, key: Any, make: Callable[[], T]) -> T:
        if self._version != self.catalog.version or len(self._kept) > KEPT:
            self._kept, self._version = {}, self.catalog.version
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]  # type: ignore[no-any-return]


def output_of(statement: Node) -> Type:
    """The type of a query's rows. For SELECT AS STRUCT, the struct's fields are the columns."""
    columns = [
        ("" if each.name.startswith("$") else each.name, each.column.type) for each in statement.output_column_list
    ]
    return columns[0][1] if statement.is_value_table and columns[0][1].kind == "STRUCT" else struct_of(columns)


def _query(scope: Translator, statement: Node) -> Query:
    if not hasattr(statement, "output_column_list"):
        raise SqlError("This must be a query, such as a SELECT, and not another kind of statement")
    rows, row = scope.rows(statement.query), output_of(statement)
    columns = scope.columns([each.column for each in statement.output_column_list])
    values = columns[0].fields if statement.is_value_table and columns[0].type.kind == "STRUCT" else columns
    return Query(f"SELECT {renamed(values, [slot(at) for at in range(len(values))])} FROM {rows}{rows.order_by}", row)
