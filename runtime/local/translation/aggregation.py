"""One call of an aggregate or a window function, with its modifiers."""

from collections.abc import Sequence

from local.googlesql.errors import NotLocal
from local.googlesql.tree import Node
from local.googlesql.types import BOOL, INT64, Type
from local.translation.calls import arguments_of, name_of
from local.translation.scope import Rows, Scope
from local.translation.terms import Term, fresh_name, listed

# With neither partitions nor an order, DuckDB 1.5's threads can race, and the error invalidates the whole database.
ALL_ROWS = "PARTITION BY TRUE"


class Inputs:
    """The rows that are aggregated. Arguments become columns of these rows, so an aggregate may use them often."""

    def __init__(self, source: Rows) -> None:
        self._source = source
        self._values: list[str] = []
        self._windows: list[str] = []

    def column(self, term: Term) -> Term:
        return term if term.is_literal else self._add(self._values, term)

    def window(self, term: Term) -> Term:
        """Adds a column for `term`, which is a window function over the other columns."""
        return self._add(self._windows, term)

    def rows(self) -> Rows:
        return self._source.extended(self._values).extended(self._windows)

    @property
    def order(self) -> Sequence[str]:
        return self._source.order

    @staticmethod
    def _add(columns: list[str], term: Term) -> Term:
        name = fresh_name("input")
        columns.append(f"{term} AS {name}")
        return Term(name, term.type)


class Aggregation:
    def __init__(
        self, scope: Scope, call: Node, inputs: Inputs, keys: Sequence[str] | None, window: str | None = None
    ) -> None:
        """`keys` divide the rows into groups or partitions. They are None with grouping sets."""
        self.scope, self.call, self._inputs, self._keys, self._window = scope, call, inputs, keys, window
        self.name, self.type = name_of(call), call.type
        self.what = f"The function {self.name.upper()}"
        if getattr(call, "group_by_list", None):
            raise NotLocal("GROUP BY inside an aggregate")
        terms = [scope.term(each) for each in arguments_of(call)]
        # In a subquery, DuckDB would give an aggregate of a constant to the outer query.
        self.arguments = [
            inputs.column(Term(each.sql, each.type) if at == 0 else each) for at, each in enumerate(terms)
        ]
        self._conditions = [inputs.column(scope.term(call.where_expr)).sql] if call.where_expr else []
        self._has_extreme = bool(having := getattr(call, "having_modifier", None))
        if having:
            key = inputs.column(scope.term(having.having_expr))
            self._conditions.append(self.beside(f"{key} = {having.field('kind')}({key})", BOOL).sql)

    @property
    def value(self) -> Term:
        return self.arguments[0]

    def ignores_nulls(self, by_default: bool) -> bool:
        return {"IGNORE_NULLS": True, "RESPECT_NULLS": False}.get(self.call.null_handling_modifier, by_default)

    def beside(self, function: str, type: Type, *more_keys: object, order: Sequence[str] = ()) -> Term:
        """Adds a column to the inputs, which holds `function` over each row's group."""
        if self._keys is None:
            raise NotLocal(f"{self.what}, with these modifiers and with grouping sets,")
        keys = [*self._keys, *more_keys]
        window = f"PARTITION BY {listed(keys)}" * bool(keys) + f" ORDER BY {listed(order)}" * bool(order)
        return self._inputs.window(Term(f"{function} OVER ({window or ALL_ROWS})", type))

    def of(
        self,
        function: str,
        *arguments: object,
        where: str = "",
        order: Sequence[str] = (),
        tail: str = "",
        is_distinct: bool = True,
    ) -> str:
        """A call of DuckDB's `function`, with this call's modifiers and window."""
        distinct = "DISTINCT " * (is_distinct and self.call.distinct)
        order_by = f" ORDER BY {listed(order)}" * bool(order)
        inside = f"{distinct}{listed(arguments)}{order_by}"
        conditions = " AND ".join([*self._conditions, *filter(None, [where])])
        filtered = f"{function}({inside}{tail}){f' FILTER (WHERE {conditions})' * bool(conditions)}"
        return filtered if self._window is None else f"{filtered} OVER ({self._window})"

    def over_partition(self, function: str) -> str:
        """A call of `function` over the whole partition, for a window function that takes no frame."""
        return f"{function} OVER ({self._window or ALL_ROWS} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)"

    def is_first_of_value(self, order: Sequence[str] = ()) -> str:
        """A condition that is true for one row of each distinct value, among the rows that this call sees."""
        if self._has_extreme:
            raise NotLocal(f"{self.what}, with these modifiers,")
        return f"{self.beside('row_number()', INT64, self.value, *self._conditions, order=order)} = 1"

    def _listed(self, where: str) -> str:
        order = self.scope.order(getattr(self.call, "order_by_item_list", []))
        order = order or list(self._inputs.order if self._window is None else ())
        if not (self.call.distinct and order):
            return self.of("list", self.value, where=where, order=order)
        if self._keys is not None:
            # DuckDB sorts distinct values by nothing but themselves, so the repeats are left out beforehand.
            is_kept = f"{where or 'TRUE'} AND {self.is_first_of_value(order)}"
            return self.of("list", self.value, where=is_kept, order=order, is_distinct=False)
        if self.value.type.kind == "FLOAT64":
            raise NotLocal(f"{self.what}, of distinct FLOAT64 values and with grouping sets,")
        own = [f"{self.value} {order[0].partition(' ')[2]}"] if self.call.order_by_item_list else []
        return self.of("list", self.value, where=where, order=own)

    def collected(self, ignores_nulls: bool) -> str:
        """The values as a list, after DISTINCT, ORDER BY and LIMIT. It is NULL where there are none."""
        values = self._listed(f"{self.value} IS NOT NULL" * ignores_nulls)
        if not getattr(self.call, "limit", None):
            return values
        limit = self.scope.term(self.call.limit)
        return f"CASE WHEN {limit} > 0 THEN list_slice({values}, 1, {limit}) END"
