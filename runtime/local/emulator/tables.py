"""Creates a table, or changes its schema and keeps its rows."""

from collections.abc import Sequence

from local.emulator.database import Database
from local.googlesql.types import Field, Type, row_type
from local.googlesql.values import slot
from local.translation.catalog import Relation, stored_name
from local.translation.columns import fitted_row
from local.translation.compiler import Compiler
from local.translation.terms import Term, each_element, listed, literal, packed


def put_table(database: Database, compiler: Compiler, id: str, schema: Sequence[Field]) -> None:
    """Sets a table's schema. Columns and fields are matched by name: new ones are NULL, and removed ones are lost."""

    def by_name(values: Sequence[Term], old: Type, new: Type) -> list[Term]:
        found = dict(zip(map(str.lower, old.names), values, strict=True))
        return [reshaped(found.get(name.lower(), literal(None, type)), type) for name, type in new.fields]

    def reshaped(value: Term, type: Type) -> Term:
        if value.type == type:
            return value
        if value.type.kind == type.kind == "ARRAY":
            return Term(each_element(value, lambda element: reshaped(element, type.element).sql), type)
        if value.type.kind == type.kind == "STRUCT":
            return Term(
                f"CASE WHEN {value} IS NOT NULL THEN {packed(by_name(value.fields, value.type, type))} END", type
            )
        return compiler.inlined(f"CAST(a AS {type})", {"a": value})

    before, rows = database.relations.get(id), None
    if before and not before.query:
        old = row_type(before.schema)
        values = by_name([Term(slot(at), type) for at, type in enumerate(old.parts)], old, row_type(schema))
        rows = f"SELECT {listed(fitted_row(schema, values))} FROM {stored_name(id)}"
    database.put_relation(id, Relation(schema), rows)
