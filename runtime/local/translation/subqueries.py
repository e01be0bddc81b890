"""Translates the subqueries that give a value: scalar, ARRAY, EXISTS and IN."""

from local.googlesql.errors import NotLocal
from local.googlesql.tree import Node
from local.translation.comparisons import in_rows
from local.translation.scope import Scope
from local.translation.terms import stored_type


def subquery(scope: Scope, node: Node) -> str:
    rows = scope.rows(node.subquery)
    if node.subquery_type == "EXISTS":
        return f"(EXISTS {rows})"
    (column,) = scope.columns(node.subquery.column_list)
    match node.subquery_type:
        case "SCALAR":
            return f"(SELECT {column} FROM {rows})"
        case "ARRAY":
            return f"coalesce((SELECT list({column}{rows.order_by}) FROM {rows}), CAST([] AS {stored_type(node.type)}))"
        case "IN":
            return in_rows(scope.term(node.in_expr), column, rows.sql)
    raise NotLocal("LIKE with a subquery")
