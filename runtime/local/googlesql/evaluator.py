"""Runs an expression on Google's reference evaluator, which is exact by definition, and slow."""

from collections.abc import Sequence
from typing import Any

from local.googlesql.analyzer import Analyzer, Names
from local.googlesql.language import analyzer_options
from local.googlesql.types import Type, array_of, struct_of, type_from_message, type_to_message
from local.googlesql.values import fill_message, from_message
from local.googlesql.zetasql import ZetaSql, service


def argument_name(position: int) -> str:
    return f"argument_{position}"


class Evaluation:
    """An expression over `argument_0`, `argument_1` and so on."""

    def __init__(self, zetasql: ZetaSql, sql: str, types: Sequence[Type]) -> None:
        self._zetasql, self._sql = zetasql, sql
        self._row = struct_of((argument_name(position), type) for position, type in enumerate(types))

    def prepare(self) -> tuple[int, Type]:
        """Prepares the query once, and returns its id and type. Raises Unimplemented for a missing function."""
        key, handles = (self._sql, self._row), self._zetasql.handles
        if key not in handles:
            options = analyzer_options()
            options.query_parameters.add(name="calls", type=type_to_message(array_of(self._row)))
            request = service.PrepareQueryRequest(
                sql=f"SELECT {self._sql} FROM UNNEST(@calls) WITH OFFSET AS call_number ORDER BY call_number",
                options=options,
                registered_catalog_id=Analyzer(self._zetasql).catalog(Names()),
            )
            prepared = self._zetasql.call("PrepareQuery", request, service.PrepareQueryResponse).prepared
            handles[key] = prepared.prepared_query_id, type_from_message(prepared.columns[0].type)
        id, type = handles[key]
        return id, type

    def results(self, calls: Sequence[Sequence[Any]]) -> list[Any]:
        """The expression's result for each list of arguments. The first error is raised."""
        id, type = self.prepare()
        request = service.EvaluateQueryRequest(prepared_query_id=id)
        rows = request.params.add(name="calls").value.array_value
        rows.SetInParent()
        for arguments in calls:
            row = rows.element.add().struct_value
            row.SetInParent()
            for value, part in zip(arguments, self._row.parts, strict=True):
                fill_message(row.field.add(), value, part)
        content = self._zetasql.call("EvaluateQuery", request, service.EvaluateQueryResponse).content
        return [from_message(row.cell[0], type) for row in content.table_data.row]
