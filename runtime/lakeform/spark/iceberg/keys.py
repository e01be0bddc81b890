"""Gives a merged Iceberg table the rows that BigQuery's fold leaves. See `constructs/pipeline/fold-sql.ts`."""

from __future__ import annotations

from collections.abc import Callable

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from lakeform.model.promotion import IcebergWrite

TURN, STORED_TURN = "_lakeform_order", -1


def last_of_each_key(write: IcebergWrite, rows: DataFrame, stored: Callable[[], DataFrame]) -> DataFrame:
    """Keeps one row for each key, even in a tie, which would fail the merge. BigQuery's checks refuse such a batch."""
    # A write that Lakeform 0.2 left has no latestBy.
    key, latest = write.table["key"], write.table.get("latestBy")
    if write.builds_on_main and (latest or write.absent):
        main = stored()
        known = [F.col(each.name).cast(each.dataType) for each in rows.schema if each.name in main.columns]
        earlier = main.select(*known).join(rows.select(*key), key, "left_semi").withColumn(TURN, F.lit(STORED_TURN))
        rows = rows.unionByName(earlier, allowMissingColumns=True)
    if write.table["maxDeletedShare"] is not None:
        rows = _since_last_missing(rows, key)

    order = [TURN, *filter(None, [latest]), "_file", "_record"]
    so_far = Window.partitionBy(*key).orderBy(*order)
    if latest:
        rows = rows.withColumn("_rank", F.col(latest).eqNullSafe(F.max(latest).over(so_far))).where("_rank")
    for column, files in write.absent.items():
        is_given = ~F.concat_ws("/", TURN, "_file").isin(files)
        rows = rows.withColumn(column, F.last(F.when(is_given, F.struct(column)), True).over(so_far)[column])
    from_last = Window.partitionBy(*key).orderBy(*map(F.desc, order))
    return rows.withColumn("_rank", F.row_number().over(from_last)).where("_rank = 1")


def _since_last_missing(rows: DataFrame, key: list[str]) -> DataFrame:
    """With `deleteMissing`: a key's rows of the last turn, and of earlier turns back to one that lacks the key."""
    turns = sorted((turn for (turn,) in rows.select(TURN).distinct().collect()), reverse=True)
    age = F.call_function("array_position", F.lit(turns).cast("array<long>"), F.col(TURN).cast("long"))
    own_age = F.dense_rank().over(Window.partitionBy(*key).orderBy(F.desc(TURN)))
    return rows.withColumn("_rank", age == own_age).where("_rank")
