"""What a pull, and `lakeform new`, ask of a database."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from lakeform.common.manifest_types import Column
from lakeform.model.pull import CursorValue
from lakeform.sources.access import SourceError

CONNECT_SECONDS = 30
TIMES, EXACT_NUMBERS = ("TIMESTAMP", "DATETIME", "DATE"), ("INTEGER", "NUMERIC")


@dataclass(frozen=True)
class Relation:
    schema: str
    name: str
    needs_no_schema: bool
    is_table: bool
    """Otherwise it is a view, or a part of another table."""

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}"

    @property
    def spellings(self) -> list[str]:
        return [str(self), self.name] if self.needs_no_schema else [str(self)]


class Reference(NamedTuple):
    column: str
    parent: str
    """As `schema.name`."""
    parent_column: str


class Database(ABC):
    quote_mark: str
    compares_text_exactly: bool
    """Otherwise a foreign key `us` may refer to `US`."""
    has_schemas: bool
    """Otherwise another schema is another database of the server."""
    columns_sql: str
    key_sql: str
    references_sql: str

    def __init__(self) -> None:
        self._closing = ExitStack()

    def close(self) -> None:
        self._closing.close()

    def columns_of(self, relation: Relation) -> dict[str, str]:
        """The relation's columns, each with the server's name for its type."""
        return dict(self._rows(self.columns_sql, relation))

    def key_of(self, relation: Relation) -> list[str]:
        """The columns of the relation's primary key."""
        return [name for (name,) in self._rows(self.key_sql, relation)]

    def references_of(self, relation: Relation) -> list[Reference]:
        """The relation's single-column foreign keys."""
        return [Reference(*row) for row in self._rows(self.references_sql, relation)]

    @abstractmethod
    def _rows(self, sql: str, relation: Relation | None = None) -> list[Any]:
        """Runs a statement and returns its rows. `relation` fills the statement's parameters."""

    @abstractmethod
    def relations(self) -> list[Relation]:
        """The tables and views that the user may read."""

    @abstractmethod
    def declared_as(self, server_type: str) -> dict[str, Any]:
        """The type, and any mode, precision and scale, of a column that holds all of this type's values."""

    @abstractmethod
    def begin_snapshot(self, relations: Sequence[Relation]) -> list[str]:
        """Every later query sees one moment, and settings that no user or server has changed. Returns any warnings."""

    @abstractmethod
    def as_text(self, heading: str, server_type: str, declared: Column) -> str:
        """SQL for a column's value, in a text that keeps all of it and that the reader knows."""

    @abstractmethod
    def since(self, heading: str, value: CursorValue) -> str:
        """A condition for the rows from this value on, and for those that have none."""

    @abstractmethod
    def csv_of(self, sql: str) -> Iterator[bytes]:
        """Whole rows, a part at a time. Only a null is unquoted and empty."""

    def can_be_cursor(self, server_type: str, declared: Column) -> bool:
        """Text would be compared letter by letter."""
        family = TIMES if declared["type"] in TIMES else EXACT_NUMBERS
        own = self.declared_as(server_type)
        return own["type"] in family or (family is EXACT_NUMBERS and server_type.startswith(("numeric", "decimal")))

    def quote(self, name: str) -> str:
        return self.quote_mark + name.replace(self.quote_mark, 2 * self.quote_mark) + self.quote_mark

    def name_of(self, relation: Relation) -> str:
        return f"{self.quote(relation.schema)}.{self.quote(relation.name)}"

    def _through_connector(self, instance: str, driver: str, url: SplitResult, **options: Any) -> Any:
        from google.cloud.sql.connector import Connector

        # A function has no processor between its calls, so nothing could refresh a certificate in the background.
        connector = self._closing.enter_context(Connector(refresh_strategy="lazy"))
        return connector.connect(instance, driver, **login_of(url), **options)


def parse_url(url: str, *schemes: str) -> SplitResult:
    """A driver's own complaint would quote pieces of the password. `postgresql+psycopg://` counts as `postgresql://`."""
    try:
        parts = urlsplit(url)
        is_whole = "," in parts.netloc or parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole or "@" in parts.path + parts.fragment or parts.scheme.partition("+")[0] not in schemes:
        form = f"{schemes[0]}://user:password@host:port/database"
        remedy = "In a password, write / # ? @ as %2F %23 %3F %40"
        raise SourceError(f"the secret is not a URL of the form {form}. {remedy}")
    return parts


def login_of(url: SplitResult) -> dict[str, str]:
    return {"user": unquote(url.username or ""), "password": unquote(url.password or ""), "db": unquote(url.path[1:])}


def exact_number(digits: Sequence[str]) -> dict[str, Any]:
    """For a decimal with this precision and scale. One that a NUMERIC cannot hold stays text."""
    precision, scale = (*map(int, digits), 0)[:2] if digits else (38, 9)
    if not (0 <= scale <= min(9, precision) and precision - scale <= 29):
        return {"type": "STRING"}
    return {"type": "NUMERIC", "precision": precision, "scale": scale}
