"""GoogleSQL's types, and their forms in the analyzer's messages and in BigQuery's schemas."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from zetasql.wasi._pb2.zetasql.public import type_pb2

Field = Mapping[str, Any]
"""A column in BigQuery's schema format."""

IN_SCHEMAS = {"INT64": "INTEGER", "FLOAT64": "FLOAT", "BOOL": "BOOLEAN", "STRUCT": "RECORD"}
FROM_SCHEMAS = {name: kind for kind, name in IN_SCHEMAS.items()}


@dataclass(frozen=True)
class Type:
    kind: str
    """As BigQuery's manual spells it: INT64, FLOAT64, ARRAY, STRUCT."""
    parts: tuple["Type", ...] = ()
    """The fields of a STRUCT, or the element of an ARRAY or a RANGE."""
    names: tuple[str, ...] = ()
    """The names of a STRUCT's fields, or the name of an ENUM. A field's name may be empty, or occur twice."""

    @property
    def element(self) -> "Type":
        return self.parts[0]

    @property
    def fields(self) -> list[tuple[str, "Type"]]:
        return list(zip(self.names, self.parts, strict=True))

    def contains(self, *kinds: str) -> bool:
        return self.kind in kinds or any(part.contains(*kinds) for part in self.parts)

    def __str__(self) -> str:
        if self.kind == "STRUCT":
            return f"STRUCT<{', '.join(f'`{name}` {part}' if name else str(part) for name, part in self.fields)}>"
        return f"{self.kind}<{self.element}>" if self.parts else self.kind


BOOL, INT64, FLOAT64, NUMERIC, STRING = map(Type, ["BOOL", "INT64", "FLOAT64", "NUMERIC", "STRING"])


def array_of(element: Type) -> Type:
    return Type("ARRAY", (element,))


def struct_of(fields: Iterable[tuple[str, Type]]) -> Type:
    listed = list(fields)
    return Type("STRUCT", tuple(part for _, part in listed), tuple(name for name, _ in listed))


def type_to_message(type: Type) -> Any:
    message = type_pb2.TypeProto(type_kind="TYPE_DOUBLE" if type == FLOAT64 else f"TYPE_{type.kind}")
    if type.kind == "STRUCT":
        message.struct_type.SetInParent()
        for name, part in type.fields:
            message.struct_type.field.add(field_name=name, field_type=type_to_message(part))
    elif type.parts:
        getattr(message, f"{type.kind.lower()}_type").element_type.CopyFrom(type_to_message(type.element))
    return message


def type_from_message(message: Any) -> Type:
    return _parsed(message.SerializeToString())


@cache
def _parsed(serialized: bytes) -> Type:
    message = type_pb2.TypeProto.FromString(serialized)
    kind = type_pb2.TypeKind.Name(message.type_kind).removeprefix("TYPE_")
    if kind == "STRUCT":
        return struct_of((field.field_name, type_from_message(field.field_type)) for field in message.struct_type.field)
    if kind in ("ARRAY", "RANGE"):
        return Type(kind, (type_from_message(getattr(message, f"{kind.lower()}_type").element_type),))
    if kind == "ENUM":
        return Type(kind, names=(message.enum_type.enum_name,))
    return FLOAT64 if kind == "DOUBLE" else Type(kind)


def row_type(schema: Iterable[Field]) -> Type:
    return struct_of((field["name"], type_of(field)) for field in schema)


def type_of(field: Field) -> Type:
    kind = FROM_SCHEMAS.get(field["type"]) or field["type"]
    if kind == "RANGE":
        single = Type(kind, (Type(field["rangeElementType"]["type"]),))
    else:
        single = row_type(field["fields"]) if kind == "STRUCT" else Type(kind)
    return array_of(single) if field.get("mode") == "REPEATED" else single


def schema_of(row: Type, unnamed: str = "f{}_", first: int = 0) -> list[Field]:
    """A result's schema, named as BigQuery does: `f0_` for a column with no name, and `a_1` for a second `a`."""
    schema: list[Field] = []
    for position, (name, type) in enumerate(row.fields):
        base = name or unnamed.format(position + first if first else row.names[:position].count(""))
        taken = {field["name"].lower() for field in schema}
        names = (f"{base}_{repeat}" if repeat else base for repeat in range(len(schema) + 1))
        schema.append(_field(next(each for each in names if each.lower() not in taken), type))
    return schema


def _field(name: str, type: Type) -> Field:
    if type.kind == "ARRAY":
        return {**_field(name, type.element), "mode": "REPEATED"}
    field: dict[str, Any] = {"name": name, "type": IN_SCHEMAS.get(type.kind, type.kind), "mode": "NULLABLE"}
    if type.kind == "STRUCT":
        field["fields"] = schema_of(type, "_field_{}", first=1)
    elif type.kind == "RANGE":
        field["rangeElementType"] = {"type": type.element.kind}
    return field
