"""The promote step: has Spark move Iceberg's main to a published batch, and drop the batch's branches.

It takes a launch, since PyIceberg cannot commit to BigQuery's metastore.
"""

from __future__ import annotations

from lakeform.common.dataclass_json import from_json, to_json
from lakeform.common.faults import counted
from lakeform.common.manifest import iceberg_tables
from lakeform.driver.steps import Next
from lakeform.ledger.entries import read_entry
from lakeform.model.batch import Batch
from lakeform.model.places import ICEBERG_WRITES, TryFolder
from lakeform.model.promotion import IcebergWrite, IcebergWrites, Promoted, Promotion
from lakeform.state.context import Context


def promote(context: Context, batch: Batch) -> Next:
    lake, folder, tables = context.lake, context.folder(batch), iceberg_tables(context.manifest)
    if not tables or lake.exists(folder.promoted):
        return Next.STEP
    entry = read_entry(context, batch.id)
    published = entry if entry and entry.status == "published" else None
    if published and published.try_number is None:
        return Next.STEP  # Lakeform 0.1 published it, after its own commit to main.

    owed = [name for name in tables if published and name in published.tables]
    # The published attempt may be a stale driver's.
    found = _writes_of(context, TryFolder(context.manifest, batch.id, published.try_number)) if published else []
    writes = [write for write in found if write.name in owed]
    if not (owed or batch.is_inherited or _may_have_branches(context, folder)):
        return Next.STEP
    take_back_since = batch.claimed_at if batch.is_inherited else None
    lake.write(folder.promotion, to_json(Promotion(writes, take_back_since, erases=batch.erasure is not None)))

    if batch.is_out_of_tries:
        problem = f"after {counted(batch.failures, 'attempt')}: {batch.error}"
    elif owed and not writes:
        problem = "since the job's output files are gone"
    else:
        context.say("moving Iceberg's main branch to the batch" if writes else "dropping Iceberg's audit branches")
        return Next.LAUNCH
    # The ledger has decided, so this must not hold up every later batch. The next promotion drops the branches.
    reason = f"its Iceberg table was not updated with batch {batch.id}, {problem}"
    lake.write(folder.promoted, to_json(Promoted({}, dict.fromkeys(tables if batch.is_inherited else owed, reason))))
    return Next.STEP


def _writes_of(context: Context, folder: TryFolder) -> list[IcebergWrite]:
    try:
        return from_json(IcebergWrites, context.lake.read(folder.iceberg_writes)).tables
    except FileNotFoundError:
        return []


def _may_have_branches(context: Context, folder: TryFolder) -> bool:
    """Whether any of the batch's attempts may have created an Iceberg branch."""
    urls = (f"{folder.of_batch}/{file.name}" for file in context.lake.list(folder.of_batch))
    tries = (from_json(IcebergWrites, context.lake.read(url)) for url in urls if url.endswith(f"/{ICEBERG_WRITES}"))
    return any(write.branch for each in tries for write in each.tables)
