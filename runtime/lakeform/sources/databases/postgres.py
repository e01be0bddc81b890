"""PostgreSQL, through `COPY`, so that no driver turns a value into a Python object."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import psycopg
from psycopg.pq import ExecStatus

from lakeform.common.manifest_types import Column
from lakeform.model.pull import CursorValue, cursor_text
from lakeform.sources.access import SourceError
from lakeform.sources.databases.database import CONNECT_SECONDS, Database, Relation, exact_number, login_of, parse_url
from lakeform.sources.packing import PART_BYTES

SETTINGS = {
    "TimeZone": "UTC",
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "iso_8601",
    "extra_float_digits": "3",
    "idle_in_transaction_session_timeout": "0",
}
TYPES = {
    **dict.fromkeys(["smallint", "integer", "bigint"], "INTEGER"),
    **dict.fromkeys(["real", "double precision"], "FLOAT"),
    "boolean": "BOOLEAN",
    "bytea": "BYTES",
    "date": "DATE",
    "time without time zone": "TIME",
    "timestamp without time zone": "DATETIME",
    "timestamp with time zone": "TIMESTAMP",
}
RELATIONS = """SELECT n.nspname, c.relname, pg_table_is_visible(c.oid), c.relkind IN ('r', 'p') AND NOT c.relispartition
    FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)'
    AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT') ORDER BY 1, 2"""
# A domain counts as the type that it is made of.
COLUMNS = """SELECT a.attname, CASE t.typtype WHEN 'd' THEN format_type(t.typbasetype, t.typtypmod)
        ELSE format_type(a.atttypid, a.atttypmod) END
    FROM pg_attribute AS a JOIN pg_type AS t ON t.oid = a.atttypid
    WHERE a.attrelid = %s::regclass AND a.attnum > 0 AND NOT a.attisdropped
    AND has_column_privilege(a.attrelid, a.attnum, 'SELECT') ORDER BY a.attnum"""
KEY = """SELECT a.attname FROM pg_constraint AS k
    JOIN pg_attribute AS a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey)
    WHERE k.conrelid = %s::regclass AND k.contype = 'p' ORDER BY array_position(k.conkey, a.attnum)"""
REFERENCES = """SELECT a.attname, n.nspname || '.' || c.relname, p.attname FROM pg_constraint AS k
    JOIN pg_attribute AS a ON a.attrelid = k.conrelid AND a.attnum = k.conkey[1]
    JOIN pg_attribute AS p ON p.attrelid = k.confrelid AND p.attnum = k.confkey[1]
    JOIN pg_class AS c ON c.oid = k.confrelid JOIN pg_namespace AS n ON n.oid = c.relnamespace
    WHERE k.conrelid = %s::regclass AND k.contype = 'f' AND k.convalidated AND cardinality(k.conkey) = 1"""


class Postgres(Database):
    quote_mark, has_schemas, compares_text_exactly = '"', True, True
    columns_sql, key_sql, references_sql = COLUMNS, KEY, REFERENCES

    def __init__(self, url: str, cloud_sql: str | None, seconds: float) -> None:
        super().__init__()
        parts = parse_url(url, "postgresql", "postgres")
        # Behind a connection pool, a prepared statement may be on another connection.
        options: dict[str, Any] = {"autocommit": True, "prepare_threshold": None, "client_encoding": "UTF8"}
        options |= {"connect_timeout": CONNECT_SECONDS, "fallback_application_name": "lakeform"}
        if cloud_sql:
            connection = self._through_connector(cloud_sql, "psycopg", parts, **options)
        else:
            # libpq ends a password at its first @, and would then quote the rest as a host.
            options |= {"password": login_of(parts)["password"]} if parts.password else {}
            address = (f"{parts.username}@" if parts.username else "") + parts.netloc.rpartition("@")[2]
            connection = psycopg.connect(f"postgresql://{address}{parts.path}?{parts.query}", **options)
        self._connection: psycopg.Connection[Any] = self._closing.enter_context(closing(connection))
        self._milliseconds = 0 if math.isinf(seconds) else math.ceil(max(seconds, 1) * 1000)

    def _rows(self, sql: str, relation: Relation | None = None) -> list[Any]:
        return self._connection.execute(sql.encode(), [self.name_of(relation)] if relation else None).fetchall()

    def relations(self) -> list[Relation]:
        return [Relation(*row) for row in self._rows(RELATIONS)]

    def declared_as(self, server_type: str) -> dict[str, Any]:
        if server_type.endswith("[]"):
            return {**self.declared_as(server_type[:-2]), "mode": "REPEATED"}
        if server_type.startswith(("numeric", "money")):
            return exact_number(re.findall(r"-?\d+", server_type))
        return {"type": TYPES.get(re.sub(r"\(\d+\)", "", server_type), "STRING")}

    def begin_snapshot(self, relations: Sequence[Relation]) -> list[str]:
        may_lock = "SELECT has_table_privilege(%s, 'SELECT')"
        tables = [self.name_of(each) for each in relations if each.is_table and self._rows(may_lock, each)[0][0]]
        settings = {**SETTINGS, "statement_timeout": self._milliseconds}
        statements = ["BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"]
        statements += [f"SET LOCAL {name} = '{value}'" for name, value in settings.items()]
        # A table that is truncated or rewritten after the snapshot's start would look empty. Writers are not held up.
        statements += [f"LOCK TABLE {', '.join(tables)} IN ACCESS SHARE MODE"] if tables else []
        self._connection.execute("; ".join(statements).encode())
        return []

    def as_text(self, heading: str, server_type: str, declared: Column) -> str:
        value = self.quote(heading)
        if server_type.startswith("money"):
            value += f"::{server_type.replace('money', 'numeric')}"
        if server_type == "bytea[]":
            return f"to_json(ARRAY(SELECT {_base64('b')} FROM unnest({value}) AS b))"
        if server_type.endswith("[]") or (declared["type"] == "RECORD" and server_type != "text"):
            return f"to_json({value})"
        return _base64(value) if server_type == "bytea" else f"{value}::text" if server_type == "boolean" else value

    def since(self, heading: str, value: CursorValue) -> str:
        literal = f"'{cursor_text(value)}'" if hasattr(value, "year") else cursor_text(value)
        return f"{self.quote(heading)} >= {literal} OR {self.quote(heading)} IS NULL"

    def csv_of(self, sql: str) -> Iterator[bytes]:
        """Uses libpq's own calls, which take a fifth of the time of the cursor's `copy`."""
        server, part = self._connection.pgconn, bytearray()
        result = server.exec_(f"COPY ({sql}) TO STDOUT (FORMAT csv)".encode())
        if result.status == ExecStatus.COPY_OUT:
            next_row = server.get_copy_data
            while (row := next_row(0))[0] >= 0:
                part += row[1]
                if len(part) >= PART_BYTES:
                    yield bytes(part)
                    part.clear()
            result = server.get_result() or result
            server.get_result()
        if result.status != ExecStatus.COMMAND_OK:
            raise SourceError(result.get_error_message())
        if part:
            yield bytes(part)


def _base64(value: str) -> str:
    return f"translate(encode({value}, 'base64'), E'\\n', '')"
