"""Types and helpers for a Spark job.

A job is a file that defines `transform(inputs: Inputs, run: Run) -> Outputs`. `Run` is in `lakeform.job`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F


@dataclass(frozen=True)
class Tally:
    """A count to show in the batch's summary. A count of zero is not shown.

    Return it from `transform` beside the tables, with its label as the key:

        return {"orders": orders, "orders with no customer": Tally.of_rows(orphans)}
    """

    total: DataFrame
    """A DataFrame with one row, whose first column is the count."""

    @classmethod
    def of_rows(cls, rows: DataFrame) -> Self:
        """Counts the rows."""
        return cls(rows.agg(F.count("*")))

    @classmethod
    def of_repeats(cls, rows: DataFrame) -> Self:
        """Counts the rows that duplicate another row, in any file. Rows are compared by a 64-bit hash."""
        values = row_hash([name for name in rows.columns if name not in ("_file", "_record", "_absent")])
        # Nearly every hash differs, and Spark handles a few thousand lists faster than a group for each.
        lists = (
            rows.select(values.alias("hash")).groupBy(F.expr("hash & 4095")).agg(F.collect_list("hash").alias("hashes"))
        )
        return cls(lists.selectExpr("sum(size(hashes) - size(array_distinct(hashes)))"))


Inputs = dict[str, DataFrame]
"""A DataFrame for each input that has rows in this batch, by the input's name.

Beside its declared columns, each row has `_file` and `_record`. Sorting by those two gives the order of arrival.
"""

Outputs = dict[str, DataFrame | Tally]
"""A DataFrame for each table to write, by the table's name, and any `Tally` by its label.

A table that is left out stays unchanged. Columns that the table does not declare are dropped.
"""


def came(column: str) -> Column:
    """True where the row's file had this `mayBeAbsent()` column. Use it to tell a missing column from a null."""
    return ~F.array_contains("_absent", column)


def row_hash(names: list[str]) -> Column:
    """A 64-bit hash of the named columns. Reordering the columns, or adding a column of nulls, does not change it."""
    parts = (f"IF(`{name}` IS NULL, NULL, '{name}'), `{name}`" for name in sorted(names))
    return F.expr(f"xxhash64({', '.join(parts)})")
