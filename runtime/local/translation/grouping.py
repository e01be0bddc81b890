"""GROUP BY and windows."""

from collections.abc import Sequence

from local.googlesql.errors import NotLocal
from local.googlesql.tree import Node
from local.translation.aggregates import aggregate_sql
from local.translation.aggregation import ALL_ROWS, Aggregation, Inputs
from local.translation.scope import Rows, Scope
from local.translation.terms import fresh_name, listed


def grouped(scope: Scope, scan: Node) -> Rows:
    source = scope.rows(scan.input_scan)
    keys = [scope.column(each.column).sql for each in scan.group_by_list]
    inputs = Inputs(source.extended(scope.computed(scan.group_by_list)))
    groups = None if scan.grouping_set_list else keys
    results = [
        f"{aggregate_sql(Aggregation(scope, each.expr, inputs, groups))} AS {scope.column(each.column)}"
        for each in scan.aggregate_list
    ]
    results += [
        f"CAST(GROUPING({scope.term(each.group_by_column)}) AS BIGINT) AS {scope.column(each.output_column)}"
        for each in scan.grouping_call_list
    ]
    # Where every result is a constant, nothing else would make DuckDB aggregate.
    results.append(f"count(*) AS {fresh_name('size')}")
    sets = f"GROUPING SETS ({listed(_grouping_set(scope, each) for each in scan.grouping_set_list)})"
    group_by = f" GROUP BY {sets if scan.grouping_set_list else listed(keys)}" if keys or scan.grouping_set_list else ""
    return Rows(f"SELECT {listed([*keys, *results])} FROM {inputs.rows()}{group_by}")


def _grouping_set(scope: Scope, node: Node) -> str:
    def columns(references: Sequence[Node]) -> str:
        return f"({listed(map(scope.term, references))})"

    if node.kind == "GroupingSet":
        return columns(node.group_by_column_list)
    parts = node.rollup_column_list if node.kind == "Rollup" else node.cube_column_list
    return f"{node.kind.upper()} ({listed(columns(part.column_list) for part in parts)})"


def windowed(scope: Scope, scan: Node) -> Rows:
    inputs, results = Inputs(scope.rows(scan.input_scan)), []
    for group in scan.function_group_list:
        keys = [scope.term(each).sql for each in group.partition_by.partition_by_list] if group.partition_by else []
        items = group.order_by.order_by_item_list if group.order_by else []
        for each in group.analytic_function_list:
            window = _window(scope, keys, items, each.expr.window_frame)
            sql = aggregate_sql(Aggregation(scope, each.expr, inputs, keys, window))
            results.append(f"{sql} AS {scope.column(each.column)}")
    return inputs.rows().extended(results)


def _window(scope: Scope, keys: Sequence[str], items: Sequence[Node], frame: Node | None) -> str:
    order, bounds = scope.order(items), [frame.start_expr, frame.end_expr] if frame else []
    if frame and frame.frame_unit == "RANGE" and any(bound.expression for bound in bounds):
        if scope.term(items[0].column_ref).type.kind == "BIGNUMERIC":
            raise NotLocal("A RANGE of BIGNUMERIC")
        # A distance takes one key. No number is within any distance of a NaN, so the NaNs' place does not matter.
        order = order[-1:]
    parts = [f"PARTITION BY {listed(keys)}" if keys else "", f"ORDER BY {listed(order)}" if order else ""]
    if frame:
        # A running total with no order stays as it is: DuckDB streams it, which keeps the order of the rows.
        if not any(parts) and frame.end_expr.boundary_type == "UNBOUNDED_FOLLOWING":
            parts = [ALL_ROWS]
        parts.append(f"{frame.frame_unit} BETWEEN {' AND '.join(_bound(scope, bound) for bound in bounds)}")
    return " ".join(filter(None, parts))


def _bound(scope: Scope, bound: Node) -> str:
    words = str(bound.boundary_type).replace("_", " ")
    return words.replace("OFFSET", scope.term(bound.expression).sql) if bound.expression else words
