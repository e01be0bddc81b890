"""The second launch: moves each table's main to a batch that BigQuery has published, and drops the branches."""

from __future__ import annotations

import secrets
from datetime import datetime
from typing import Any

from py4j.java_gateway import get_java_class
from py4j.protocol import Py4JJavaError

from lakeform.common.dataclass_json import from_json, to_json
from lakeform.common.manifest import iceberg_tables
from lakeform.legacy.iceberg import snapshot_before
from lakeform.model.promotion import IcebergWrite, Promoted, Promotion
from lakeform.spark.iceberg.launched import Launched
from lakeform.spark.iceberg.metadata import MAIN, Metadata
from lakeform.spark.iceberg.table import IcebergTable
from lakeform.spark.iceberg.upkeep import compact, drop_branches, expire, expire_old, forget_the_past

LAST_BATCH = "lakeform.last-batch"
"""The table property that tells a repeated promotion that it is already done. A tag could have expired."""
TAG_PREFIX = "batch-"
ROUNDS = 8


def promote(launched: Launched) -> None:
    lake, folder, promoted = launched.lake, launched.folder, Promoted()
    promotion = from_json(Promotion, lake.read(folder.promotion))
    writes = {write.name: write for write in promotion.writes}
    declared = iceberg_tables(launched.manifest) | {name: write.table for name, write in writes.items()}
    tables = [IcebergTable(launched, name, table) for name, table in declared.items()]
    tables = [table for table in tables if table.name in writes or table.exists()]

    for table in tables:
        write, since = writes.get(table.name), promotion.take_back_since
        table.create_if_missing()
        if since and not _roll_back(table, datetime.fromisoformat(since)) and not write:
            promoted.differences[table.name] = f"its Iceberg table has rows of the unpublished batch {folder.batch_id}"
        if write:
            # A branch that was made before the commits were taken back has them still.
            _publish(table, write, None if since else write.snapshot)
        if (write or since) and (rows := table.metadata().row_count()) is not None:
            promoted.rows[table.name] = rows
    dropped = [drop_branches(table) for table in tables]
    if promotion.erases:
        for table in (table for table in tables if table.name in writes):
            forget_the_past(table)
        dropped = [
            snapshots & table.metadata().snapshots.keys() for table, snapshots in zip(tables, dropped, strict=True)
        ]
    # The result is stored before the upkeep, so that a failure there starts no further cluster.
    lake.write(folder.promoted, to_json(promoted))

    for table, snapshots in zip(tables, dropped, strict=True):
        if snapshots:
            expire(table, snapshots)
        if table.name in writes:
            compact(table)
            expire_old(table)


def _publish(table: IcebergTable, write: IcebergWrite, snapshot: int | None) -> None:
    """Moves main to the batch. One round usually does it; otherwise each round does what is needed and checks again."""
    for _ in range(ROUNDS):
        metadata = table.metadata()
        if metadata.properties.get(LAST_BATCH) == table.launched.folder.batch_id:
            return
        try:
            takes_it = table.takes(write)
            if not takes_it and write.clears:
                _replace(table, metadata, write)
            elif not takes_it:
                snapshot = None
                table.definition.extend(table.stored)
            elif snapshot is None or not metadata.can_fast_forward_to(snapshot):
                snapshot = table.write_branch(write, table.launched.new_branch())
            else:
                metadata.commit(_with_batch_tag(table, metadata.changes().setBranchSnapshot(snapshot, MAIN), snapshot))
        except Py4JJavaError as error:
            if error.java_exception.getClass().getSimpleName() != "CommitFailedException":
                raise
    raise RuntimeError(f"{table.id} could not be updated, because another writer keeps changing it.")


def _with_batch_tag(table: IcebergTable, changes: Any, snapshot: int) -> Any:
    batch_id = table.launched.folder.batch_id
    tag = table.java.SnapshotRef.tagBuilder(snapshot).maxRefAgeMs(table.kept_ms).build()
    return changes.setRef(TAG_PREFIX + batch_id, tag).setProperties({LAST_BATCH: batch_id})


def _replace(table: IcebergTable, metadata: Metadata, write: IcebergWrite) -> None:
    """A new definition and its rows in one commit, which keeps the snapshots and tags.

    Spark's own REPLACE TABLE would commit over a later batch, so Spark only writes into a transaction of ours.
    """
    java, definition = table.java, table.definition
    empty = metadata.base.buildReplacement(
        definition.schema, definition.spec(), definition.order(), metadata.base.location(), {}
    )
    draft = java.Transactions.replaceTableTransaction(table.id, table.stored.operations(), empty)
    cache, key = _table_cache(table), f"lakeform_{secrets.token_hex(8)}"
    cache.add(key, draft.table())
    try:
        table.rows(write).write.format("iceberg").mode("append").save(key)
    finally:
        cache.remove(key)
    filled = draft.currentMetadata()
    metadata.commit(_with_batch_tag(table, java.TableMetadata.buildFrom(filled), filled.currentSnapshot().snapshotId()))


def _table_cache(table: IcebergTable) -> Any:
    """Py4J cannot call the static `get`, since an instance's method has that name too."""
    gateway: Any = table.spark.sparkContext._gateway
    no_types, no_values = gateway.new_array(gateway.jvm.Class, 0), gateway.new_array(gateway.jvm.Object, 0)
    return get_java_class(table.java.spark.SparkTableCache).getMethod("get", no_types).invoke(None, no_values)


def _roll_back(table: IcebergTable, claimed_at: datetime) -> bool:
    """Puts main back where it was before the batch started. False if that snapshot has expired."""
    metadata, batch_id = table.metadata(), table.launched.folder.batch_id
    if metadata.properties.get(LAST_BATCH) == batch_id:
        return True
    tag = TAG_PREFIX + batch_id
    of_other_batches = {id for name, id in metadata.refs.items() if name.startswith(TAG_PREFIX) and name != tag}
    on_main = (metadata.snapshots[id] for id in metadata.lineage(metadata.main))
    before = snapshot_before(claimed_at, on_main, of_other_batches)
    if before is not None and before not in metadata.snapshots:
        return False
    if before != metadata.main:
        changes = metadata.changes().removeRef(tag)
        metadata.commit(changes.removeRef(MAIN) if before is None else changes.setBranchSnapshot(before, MAIN))
    return True
