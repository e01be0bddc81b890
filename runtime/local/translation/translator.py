"""Walks one of the analyzer's trees, and hands each node to the module that writes its kind."""

from collections.abc import Callable, Mapping

from local.googlesql.analyzer import TEMPLATED_FUNCTIONS, USER_FUNCTIONS
from local.googlesql.errors import NotLocal, SqlError, in_words
from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.values import from_message
from local.translation.calls import arguments_of, cast, converted, function_call, json_field
from local.translation.grouping import grouped, windowed
from local.translation.scans import SCANS
from local.translation.scope import Compiling, Rows, Scope
from local.translation.subqueries import subquery
from local.translation.terms import Term, literal, packed, shared

ROWS: dict[str, Callable[[Scope, Node], Rows]] = {**SCANS, "AggregateScan": grouped, "AnalyticScan": windowed}
EXPRESSIONS: dict[str, Callable[[Scope, Node], str]] = {
    "FunctionCall": function_call,
    "Cast": cast,
    "MakeStruct": lambda scope, node: packed([scope.term(field) for field in node.field_list]).sql,
    "GetStructField": lambda scope, node: scope.term(node.expr).field(node.field_idx).sql,
    "GetJsonField": json_field,
    "SubqueryExpr": subquery,
}


class Translator(Scope):
    def __init__(self, compiler: Compiling, names: Mapping[str, Term], sql: Sql | None = None) -> None:
        """`names` are the variables, or a function's arguments. Errors get a position in `sql`, if it is given."""
        super().__init__(compiler)
        self._names, self._sql = names, sql

    def term(self, expression: Node) -> Term:
        try:
            return self._term(expression)
        except SqlError as error:
            raise self._placed(error, expression) from None

    def rows(self, scan: Node) -> Rows:
        try:
            if scan.kind not in ROWS:
                raise NotLocal(in_words(scan.kind))
            return ROWS[scan.kind](self, scan)
        except SqlError as error:
            raise self._placed(error, scan) from None

    def _term(self, node: Node) -> Term:
        match node.kind:
            case "Literal":
                return literal(from_message(node.value.value.message, node.type), node.type)
            case "ColumnRef":
                return self.column(node.column)
            case "ExpressionColumn":
                return self._names[node.name.lower()]
            case "Constant":
                return self._names[node.constant.name.lower()]
            case "SystemVariable":
                return self._names[f"@@{'.'.join(node.name_path).lower()}"]
            case "Parameter":
                return self._names[f"@{node.name.lower() or node.position - 1}"]
            case "FunctionCall" if node.function.name.startswith((USER_FUNCTIONS, TEMPLATED_FUNCTIONS)):
                path = node.function.name.partition(":")[2]
                result = self.compiler.called(path, [self.term(each) for each in arguments_of(node)])
                return converted(self, result, node.type)
        if node.kind not in EXPRESSIONS:
            raise NotLocal(in_words(node.kind))
        return Term(EXPRESSIONS[node.kind](self, node), node.type)

    def _placed(self, error: SqlError, node: Node) -> SqlError:
        if self._sql and not error.place and (span := node.parse_location_range) and span.end:
            error.place = self._sql.place_of_byte(span.start)
        return error


def inline(compiler: Compiling, body: Node, arguments: Mapping[str, Term]) -> Term:
    def write(*values: Term) -> str:
        return Translator(compiler, dict(zip(map(str.lower, arguments), values, strict=True))).term(body).sql

    has_subquery = any(node.kind == "SubqueryExpr" for node in body.walk())
    return Term(shared(list(arguments.values()), write, has_subquery), body.type)
