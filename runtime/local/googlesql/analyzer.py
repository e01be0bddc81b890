"""Resolves a statement's names, types and implicit casts, or refuses it as BigQuery would."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from google.protobuf.empty_pb2 import Empty

from local.googlesql.analysis_cache import cached_analysis
from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.language import (
    LANGUAGE,
    ONLY_IN_BIGQUERY,
    PSEUDO_COLUMNS,
    analyzer_options,
    argument,
    builtin_catalog,
)
from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.types import Type, type_to_message
from local.googlesql.zetasql import ZetaSql, service

Path = tuple[str, ...]
USER_FUNCTIONS, TEMPLATED_FUNCTIONS = "User", "Templated_SQL_Function"
"""Groups of functions. The second name is ZetaSQL's own."""
KEPT_CATALOGS = 40
POSITION = re.compile(r" ?\[at (\d+):(\d+)]")
UNKNOWN_FUNCTION = re.compile(r"(?:Table-valued f|F)unction not found: (?:SAFE\.)?([^;\s]+)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    id: str
    row: Type


@dataclass(frozen=True)
class Function:
    """One that the user has written in SQL. A type is None where it was declared as ANY TYPE, or left out."""

    arguments: tuple[tuple[str, Type | None], ...]
    result: Type | None
    body: str


@dataclass(frozen=True)
class Names:
    """What a statement may name, beside the built-in functions. A path is spelt as the statement spells it."""

    tables: Mapping[Path, Table] = field(default_factory=dict)
    functions: Mapping[Path, Function] = field(default_factory=dict)
    variables: Mapping[str, Type] = field(default_factory=dict)
    """A system variable's name starts with @@, and a parameter's with @. Positional parameters are @0, @1."""


class Analyzer:
    def __init__(self, zetasql: ZetaSql) -> None:
        self._zetasql = zetasql

    def parse_script(self, sql: Sql) -> Node:
        request = service.ParseRequest(sql_statement=sql.text, options=LANGUAGE, allow_script=True)
        with _placing(sql):
            return Node(self._zetasql.call("Parse", request, service.ParseResponse).parsed_script)

    def tables_in(self, sql: Sql) -> list[Path]:
        """Of a statement or of a whole script."""
        request = service.ExtractTableNamesFromStatementRequest(
            sql_statement=sql.text, options=LANGUAGE, allow_script=True
        )
        with _placing(sql):
            found = self._zetasql.call(
                "ExtractTableNamesFromStatement", request, service.ExtractTableNamesFromStatementResponse
            )
        return [tuple(name.table_name_segment) for name in found.table_name]

    def statement(self, sql: Sql, names: Names, column_types: Sequence[Type] = ()) -> Node:
        """With `column_types`, a query's columns are coerced as for an assignment."""
        request = self._request(names, sql_statement=sql.text)
        request.options.target_column_types.extend(map(type_to_message, column_types))
        return Node(self._analyze(sql, names, request).resolved_statement)

    def expression(self, sql: Sql, names: Names, arguments: Mapping[str, Type]) -> Node:
        request = self._request(names, sql_expression=sql.text)
        for name, type in arguments.items():
            request.options.expression_columns.add(name=name, type=type_to_message(type))
        return Node(self._analyze(sql, names, request).resolved_expression)

    def text_of(self, expression: Any) -> str:
        """GoogleSQL for the message of an expression that uses only built-in functions."""
        request = service.BuildSqlRequest(registered_catalog_id=self.catalog(Names()), resolved_expression=expression)
        return str(self._zetasql.call("BuildSql", request, service.BuildSqlResponse).sql)

    def catalog(self, names: Names) -> int:
        """Registering a catalog costs as much as several analyses, so the latest ones are kept."""
        kept: list[tuple[Names, int]] = self._zetasql.handles.setdefault("catalogs", [])
        if not kept and names != Names():
            self.catalog(Names())
        for known, id in kept:
            if known == names:
                return id
        if len(kept) == KEPT_CATALOGS:
            # The first has only the built-in functions, and the evaluator's prepared queries go on using it.
            self._zetasql.call("UnregisterCatalog", service.UnregisterRequest(registered_id=kept.pop(1)[1]), Empty)
        request = service.RegisterCatalogRequest(simple_catalog=_catalog_of(names))
        kept.append((names, self._zetasql.call("RegisterCatalog", request, service.RegisterResponse).registered_id))
        return kept[-1][1]

    def _request(self, names: Names, **sql: str) -> Any:
        options = analyzer_options()
        options.parse_location_record_type = "PARSE_LOCATION_RECORD_FULL_NODE_SCOPE"
        options.prune_unused_columns = True
        for name, type in names.variables.items():
            if name.startswith("@@"):
                options.system_variables.add(name_path=name[2:].split("."), type=type_to_message(type))
            elif name[1:].isdigit() and name.startswith("@"):
                options.parameter_mode = "PARAMETER_POSITIONAL"
                options.positional_query_parameters.append(type_to_message(type))
            elif name.startswith("@"):
                options.query_parameters.add(name=name[1:], type=type_to_message(type))
        return service.AnalyzeRequest(options=options, **sql)

    def _analyze(self, sql: Sql, names: Names, request: Any) -> Any:
        def analyze() -> Any:
            request.registered_catalog_id = self.catalog(names)
            return self._zetasql.call("Analyze", request, service.AnalyzeResponse)

        with _placing(sql):
            if not sql.is_code:
                return analyze()
            return cached_analysis(self._zetasql.cache, [request, _catalog_of(names)], service.AnalyzeResponse, analyze)


@contextmanager
def _placing(sql: Sql) -> Iterator[None]:
    try:
        yield
    except SqlError as error:
        position = POSITION.search(error.message)
        place = sql.place_of_reported(int(position[1]), int(position[2])) if position else None
        unknown = UNKNOWN_FUNCTION.match(error.message)
        name = unknown[1].replace("`", "") if unknown else ""
        if "." in name or name.lower() in ONLY_IN_BIGQUERY:
            raise NotLocal(f"The function {name}", place) from None
        error.message, error.place = POSITION.sub("", error.message), place
        raise


def _catalog_of(names: Names) -> Any:
    root = builtin_catalog()

    def folder_of(path: Path) -> Any:
        catalog = root
        for name in path[:-1]:
            same = [inner for inner in catalog.catalog if inner.name.lower() == name.lower()]
            catalog = same[0] if same else catalog.catalog.add(name=name)
        return catalog

    for path, table in names.tables.items():
        message = folder_of(path).table.add(name=path[-1], full_name=table.id)
        for name, type in table.row.fields:
            message.column.add(
                name=name, type=type_to_message(type), is_writable_column=True, is_pseudo_column=name in PSEUDO_COLUMNS
            )
    for path, function in names.functions.items():
        _describe(folder_of(path).custom_function.add, path, function)
    for name, type in names.variables.items():
        if not name.startswith("@"):
            root.constant.add(name_path=[name], type=type_to_message(type), value={})
    return root


def _describe(add: Callable[..., Any], path: Path, function: Function) -> None:
    arguments = [argument(type or "ARBITRARY") for _, type in function.arguments]
    signature = {"argument": arguments, "return_type": argument(function.result or "ARBITRARY")}
    group = USER_FUNCTIONS if function.result else TEMPLATED_FUNCTIONS
    message = add(name_path=path, group=group, mode="SCALAR", signature=[signature])
    if function.result is None:
        # The analyzer then finds the result's type from the body, for each call.
        message.parse_resume_location.input = function.body
        message.templated_sql_function_argument_name.extend(name for name, _ in function.arguments)
