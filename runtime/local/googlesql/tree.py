"""A plain view of the analyzer's trees, whose messages spell a class hierarchy as wrappers and `parent` fields."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from local.googlesql.types import type_from_message


class Node:
    """A node whose attributes are the fields of ZetaSQL's class `kind`, inherited ones too. Enums are names."""

    __slots__ = ("kind", "message", "wrapped")

    def __init__(self, message: Any) -> None:
        self.wrapped = message
        while message.DESCRIPTOR.name.startswith("Any"):
            message = getattr(message, message.WhichOneof("node"))
        self.message = message
        self.kind: str = message.DESCRIPTOR.name.removeprefix("Resolved").removeprefix("AST").removesuffix("Proto")

    def __getattr__(self, name: str) -> Any:
        return self.field(name)

    def field(self, name: str) -> Any:
        holder, (depth, field) = self.message, _find(self.message.DESCRIPTOR, name)
        for _ in range(depth):
            holder = holder.parent
        value = getattr(holder, name)
        if field.is_repeated:
            return [_view(each) for each in value] if field.message_type else list(value)
        if field.message_type:
            return _view(value) if holder.HasField(name) else None
        return field.enum_type.values_by_number[value].name if field.enum_type else value

    def children(self) -> Iterator["Node"]:
        holder = self.message
        while holder is not None:
            for field, value in holder.ListFields():
                if field.name != "parent" and field.message_type and "Resolved" in field.message_type.name:
                    yield from map(Node, value if field.is_repeated else [value])
            holder = getattr(holder, "parent", None)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children():
            yield from child.walk()


@cache
def _find(descriptor: Any, name: str) -> tuple[int, Any]:
    if field := descriptor.fields_by_name.get(name):
        return 0, field
    if not (parent := descriptor.fields_by_name.get("parent")):
        raise AttributeError(name)
    depth, field = _find(parent.message_type, name)
    return depth + 1, field


def _view(message: Any) -> Any:
    return type_from_message(message) if message.DESCRIPTOR.name == "TypeProto" else Node(message)
