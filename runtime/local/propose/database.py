"""Serves `lakeform new --from URL`. The URL arrives on standard input, so that `ps` cannot show its password."""

import json
import math
import re
import sys
from contextlib import closing
from typing import Any

from lakeform.common.pace import Pace
from lakeform.readers.headings import candidates
from lakeform.sources.access import Access, SourceError
from lakeform.sources.databases import open_database
from lakeform.sources.databases.database import Database, Relation
from local.propose.names import names_for
from local.propose.personal import is_named_personal, note_on

NAMES_A_CHANGE = re.compile(
    r"(\w+_)?(last_?)?(updated?|modified|changed?|edited|atualizad[oa]|alterad[oa]|atualizacao)(_?(at|on|em|date|time|ts))?"
)
FULL_EVERY_DAYS = 7
MADE_UP = {"STRING": "a", "BOOLEAN": True, "BYTES": "YQ==", "DATE": "2024-01-15", "TIME": "09:30:00", "NUMERIC": 0}
MADE_UP |= {"INTEGER": 1, "FLOAT": 1, "DATETIME": "2024-01-15T09:30:00", "TIMESTAMP": "2024-01-15T09:30:00Z"}


def propose_tables(database: Database) -> list[dict[str, Any]]:
    relations = [
        each for each in database.relations() if each.is_table and (each.needs_no_schema or database.has_schemas)
    ]
    if not relations:
        raise SourceError("the database has no table that this user may read")
    names = names_for([each.spellings[-1] for each in relations])
    proposed = {str(each): _input(database, each, name) for each, name in zip(relations, names, strict=True)}
    referred = {parent for each in relations for parent in _add_references(database, each, proposed)}
    for name, each in proposed.items():
        _choose_writing(each, is_referred_to=name in referred)
    return list(proposed.values())


def _input(database: Database, relation: Relation, name: str) -> dict[str, Any]:
    types = database.columns_of(relation)
    names, columns = dict(zip(types, names_for(list(types)), strict=True)), list[Any]()
    for heading, server_type in types.items():
        column: Any = {"name": names[heading], "mode": "NULLABLE", **database.declared_as(server_type)}
        is_found = candidates(list(types), [column]) == [[list(types).index(heading)]]
        columns.append(column if is_found else {**column, "headings": [heading]})
    personal = [column for column in columns if is_named_personal(column, column["name"])]
    for column in personal:
        column["personal"] = True
    key = [names.get(heading) for heading in database.key_of(relation)]
    unbounded = [heading for heading, server_type in types.items() if server_type == "numeric"]
    can_merge = key and all(each and _column(columns, each)["type"] not in ("FLOAT", "BYTES") for each in key)
    row = {_heading(each): [] if each["mode"] == "REPEATED" else MADE_UP[each["type"]] for each in columns}
    return {
        "name": name,
        "table": relation.spellings[-1],
        "names": names,
        "columns": columns,
        "options": {},
        "writing": {"write": "merge", "key": key} if can_merge else {"write": "overwrite"},
        "notes": [f"{names[each]} has no scale. If it has over 9 decimals, add .rounded()" for each in unbounded]
        + ([note_on([column["name"] for column in personal])] if personal else []),
        "sample": [row],
    }


def _add_references(database: Database, relation: Relation, proposed: dict[str, dict[str, Any]]) -> list[str]:
    """Adds a table's foreign keys to its proposal, and returns the tables that they refer to."""
    own, parents = proposed[str(relation)], []
    for reference in database.references_of(relation):
        parent = proposed.get(reference.parent)
        if not parent or reference.column not in own["names"] or reference.parent_column not in parent["names"]:
            continue
        column, target = own["names"][reference.column], parent["names"][reference.parent_column]
        kind = _column(own["columns"], column)["type"]
        if kind == _column(parent["columns"], target)["type"] and (kind != "STRING" or database.compares_text_exactly):
            own["writing"].setdefault("references", {})[column] = f"{parent['name']}.{target}"
            parents.append(reference.parent)
    return parents


def _choose_writing(proposed: dict[str, Any], is_referred_to: bool) -> None:
    notes, writing = proposed["notes"], proposed["writing"]
    if "key" not in writing:
        notes.append("the table has no primary key to merge by, so each pull overwrites it")
        return
    times = (each for each in proposed["columns"] if each["type"] in ("TIMESTAMP", "DATETIME"))
    if cursor := next((each["name"] for each in times if NAMES_A_CHANGE.fullmatch(each["name"])), None):
        proposed["options"] = {"cursor": cursor, "fullEveryDays": FULL_EVERY_DAYS}
        notes.append(f"its cursor is {cursor}. Check that every change of a row sets that column")
    # A table with a cursor keeps a deleted row until its next full pull, and that row may still refer to this table.
    if is_referred_to:
        notes.append("it keeps deleted rows, since other tables refer to it. To delete them, set deleteMissing: true")
    else:
        writing["deleteMissing"] = True


def _column(columns: list[Any], name: str) -> Any:
    return next(each for each in columns if each["name"] == name)


def _heading(column: Any) -> str:
    return str(column.get("headings", [column["name"]])[0])


def main() -> dict[str, Any]:
    request = json.load(sys.stdin)
    access = Access(lambda _: request["url"], Pace(), print)
    try:
        with closing(open_database(request["kind"], access.secret(""), None, math.inf)) as database:
            return {"inputs": propose_tables(database)}
    except Exception as error:
        return {"error": access.hide(" ".join(str(error).split()))}


if __name__ == "__main__":
    print(json.dumps(main()))
