"""Migrates the local warehouse of Lakeform 0.1 and 0.2, which the package bqemulator kept, to the current format."""

import json
from pathlib import Path
from typing import Any

from local.emulator.database import Database
from local.emulator.loads import imported_row
from local.googlesql.errors import SqlError
from local.googlesql.types import Field
from local.translation.catalog import Relation, Routine, stored_name
from local.translation.terms import listed, text

OLD_FILE = "bqemulator.duckdb"
# No declaration has these types. A table that was made by hand keeps such a column as text.
KEPT_AS_TEXT = ("BIGNUMERIC", "GEOGRAPHY", "JSON", "RANGE")


def migrate(file: Path) -> None:
    """Migrates an old warehouse, if there is one. The new file appears atomically, and then the old file is deleted."""
    old, partial = file.with_name(OLD_FILE), file.with_name("partial.duckdb")
    if old.exists() and not file.exists():
        _delete(partial)
        database = Database(partial)
        database.run(f"ATTACH {text(str(old))} AS old (READ_ONLY)")
        for table in _entries(database, "tables"):
            _move_table(database, table)
        for routine in _entries(database, "routines"):
            _move_routine(database, routine)
        database.connection.close()
        partial.rename(file)
    _delete(old)


def _delete(file: Path) -> None:
    for each in (file.with_name(f"{file.name}.wal"), file):
        each.unlink(missing_ok=True)


def _entries(database: Database, kind: str) -> list[Any]:
    return list(
        map(json.loads, database.run(f"SELECT metadata_json FROM old._bqemulator_catalog.{kind}").column(0).to_pylist())
    )


def _move_table(database: Database, table: Any) -> None:
    id = "{project_id}.{dataset_id}.{table_id}".format(**table)
    if table["view_query"]:
        database.put_relation(id, Relation(query=table["view_query"]))
        return
    schema = [_field(each) for each in table["schema"]["fields"]]
    source = f"old.{stored_name('{project_id}__{dataset_id}'.format(**table))}.{stored_name(table['table_id'])}"
    try:
        rows = f"SELECT {listed(imported_row(database, schema, source))} FROM {source}"
    except SqlError:
        # A large staging table was a view of an attempt's files, which may be gone.
        if not table["dataset_id"].endswith("_staging"):
            raise
        rows = None
    database.put_relation(id, Relation(schema), rows)


def _field(old: Any) -> Field:
    if old["type"] in KEPT_AS_TEXT:
        return {"name": old["name"], "type": "STRING", "mode": old["mode"]}
    known = {name: old[name] for name in ("name", "type", "mode", "precision", "scale") if old.get(name) is not None}
    return known | ({"fields": [_field(each) for each in old["fields"]]} if old.get("fields") else {})


def _move_routine(database: Database, routine: Any) -> None:
    is_procedure = routine["routine_type"] == "PROCEDURE"
    arguments = [
        (each["name"], (each["data_type"] or {}).get("typeKind", ""), *[each["mode"]] * is_procedure)
        for each in routine["arguments"]
    ]
    id = "{project_id}.{dataset_id}.{routine_id}".format(**routine)
    database.describe(id, Routine(is_procedure, arguments, routine["definition_body"]))
