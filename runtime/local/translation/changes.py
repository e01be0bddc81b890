"""INSERT, UPDATE, DELETE, MERGE and TRUNCATE.

An update deletes the row and inserts it again. So all the statements share one mechanism, and every stored value is
checked against its column's rules.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from local.googlesql.errors import NotLocal
from local.googlesql.tree import Node
from local.googlesql.types import Field, type_of
from local.googlesql.values import slot
from local.translation.columns import fitted, fitted_row
from local.translation.scans import renamed
from local.translation.scope import Rows, Scope
from local.translation.terms import Term, failing, listed, packed, shared

CHANGED = "changed_rows"


@dataclass(frozen=True)
class Step:
    sql: str
    counts: bool = False
    """Whether the rows that this step affects count as the statement's affected rows."""


class Change:
    """The steps of one statement, which must run in one transaction."""

    def __init__(self, scope: Scope, statement: Node, schema_of: Callable[[str], Sequence[Field]]) -> None:
        scan = statement.table_scan
        schema = schema_of(scan.table.full_name)
        self._scope, self._statement, self._schema, self._schema_of = scope, statement, schema, schema_of
        self._table = scope.compiler.source(scan.table.full_name)
        self._positions = {
            column.column_id: at for column, at in zip(scan.column_list, scan.column_index_list, strict=True)
        }
        named = {position: f"{scope.prefix}_{id}" for id, position in self._positions.items()}
        self._stored = [
            Term(named.get(at, f"{scope.prefix}_kept{at}"), type_of(field)) for at, field in enumerate(schema)
        ]
        slots = [slot(position) for position in range(len(schema))]
        self._target = Rows(f"SELECT rowid AS target_row, {renamed(slots, self._stored)} FROM {self._table}")

    def steps(self) -> list[Step]:
        statement, scope = self._statement, self._scope
        if statement.kind == "InsertStmt":
            return [self._insert()]
        if statement.kind == "MergeStmt":
            return self._merge()
        condition = scope.term(statement.where_expr) if statement.where_expr else None
        if statement.kind == "UpdateStmt":
            source = f"{self._target}, {scope.rows(statement.from_scan)}" if statement.from_scan else self._target
            updated = self._updated(statement.update_item_list)
            return self._replace(
                f"SELECT target_row, TRUE AS is_kept, {self._row(updated)} FROM {source} WHERE {condition}"
            )
        chosen = f" WHERE rowid IN (SELECT target_row FROM {self._target} WHERE {condition})"
        return [Step(f"DELETE FROM {self._table}{chosen if condition and condition.value is not True else ''}", True)]

    def _insert(self) -> Step:
        statement, scope = self._statement, self._scope
        targets = statement.insert_column_list
        if statement.query:
            rows, values = scope.rows(statement.query), scope.columns(statement.query_output_column_list)
        else:
            values = scope.columns(targets)
            selects = (f"SELECT {renamed(self._values(row), values)}" for row in statement.row_list)
            rows = Rows(" UNION ALL ".join(selects))
        return Step(f"INSERT INTO {self._table} SELECT {listed(self._inserted(targets, values))} FROM {rows}", True)

    def _merge(self) -> list[Step]:
        statement, scope = self._statement, self._scope
        source = scope.rows(statement.from_scan).extended(["TRUE AS has_source"])
        condition, clauses = scope.term(statement.merge_expr), list(enumerate(statement.when_clause_list))
        adding = [(number, each) for number, each in clauses if each.action_type == "INSERT"]
        changing = [(number, each) for number, each in clauses if each.action_type != "INSERT"]

        def chosen(among: list[tuple[int, Node]], pairs: str) -> str:
            """The pairs, each with the number of the first of these clauses that it meets."""
            cases = (f"WHEN {self._applies(each)} THEN {number}" for number, each in among)
            return f"(SELECT *, CASE {' '.join(cases)} END AS clause FROM {pairs}) WHERE clause IS NOT NULL"

        inserts = []
        if adding:
            rows = {n: self._inserted(each.insert_column_list, self._values(each.insert_row)) for n, each in adding}
            unmatched = chosen(adding, f"{source} ANTI JOIN {self._target} ON {condition}")
            inserts = [Step(f"INSERT INTO {self._table} SELECT {listed(_by_clause(rows))} FROM {unmatched}", True)]
        if not changing:
            return inserts
        join = "LEFT" if any(each.match_type == "NOT_MATCHED_BY_SOURCE" for _, each in changing) else "INNER"
        rows = {number: self._updated(each.update_item_list) for number, each in changing}
        is_kept = f"clause IN ({listed([-1, *(number for number, each in changing if each.action_type == 'UPDATE')])})"
        matched = chosen(changing, f"{self._target} {join} JOIN {source} ON {condition}")
        return self._replace(
            f"SELECT target_row, {is_kept} AS is_kept, {self._row(_by_clause(rows))} FROM {matched}", inserts
        )

    def _applies(self, clause: Node) -> str:
        side = {"MATCHED": "has_source", "NOT_MATCHED_BY_SOURCE": "has_source IS NULL"}.get(clause.match_type, "TRUE")
        return f"{side} AND {self._scope.term(clause.match_expr)}" if clause.match_expr else side

    def _replace(self, changed: str, inserts: Sequence[Step] = ()) -> list[Step]:
        """The steps that replace the `changed` rows. Every step that reads the table runs before any row changes."""
        twice = failing("UPDATE/MERGE must match at most one source row for each target row")
        return [
            Step(f"CREATE OR REPLACE TEMP TABLE {CHANGED} AS {changed}"),
            Step(f"SELECT CASE WHEN count(*) > count(DISTINCT target_row) THEN {twice} END FROM {CHANGED}"),
            *inserts,
            Step(f"DELETE FROM {self._table} WHERE rowid IN (SELECT target_row FROM {CHANGED})", True),
            Step(f"INSERT INTO {self._table} SELECT * EXCLUDE (target_row, is_kept) FROM {CHANGED} WHERE is_kept"),
            Step(f"DROP TABLE {CHANGED}"),
        ]

    def _row(self, values: Sequence[str]) -> str:
        return renamed(values, [f"new_{position}" for position in range(len(values))])

    def _values(self, row: Node) -> list[Term]:
        return [self._scope.term(each.value) for each in row.value_list]

    def _inserted(self, targets: Sequence[Node], values: Sequence[Term]) -> list[str]:
        given = {self._positions[column.column_id]: value for column, value in zip(targets, values, strict=True)}
        row = [given.get(position) for position in range(len(self._schema))]
        # Rounding a NUMERIC is slow, and a value that is copied from a column of the same digits needs none.
        schema = [
            {**field, "precision": None} if field.get("precision") and self._is_copy_like(field, value) else field
            for field, value in zip(self._schema, row, strict=True)
        ]
        return fitted_row(schema, row)

    def _is_copy_like(self, field: Field, value: Term | None) -> bool:
        """Whether `value` is a column of a source table, unchanged, that has the precision and scale of `field`."""
        source = self._statement.from_scan if self._statement.kind == "MergeStmt" else self._statement.query
        for scan in (node for node in (source.walk() if source else ()) if node.kind == "TableScan"):
            schema = self._schema_of(scan.table.full_name)
            for column, position in zip(self._scope.columns(scan.column_list), scan.column_index_list, strict=True):
                if column == value and position < len(schema):
                    return _digits_of(schema[position]) == _digits_of(field)
        return False

    def _updated(self, items: Sequence[Node]) -> list[str]:
        row = list(self._stored)
        for item in items:
            target, path = item.target, list[int]()
            while target.kind == "GetStructField":
                target, path = target.expr, [target.field_idx, *path]
            if target.kind != "ColumnRef" or not item.set_value:
                raise NotLocal("An UPDATE of anything but a column or its field")
            position = self._positions[target.column.column_id]
            row[position] = _with_field(row[position], path, self._scope.term(item.set_value.value))
        changes = zip(self._schema, row, self._stored, strict=True)
        return [old.sql if new is old else fitted(field, new, field["name"]) for field, new, old in changes]


def _digits_of(field: Field) -> tuple[int, int]:
    return int(field.get("precision") or 0), int(field.get("scale") or 0)


def _with_field(record: Term, path: Sequence[int], value: Term) -> Term:
    if not path:
        return value

    def write(old: Term, new: Term) -> str:
        fields = [_with_field(each, path[1:], new) if at == path[0] else each for at, each in enumerate(old.fields)]
        return f"CASE WHEN {old} IS NULL THEN {failing('Cannot set field of NULL STRUCT')} ELSE {packed(fields)} END"

    return Term(shared([record, value], write), record.type)


def _by_clause(rows: dict[int, list[str]]) -> list[str]:
    """Each column's value, chosen by the MERGE clause that the row matched."""
    if len(rows) == 1:
        return next(iter(rows.values()))
    return [
        f"CASE clause {' '.join(f'WHEN {number} THEN {value}' for number, value in zip(rows, values, strict=True))} END"
        for values in zip(*rows.values(), strict=True)
    ]
