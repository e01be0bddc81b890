"""Keeps a table free of old branches, small files and old snapshots."""

from __future__ import annotations

import time
from typing import Any

from lakeform.spark.iceberg.launched import BRANCH
from lakeform.spark.iceberg.metadata import MAIN
from lakeform.spark.iceberg.table import IcebergTable

SMALL_FILES = 10
"""A partition is compacted once it has this many small files. With fewer, Spark only reads the manifests."""


def drop_branches(table: IcebergTable) -> set[int]:
    """Drops every audit branch, also any that a stale job made. Returns the snapshots that only they had."""
    metadata = table.metadata()
    branches = {name: head for name, head in metadata.refs.items() if BRANCH.fullmatch(name)}
    if not branches:
        return set()
    changes = metadata.changes()
    for name in branches:
        changes.removeRef(name)
    metadata.commit(changes)

    unpublished = {id for head in branches.values() for id in metadata.lineage(head)} - metadata.once_on_main
    for name, head in metadata.refs.items():
        if unpublished and name not in branches:
            unpublished.difference_update(metadata.lineage(head))
    return unpublished


def compact(table: IcebergTable) -> None:
    rewrite = table.java.spark.actions.SparkActions.get(table.spark._jsparkSession).rewriteDataFiles(table.stored)
    if table.stored.sortOrder().isSorted():
        rewrite.sort()
    rewrite.option("min-input-files", str(SMALL_FILES)).execute()


def expire(table: IcebergTable, snapshots: set[int]) -> None:
    """Expires these snapshots, and deletes the files that no other snapshot has."""
    expiry = _expiry(table).expireOlderThan(0)
    for id in snapshots:
        expiry.expireSnapshotId(id)
    expiry.commit()


def expire_old(table: IcebergTable) -> None:
    _expiry(table).expireOlderThan(int(time.time() * 1000) - table.kept_ms).commit()


def forget_the_past(table: IcebergTable) -> None:
    """Leaves one snapshot, and deletes every file that it does not need."""
    # An overwrite's own manifests still list the files that it removed, with their least and greatest values.
    table.stored.refresh()
    table.stored.newAppend().commit()
    metadata = table.metadata()
    changes = metadata.changes()
    for name in metadata.refs.keys() - {MAIN}:
        changes.removeRef(name)
    metadata.commit(changes)
    expiry = table.stored.expireSnapshots().cleanExpiredFiles(False)
    for id in metadata.snapshots.keys() - {metadata.main}:
        expiry.expireSnapshotId(id)
    expiry.commit()

    # Failed jobs have left files too. The listing comes first, so that it has no file of a later commit.
    lake = table.launched.lake
    stored = [file.name for file in lake.list(table.location) if not file.name.endswith(".metadata.json")]
    table.spark.catalog.refreshTable(table.id)
    paths = {"all_files": "file_path", "all_manifests": "path", "snapshots": "manifest_list"}
    rows = (
        row for name, path in paths.items() for row in table.spark.table(f"{table.id}.{name}").select(path).collect()
    )
    needed = {row[0].rpartition("/")[2] for row in rows}
    for name in stored:
        if name.rpartition("/")[2] not in needed:
            lake.delete(f"{table.location}/{name}")
    lake.forget_versions(f"{table.location}/")


def _expiry(table: IcebergTable) -> Any:
    # Old tags go first, by themselves. Where an expiry drops the last tag, Iceberg 1.6 may clean up along that tag's
    # lineage in place of main's, and delete files that main has.
    table.stored.expireSnapshots().expireOlderThan(0).cleanExpiredFiles(False).commit()
    return table.stored.expireSnapshots()
