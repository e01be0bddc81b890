"""The tables, views and routines that SQL may name, each by its full id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from local.googlesql.types import Field

TEMPORARY = "_SESSION"
"""Replaces the project and the dataset in the id of a temporary table or function."""


@dataclass(frozen=True)
class Relation:
    schema: Sequence[Field] = ()
    query: str | None = None
    """A view's SQL. A view has no `schema`."""
    references: Mapping[str, str] = field(default_factory=dict)
    """The id for each `{{ name }}` in the query."""


@dataclass(frozen=True)
class Routine:
    is_procedure: bool
    arguments: Sequence[Sequence[str]]
    """Each argument's name, its GoogleSQL type (empty for ANY TYPE), and in a procedure IN, OUT or INOUT."""
    body: str
    result: str = ""


class Catalog:
    def __init__(self) -> None:
        self.relations: dict[str, Relation] = {}
        self.routines: dict[str, Routine] = {}
        self.version = 0
        """Increases with every change, which invalidates the statements that were compiled before."""


def full_id(path: Sequence[str], project: str) -> str:
    if len(path) == 1 or path[0] == TEMPORARY:
        return f"{TEMPORARY}.{path[-1]}"
    has_project = len(path) > (3 if path[-2].upper() == "INFORMATION_SCHEMA" else 2)
    return ".".join(path if has_project else [project, *path])


def stored_name(id: str) -> str:
    """A table's name in DuckDB."""
    return '"{}"'.format(id.replace('"', '""'))
