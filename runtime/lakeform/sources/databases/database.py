"""The interface of a source database, for pulls and for `lakeform new`."""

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
    """False for a view, or a partition of another table."""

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
    """If false, a foreign key `us` may refer to `US`."""
    has_schemas: bool
    """If false, what the server calls a schema is a separate database."""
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
        """Starts a transaction in which all queries see the same moment, with fixed settings. Returns any warnings."""

    @abstractmethod
    def as_text(self, heading: str, server_type: str, declared: Column) -> str:
        """SQL that selects a column as text, with no loss, in a format that the reader parses."""

    @abstractmethod
    def since(self, heading: str, value: CursorValue) -> str:
        """A SQL condition for the rows whose cursor column is at least `value`, or is null."""

    @abstractmethod
    def csv_of(self, sql: str) -> Iterator[bytes]:
        """A query's rows as CSV, in parts that end with a whole row. Only a null is empty and unquoted."""

    def can_be_cursor(self, server_type: str, declared: Column) -> bool:
        """Whether the server sorts this type as the declared type sorts. Text would be compared letter by letter."""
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
    """Parses a database's URL here, since a driver's error could quote the password. `+psycopg` is ignored."""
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
    """The declared type for a decimal's precision and scale. It is STRING if a NUMERIC cannot hold the values."""
    precision, scale = (*map(int, digits), 0)[:2] if digits else (38, 9)
    if not (0 <= scale <= min(9, precision) and precision - scale <= 29):
        return {"type": "STRING"}
    return {"type": "NUMERIC", "precision": precision, "scale": scale}
