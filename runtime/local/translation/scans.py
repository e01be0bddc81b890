"""Translates the parts of a query that give rows, except for grouping and windows."""

from collections.abc import Callable, Sequence

from local.googlesql.errors import NotLocal
from local.googlesql.tree import Node
from local.googlesql.values import slot
from local.translation.scope import Rows, Scope
from local.translation.terms import Term, failing, fresh_name, listed

MAX_RECURSION = 500
"""BigQuery's limit."""


def renamed(sources: Sequence[object], targets: Sequence[object]) -> str:
    """A select list of `source AS target`. If it would be empty, which DuckDB refuses, it has a dummy column."""
    pairs = dict(zip(map(str, targets), sources, strict=True))
    return listed(f"{source} AS {target}" for target, source in pairs.items()) or f"1 AS {fresh_name('nothing')}"


def _table(scope: Scope, scan: Node) -> Rows:
    if scan.for_system_time_expr:
        raise NotLocal("FOR SYSTEM_TIME AS OF")
    columns = renamed([slot(position) for position in scan.column_index_list], scope.columns(scan.column_list))
    return Rows(f"SELECT {columns} FROM {scope.compiler.source(scan.table.full_name)}")


def _filter(scope: Scope, scan: Node) -> Rows:
    rows = scope.rows(scan.input_scan)
    return Rows(f"SELECT * FROM {rows} WHERE {scope.term(scan.filter_expr)}", rows.order)


def _join(scope: Scope, scan: Node) -> Rows:
    left, right = scope.rows(scan.left_scan), scope.rows(scan.right_scan)
    condition = scope.term(scan.join_expr) if scan.join_expr else "TRUE"
    return Rows(f"SELECT * FROM {left} {scan.join_type} JOIN {right} ON {condition}")


def _unnest(scope: Scope, scan: Node) -> Rows:
    """An array is unnested in the select list, where DuckDB streams it and needs no lateral join."""
    source = scope.rows(scan.input_scan) if scan.input_scan else _single_row(scope, scan)
    (element,), array = scope.columns(scan.element_column_list), fresh_name("array")
    offset = scope.column(scan.array_offset_column.column) if scan.array_offset_column else fresh_name("offset")
    row, matches = fresh_name("row"), fresh_name("matches")
    is_optional = scan.is_outer and scan.join_expr
    inputs = source.extended([f"{scope.term(scan.array_expr_list[0])} AS {array}"])
    inputs = inputs.extended([f"row_number() OVER () AS {row}"] if is_optional else [])

    offsets = f"range(len({array}))"
    if scan.is_outer:
        offsets = f"CASE WHEN len({array}) > 0 THEN {offsets} ELSE [NULL] END"
    sql = f"SELECT * EXCLUDE ({array}), unnest({array}) AS {element}, unnest({offsets}) AS {offset} FROM {inputs}"
    if is_optional:
        # Of a row with no matching element, the first pair stays, with NULLs for the element.
        marked = Rows(sql).extended([f"({offset} IS NOT NULL AND {scope.term(scan.join_expr)}) IS TRUE AS {matches}"])
        kept = f"{matches} OR (coalesce({offset}, 0) = 0 AND NOT bool_or({matches}) OVER (PARTITION BY {row}))"
        blanked = listed(f"CASE WHEN {matches} THEN {each} END AS {each}" for each in (element, offset))
        sql = f"SELECT * REPLACE ({blanked}) FROM (SELECT * FROM {marked} QUALIFY {kept})"
    elif scan.join_expr:
        sql = f"SELECT * FROM ({sql}) WHERE {scope.term(scan.join_expr)}"
    # No order is promised here, but BigQuery keeps it, and much SQL counts on that.
    return Rows(sql, (*source.order, str(offset)) if source.order or not scan.input_scan else ())


def _single_row(_: Scope, __: Node) -> Rows:
    return Rows(f"SELECT {renamed([], [])}")


def _operand(scope: Scope, item: Node, targets: Sequence[Term], more: str = "") -> str:
    sources = scope.columns(item.output_column_list)
    return f"(SELECT {renamed(sources, targets)}{more} FROM {scope.rows(item.scan)})"


def _set_operation(scope: Scope, scan: Node) -> Rows:
    operator, targets = scan.op_type.removesuffix("_DISTINCT").replace("_", " "), scope.columns(scan.column_list)
    if scan.op_type in ("INTERSECT_ALL", "EXCEPT_ALL"):
        raise NotLocal(operator)
    # No order is promised here either. But rows that are written out one by one are expected as they were written.
    is_written_out = operator == "UNION ALL" and all(_is_one_row(item.scan) for item in scan.input_item_list)
    order = (fresh_name("branch"),) if is_written_out else ()
    operands = (
        _operand(scope, item, targets, "".join(f", {number} AS {key}" for key in order))
        for number, item in enumerate(scan.input_item_list)
    )
    return Rows(f" {operator} ".join(operands), order)


def _is_one_row(scan: Node) -> bool:
    return _is_one_row(scan.input_scan) if scan.kind == "ProjectScan" else scan.kind == "SingleRowScan"


def _limit(scope: Scope, scan: Node) -> Rows:
    rows = scope.rows(scan.input_scan)
    limit, offset = (min(scope.term(each).value or 0, 2**62 - 1) if each else 0 for each in (scan.limit, scan.offset))
    if not all(scope.term(each).is_literal for each in (scan.limit, scan.offset) if each):
        raise NotLocal("A LIMIT that is not a literal")
    return Rows(f"SELECT * FROM {rows}{rows.order_by} LIMIT {limit} OFFSET {offset}", rows.order)


def _sample(scope: Scope, scan: Node) -> Rows:
    return Rows(f"SELECT * FROM {scope.rows(scan.input_scan)} WHERE random() * 100 < {scope.term(scan.size)}")


def _entry_name(scope: Scope, name: str) -> str:
    return f"{scope.prefix}_with_{name.encode().hex()}"


def _with(scope: Scope, scan: Node) -> Rows:
    entries = []
    for entry in scan.with_entry_list:
        name, query = _entry_name(scope, entry.with_query_name), entry.with_subquery
        slots = [slot(position) for position in range(len(query.column_list))]
        scope.recursions.append(name)
        if query.kind == "RecursiveScan":
            entries.append(f"{name} AS ({_recursion(scope, query, slots)})")
        else:
            rows = scope.rows(query)
            place = f", row_number() OVER ({rows.order_by}) AS place" if rows.order else ""
            scope.ordered_entries[name] = bool(place)
            entries.append(f"{name} AS (SELECT {renamed(scope.columns(query.column_list), slots)}{place} FROM {rows})")
        scope.recursions.pop()
    rows = scope.rows(scan.query)
    return Rows(f"WITH {'RECURSIVE ' * scan.recursive}{listed(entries)} SELECT * FROM {rows}", rows.order)


def _recursion(scope: Scope, scan: Node, slots: Sequence[str]) -> str:
    """Each row counts its depth, since DuckDB would let an endless recursion run."""
    depth = f"{scope.recursions[-1]}_depth"
    targets = [Term(name, each.type) for name, each in zip(slots, scan.column_list, strict=True)]
    too_deep = failing(f"A recursive CTE has reached the maximum number of iterations: {MAX_RECURSION}")
    deeper = f", CASE WHEN {depth} < {MAX_RECURSION} THEN {depth} + 1 ELSE {too_deep} END"
    combinations = (each for each in scan.recursive_term.walk() if each.kind in ("SetOperationScan", "AggregateScan"))
    hides_depth = any(inner.kind == "RecursiveRefScan" for each in combinations for inner in each.walk())
    is_distinct = scan.op_type != "UNION_ALL"
    first = _operand(scope, scan.non_recursive_term, targets, f", 0 AS {depth}")
    others = _operand(scope, scan.recursive_term, targets, ", 0" if hides_depth or is_distinct else deeper)
    return f"{first} {'UNION' if is_distinct else 'UNION ALL'} {others}"


def _entry(scope: Scope, scan: Node, name: str, more: str = "") -> Rows:
    columns = scope.columns(scan.column_list)
    return Rows(f"SELECT {renamed([slot(position) for position in range(len(columns))], columns)}{more} FROM {name}")


def _with_reference(scope: Scope, scan: Node) -> Rows:
    name, place = _entry_name(scope, scan.with_query_name), fresh_name("place")
    if scope.ordered_entries.get(name):
        return Rows(_entry(scope, scan, name, f", place AS {place}").sql, (place,))
    return _entry(scope, scan, name)


SCANS: dict[str, Callable[[Scope, Node], Rows]] = {
    "SingleRowScan": _single_row,
    "TableScan": _table,
    "ProjectScan": lambda scope, scan: scope.rows(scan.input_scan).extended(scope.computed(scan.expr_list)),
    "FilterScan": _filter,
    "JoinScan": _join,
    "ArrayScan": _unnest,
    "SetOperationScan": _set_operation,
    "OrderByScan": lambda scope, scan: Rows(
        scope.rows(scan.input_scan).sql, tuple(scope.order(scan.order_by_item_list))
    ),
    "LimitOffsetScan": _limit,
    "SampleScan": _sample,
    "BarrierScan": lambda scope, scan: scope.rows(scan.input_scan),
    "WithScan": _with,
    "WithRefScan": _with_reference,
    "RecursiveRefScan": lambda scope, scan: _entry(
        scope, scan, scope.recursions[-1], f", {scope.recursions[-1]}_depth"
    ),
}
