"""Finds the tables' columns that each column of a query is computed from.

Only values are traced. A column that just filters, joins, sorts, groups or is counted is not an origin.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.types import Type, row_type, schema_of
from local.translation.compiler import Compiler, output_of

Origin = tuple[str, str]
"""A table's id, and the path of a column that is not a record."""
Flow = frozenset[tuple[tuple[int, ...], Origin]]
"""A value's origins, each with the positions of the field that it flows into. No positions means every field."""

NOTHING: Flow = frozenset()
COUNTS = ("count", "$count_star", "countif", "approx_count_distinct")


def origins_of(compiler: Compiler, statement: Node) -> dict[str, list[Origin]]:
    """The origins of each output column that is not a record, by the column's path."""
    flow = _Tracer(compiler).row_of(statement)
    return {
        path: sorted({origin for into, origin in flow if into == place[: len(into)]})
        for place, path in _leaves(row_type(schema_of(output_of(statement))))
    }


class _Tracer:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._columns: dict[int, Flow] = defaultdict(frozenset)
        self._with_queries: dict[str, list[Node]] = {}
        self._recursions: list[list[Node]] = []

    def row_of(self, statement: Node) -> Flow:
        self._visit(statement.query)
        columns = [each.column for each in statement.output_column_list]
        if statement.is_value_table and columns[0].type.kind == "STRUCT":
            return self._columns[columns[0].column_id]
        return _record(self._columns[column.column_id] for column in columns)

    def _visit(self, node: Node) -> Flow:
        """Records the flow of each column that the node defines. For an expression, returns its flow."""
        match node.kind:
            case "ColumnRef":
                return self._columns[node.column.column_id]
            case "ComputedColumn":
                self._columns[node.column.column_id] |= self._visit(node.expr)
            case "MakeStruct":
                return _record(map(self._visit, node.field_list))
            case "GetStructField":
                return _field(self._visit(node.expr), node.field_idx)
            case "Cast":
                return self._passed(node.expr, node.type)
            case "FunctionCall" | "AggregateFunctionCall" | "AnalyticFunctionCall":
                return self._call(node)
            case "SubqueryExpr":
                return self._subquery(node)
            case "WithExpr":
                for assignment in node.assignment_list:
                    self._visit(assignment)
                return self._visit(node.expr)
            case kind if kind.endswith("Scan"):
                self._scan(node)
            case _:
                return _mixed(NOTHING.union(*map(self._visit, node.children())))
        return NOTHING

    def _passed(self, argument: Node, result: Type) -> Flow:
        """An argument's flow. Fields keep their positions if the result has the same fields, as in IF or ARRAY_AGG."""
        flow = self._visit(argument)
        return flow if _places(argument.type) == _places(result) else _mixed(flow)

    def _call(self, call: Node) -> Flow:
        if call.function.name.rpartition(":")[2] in COUNTS:
            return NOTHING
        passed = (self._passed(argument, call.type) for argument in call.argument_list)
        return NOTHING.union(*passed, *map(self._visit, call.generic_argument_list))

    def _subquery(self, node: Node) -> Flow:
        self._visit(node.subquery)
        if node.subquery_type == "EXISTS":
            return NOTHING
        selected = self._columns[node.subquery.column_list[0].column_id]
        return _mixed(selected | self._visit(node.in_expr)) if node.in_expr else selected

    def _scan(self, scan: Node) -> None:
        match scan.kind:
            case "TableScan":
                row = self._table(scan.table.full_name)
                for column, position in zip(scan.column_list, scan.column_index_list, strict=True):
                    self._columns[column.column_id] = _field(row, position)
            case "WithScan":
                for entry in scan.with_entry_list:
                    self._visit(entry.with_subquery)
                    self._with_queries[entry.with_query_name] = entry.with_subquery.column_list
                self._visit(scan.query)
            case "WithRefScan":
                self._copy(self._with_queries[scan.with_query_name], scan.column_list)
            case "SetOperationScan":
                for item in scan.input_item_list:
                    self._operand(item, scan)
            case "RecursiveScan":
                self._recursion(scan)
            case "RecursiveRefScan":
                self._copy(self._recursions[-1], scan.column_list)
            case "ArrayScan":
                if scan.input_scan:
                    self._visit(scan.input_scan)
                for column, array in zip(scan.element_column_list, scan.array_expr_list, strict=True):
                    self._columns[column.column_id] |= self._visit(array)
                if scan.array_offset_column:
                    self._columns[scan.array_offset_column.column.column_id] = NOTHING
            case _:
                self._other_scan(scan)

    def _other_scan(self, scan: Node) -> None:
        """Traces any other scan. A column that it creates, as PIVOT does, may hold anything that the scan refers to."""
        # A scan's rows come before the expressions over them.
        children = sorted(scan.children(), key=lambda child: not child.kind.endswith("Scan"))
        referred = _mixed(NOTHING.union(*map(self._visit, children)))
        for column in scan.column_list:
            self._columns.setdefault(column.column_id, referred)

    def _operand(self, item: Node, scan: Node) -> None:
        self._visit(item.scan)
        self._copy(item.output_column_list, scan.column_list)

    def _recursion(self, scan: Node) -> None:
        self._operand(scan.non_recursive_term, scan)
        self._recursions.append(scan.column_list)
        before = None
        while before != (before := [self._columns[column.column_id] for column in scan.column_list]):
            self._operand(scan.recursive_term, scan)
        self._recursions.pop()

    def _copy(self, sources: Sequence[Node], targets: Sequence[Node]) -> None:
        for source, target in zip(sources, targets, strict=True):
            self._columns[target.column_id] |= self._columns[source.column_id]

    def _table(self, id: str) -> Flow:
        relation = self._compiler.relation(id)
        if relation.query:
            view = self._compiler.analyze(Sql.of(relation.query, relation.references))
            return _Tracer(self._compiler).row_of(view)
        return frozenset((place, (id, path)) for place, path in _leaves(row_type(relation.schema)))


def _record(fields: Iterable[Flow]) -> Flow:
    return frozenset(((position, *into), origin) for position, flow in enumerate(fields) for into, origin in flow)


def _field(record: Flow, position: int) -> Flow:
    return frozenset((into[1:], origin) for into, origin in record if into[:1] in ((), (position,)))


def _mixed(flow: Flow) -> Flow:
    return frozenset(((), origin) for _, origin in flow)


def _places(type: Type) -> list[tuple[int, ...]]:
    return [place for place, _ in _leaves(type)]


def _leaves(type: Type) -> Iterator[tuple[tuple[int, ...], str]]:
    """The positions and the path of each field that is not a record. A list counts as its item."""
    if type.kind == "ARRAY":
        yield from _leaves(type.element)
    elif type.kind != "STRUCT":
        yield (), ""
    else:
        for position, (name, part) in enumerate(type.fields):
            yield from (((position, *place), f"{name}.{path}" if place else name) for place, path in _leaves(part))
