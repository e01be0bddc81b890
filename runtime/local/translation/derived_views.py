"""Views that are derived from the catalog: wildcard tables, and the part of INFORMATION_SCHEMA that applies locally."""

import json
import re
from collections.abc import Iterator
from typing import Any

from local.googlesql.errors import NotLocal
from local.googlesql.types import type_of
from local.translation.catalog import Catalog, Relation

COLUMNS = {
    "TABLES": "table_type STRING",
    "COLUMNS": "column_name STRING, ordinal_position INT64, is_nullable STRING, data_type STRING",
    "VIEWS": "view_definition STRING",
}


def derived_view(catalog: Catalog, id: str) -> Relation | None:
    if (name := id.rpartition(".")[2]) in ("__TABLES__", "__TABLES_SUMMARY__"):
        raise NotLocal(name)
    return _wildcard(catalog, id.removesuffix("*")) if id.endswith("*") else _information_schema(catalog, id)


def _wildcard(catalog: Catalog, prefix: str) -> Relation | None:
    selects = (
        f"SELECT *, {json.dumps(id.removeprefix(prefix))} AS _TABLE_SUFFIX FROM `{id}`"
        for id, relation in catalog.relations.items()
        if id.startswith(prefix) and not relation.query
    )
    return Relation(query=query) if (query := " UNION ALL BY NAME ".join(selects)) else None


def _information_schema(catalog: Catalog, id: str) -> Relation | None:
    if not (parts := re.fullmatch(r"(.+)\.([^.]+)\.INFORMATION_SCHEMA\.(\w+)", id, re.IGNORECASE)):
        return None
    project, dataset, view = parts.groups()
    if view not in COLUMNS or dataset.startswith("region-"):
        raise NotLocal(f"{dataset}.INFORMATION_SCHEMA.{view}")
    prefix = f"{project}.{dataset}."
    rows = [
        f"({json.dumps([project, dataset, name.removeprefix(prefix), *row], ensure_ascii=False)[1:-1]})"
        for name, relation in catalog.relations.items()
        if name.startswith(prefix)
        for row in _rows(view, relation)
    ]
    type = f"STRUCT<table_catalog STRING, table_schema STRING, table_name STRING, {COLUMNS[view]}>"
    return Relation(query=f"SELECT * FROM UNNEST(ARRAY<{type}>[{', '.join(rows)}])")


def _rows(view: str, relation: Relation) -> Iterator[list[Any]]:
    if view == "TABLES":
        yield ["VIEW" if relation.query else "BASE TABLE"]
    elif view == "VIEWS" and relation.query:
        yield [relation.query]
    elif view == "COLUMNS":
        for position, field in enumerate(relation.schema, 1):
            is_nullable = "YES" if field.get("mode", "NULLABLE") == "NULLABLE" else "NO"
            yield [field["name"], position, is_nullable, str(type_of(field)).replace("`", "")]
