"""Selects a pipeline's tables, in one snapshot of each database. A driver is imported only where it is used."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

from lakeform.common.manifest_types import DatabaseSource, Input
from lakeform.model.pull import Pull, cursor_column, cursor_value
from lakeform.readers.headings import find_columns, refuse_missing
from lakeform.sources.access import Access, SourceError
from lakeform.sources.databases.database import Database, Relation


def open_database(kind: str, url: str, cloud_sql: str | None, seconds: float) -> Database:
    if kind == "postgres":
        from lakeform.sources.databases.postgres import Postgres

        return Postgres(url, cloud_sql, seconds)
    from lakeform.sources.databases.mysql import MySql

    return MySql(url, cloud_sql, seconds)


class Snapshots:
    def __init__(self, sources: Sequence[DatabaseSource], access: Access) -> None:
        self._sources, self._access = sources, access
        self._open: dict[str, tuple[Database, dict[str, Relation]]] = {}
        self._closing = ExitStack()

    def close(self) -> None:
        self._closing.close()

    def select(self, spec: Input, source: DatabaseSource, pull: Pull, declared_key: Sequence[str]) -> Iterator[bytes]:
        """Returns the table's rows as parts of CSV, lazily. It sets `pull.table` and `pull.key` at once."""
        database, relations = self._snapshot_of(source)
        relation = relations[source["table"]]
        types = database.columns_of(relation)
        headings, columns = list(types), spec["columns"]
        found = {
            each["name"]: headings[at[0]]
            for each, at in zip(columns, find_columns(headings, columns), strict=True)
            if at
        }
        refuse_missing(
            [each for each in columns if each["name"] not in found and not each.get("mayBeAbsent")], headings
        )
        selected, own_key = list(found.values()), database.key_of(relation)
        pull.table = str(relation)
        pull.key = (
            own_key
            if own_key and set(own_key) <= set(selected)
            else [found[each] for each in declared_key if each in found]
        )

        values = (
            database.as_text(found[each["name"]], types[found[each["name"]]], each)
            for each in columns
            if each["name"] in found
        )
        sql = f"SELECT {', '.join(values)} FROM {database.name_of(relation)}"
        if column := cursor_column(spec):
            heading = found.get(column["name"], "")
            if not database.can_be_cursor(types.get(heading, ""), column):
                raise SourceError(
                    f"{relation} has no column {column['name']} that sorts as a {column['type']}, which a cursor needs"
                )
            if pull.since is not None:
                sql += f" WHERE {database.since(heading, cursor_value(column, pull.since))}"
        first_line = json.dumps(selected).encode() + b"\n"
        return (first_line + rows for rows in database.csv_of(sql))

    def _snapshot_of(self, source: DatabaseSource) -> tuple[Database, dict[str, Relation]]:
        access, secret = self._access, source["secret"]
        if secret not in self._open:
            cloud_sql = source.get("cloudSql") if access.is_in_cloud else None
            database = open_database(source["kind"], access.secret(secret), cloud_sql, access.pace.seconds_left)
            self._closing.enter_context(closing(database))
            known = database.relations()
            relations = {
                each["table"]: _named(each["table"], known) for each in self._sources if each["secret"] == secret
            }
            for warning in database.begin_snapshot(list(relations.values())):
                access.say(warning)
            self._open[secret] = database, relations
        return self._open[secret]


def _named(name: str, known: Sequence[Relation]) -> Relation:
    """Finds a table by its exact name, or failing that in any letter case."""
    for fold in (str, str.casefold):
        found = [each for each in known if fold(name) in map(fold, each.spellings)]
        if len(found) == 1:
            return found[0]
        if found:
            raise SourceError(f"{name} could be {' or '.join(map(str, found))}. Spell it as the database does")
    listed = ", ".join(each.spellings[-1] for each in known[:20]) or "none"
    raise SourceError(f"the database has no table {name} that this user can read. It has: {listed}")
