"""Analyzes a project's SQL without running it. `cli/check/analysis.ts` has the types of the request and response."""

from collections.abc import Callable
from typing import Any

from local.googlesql.errors import NotFound, NotLocal, SqlError
from local.googlesql.text import Sql
from local.googlesql.types import schema_of
from local.translation.catalog import Catalog, Relation
from local.translation.compiler import Compiler, output_of
from local.translation.origins import origins_of


def check(request: dict[str, Any], compiler_for: Callable[[Catalog], Compiler]) -> dict[str, Any]:
    catalog = Catalog()
    catalog.relations = {id: Relation(**relation) for id, relation in request["relations"].items()}
    compiler = compiler_for(catalog)
    return {"analyses": [_analysis(compiler, **statement) for statement in request["statements"]]}


def _analysis(compiler: Compiler, text: str, references: dict[str, str], prefix: str = "") -> dict[str, Any]:
    sql, found = Sql.of(text, references, is_code=True).after(prefix), dict[str, Any]()
    try:
        if "INFORMATION_SCHEMA" in sql.text:
            raise NotLocal("A query of INFORMATION_SCHEMA")
        statement = compiler.analyze(sql)
        if statement.kind != "QueryStmt":
            raise SqlError("This must be a query, such as a SELECT, and not another kind of statement")
        row = output_of(statement)
        found |= {"columns": schema_of(row), "names": row.names, "origins": origins_of(compiler, statement)}
        compiler.compile(sql)
    except SqlError as error:
        kind = "notLocal" if isinstance(error, NotLocal) else "notFound" if isinstance(error, NotFound) else "wrong"
        found["problem"] = {
            "kind": kind,
            "message": error.message,
            "table": getattr(error, "name", None),
            "view": error.view,
            **(error.place._asdict() if error.place else {}),
        }
    return found
