"""MySQL and MariaDB. Values stay the server's own text, and rows are fetched as they are needed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any
from urllib.parse import parse_qsl

import pymysql
from pymysql.converters import encoders
from pymysql.cursors import SSCursor

from lakeform.common.manifest_types import Column
from lakeform.model.pull import CursorValue, cursor_text
from lakeform.sources.access import SourceError
from lakeform.sources.databases.database import CONNECT_SECONDS, Database, Relation, exact_number, login_of, parse_url
from lakeform.sources.packing import PART_BYTES

TYPES = {
    **dict.fromkeys(["tinyint", "smallint", "mediumint", "int", "bigint", "year", "bit"], "INTEGER"),
    **dict.fromkeys(["float", "double"], "FLOAT"),
    **dict.fromkeys(["binary", "varbinary", "tinyblob", "blob", "mediumblob", "longblob"], "BYTES"),
    "date": "DATE",
    "time": "TIME",
    "datetime": "DATETIME",
    "timestamp": "TIMESTAMP",
}
SHAPES = re.compile(r"geom\w+|(multi)?(point|linestring|polygon)")
URL_OPTIONS = ("ssl_ca", "ssl_cert", "ssl_key", "unix_socket")
OF_RELATION = "table_schema = %s AND table_name = %s"
RELATIONS = """SELECT table_schema, table_name, table_schema = DATABASE(), table_type <> 'VIEW'
    FROM information_schema.tables
    WHERE table_schema NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys') ORDER BY 1, 2"""
COLUMNS = (
    f"SELECT column_name, column_type FROM information_schema.columns WHERE {OF_RELATION} ORDER BY ordinal_position"
)
KEYS = f"FROM information_schema.key_column_usage WHERE {OF_RELATION}"
KEY = f"SELECT column_name {KEYS} AND constraint_name = 'PRIMARY' ORDER BY ordinal_position"
REFERENCES = f"""SELECT MIN(column_name), MIN(CONCAT(referenced_table_schema, '.', referenced_table_name)),
    MIN(referenced_column_name) {KEYS} AND referenced_table_name IS NOT NULL
    GROUP BY constraint_name HAVING COUNT(*) = 1"""


class MySql(Database):
    quote_mark, has_schemas, compares_text_exactly = "`", False, False
    columns_sql, key_sql, references_sql = COLUMNS, KEY, REFERENCES

    def __init__(self, url: str, cloud_sql: str | None, seconds: float) -> None:
        super().__init__()
        parts = parse_url(url, "mysql", "mariadb")
        # With the encoders alone, the driver converts no value that it reads.
        options: dict[str, Any] = {"conv": encoders, "charset": "utf8mb4"}
        options["read_timeout"] = None if math.isinf(seconds) else max(seconds, 1)
        if cloud_sql:
            self._connection = self._through_connector(cloud_sql, "pymysql", parts, **options)
        else:
            given = dict(parse_qsl(parts.query))
            if given.keys() - set(URL_OPTIONS):
                raise SourceError(
                    f"the database's URL has an unknown option. The options are: {', '.join(URL_OPTIONS)}"
                )
            login = login_of(parts)
            options |= {"host": parts.hostname, "port": parts.port or 3306, "connect_timeout": CONNECT_SECONDS}
            options |= {"user": login["user"], "password": login["password"].encode(), "database": login["db"] or None}
            options |= {"ssl_verify_cert": True, "ssl_verify_identity": True} if "ssl_ca" in given else {}
            self._connection = pymysql.connect(**options, **given)
        self._closing.callback(self._hang_up)
        # A server may limit the rows of every SELECT, or pad text, and gives up on a reader that pauses for a minute.
        self._rows("SET time_zone = '+00:00', sql_mode = '', net_write_timeout = 3600")
        self._rows("SET sql_select_limit = 18446744073709551615")

    def _hang_up(self) -> None:
        with suppress(pymysql.Error):
            self._connection.close()

    def _rows(self, sql: str, relation: Relation | None = None) -> list[Any]:
        with self._connection.cursor() as cursor:
            cursor.execute(sql, relation and (relation.schema, relation.name))
            # MySQL 8 gives some of its catalog's texts as bytes.
            return [[each.decode() if isinstance(each, bytes) else each for each in row] for row in cursor]

    def relations(self) -> list[Relation]:
        return [
            Relation(schema, name, own == "1", stored == "1") for schema, name, own, stored in self._rows(RELATIONS)
        ]

    def declared_as(self, server_type: str) -> dict[str, Any]:
        name = _base_of(server_type)
        if name == "decimal":
            return exact_number(re.findall(r"\d+", server_type))
        if server_type == "bit(64)" or (name == "bigint" and "unsigned" in server_type):
            return exact_number(["20"])
        return {"type": "BOOLEAN" if server_type in ("tinyint(1)", "bit(1)") else TYPES.get(name, "STRING")}

    def begin_snapshot(self, relations: Sequence[Relation]) -> list[str]:
        self._rows("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        self._rows("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")
        sql = f"SELECT engine FROM information_schema.tables WHERE {OF_RELATION} AND engine <> 'InnoDB'"
        outside = {each: self._rows(sql, each) for each in relations}
        return [
            f"{each} uses the {rows[0][0]} engine, which has no snapshots, so its rows may change during the pull"
            for each, rows in outside.items()
            if rows
        ]

    def as_text(self, heading: str, server_type: str, declared: Column) -> str:
        name, value = _base_of(server_type), self.quote(heading)
        if TYPES.get(name) == "BYTES":
            return f"REPLACE(TO_BASE64({value}), '\\n', '')"
        if SHAPES.fullmatch(name):
            return f"ST_AsText({value})"
        # As text, a FLOAT has only six digits.
        return {"float": f"{value} + 0e0", "bit": f"CAST({value} AS UNSIGNED)"}.get(name, value)

    def since(self, heading: str, value: CursorValue) -> str:
        column = self.quote(heading)
        if not isinstance(value, date):
            return f"{column} >= {cursor_text(value)} OR {column} IS NULL"
        moment = value.replace(tzinfo=None) if isinstance(value, datetime) else value
        return f"{column} >= '{moment}' OR {column} IS NULL OR {column} = '0000-00-00'"

    def csv_of(self, sql: str) -> Iterator[bytes]:
        # It is never closed, since that would first fetch the rest of its rows.
        cursor, lines, size = self._connection.cursor(SSCursor), list[str](), 0
        cursor.execute(sql)
        for row in cursor.fetchall_unbuffered():
            lines.append(",".join(["" if each is None else '"' + each.replace('"', '""') + '"' for each in row]) + "\n")
            size += len(lines[-1])
            if size >= PART_BYTES:
                yield "".join(lines).encode()
                lines, size = [], 0
        if lines:
            yield "".join(lines).encode()


def _base_of(server_type: str) -> str:
    return re.split(r"\W", server_type)[0]
