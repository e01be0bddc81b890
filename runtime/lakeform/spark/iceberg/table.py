"""An Iceberg table, as one batch's job works on it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lakeform.cloud.urls import locate
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Table
from lakeform.model.promotion import IcebergWrite
from lakeform.spark.iceberg.definition import Definition
from lakeform.spark.iceberg.keys import last_of_each_key
from lakeform.spark.iceberg.launched import Launched
from lakeform.spark.iceberg.metadata import Metadata
from lakeform.spark.parquet import read_parquet
from lakeform.spark.types import schema_of

DAY_MS = 86_400_000
PROPERTIES = {"format-version": "2", "write.metadata.delete-after-commit.enabled": "true"}


class IcebergTable:
    def __init__(self, launched: Launched, name: str, table: Table) -> None:
        assert table["iceberg"]
        self.launched, self.spark = launched, launched.spark
        self.name, self._table, self._iceberg = name, table, table["iceberg"]
        self.id = f"{self._iceberg['namespace']}.`{name}`"
        self.location = self._iceberg["location"]
        self.kept_ms = self._iceberg["keepSnapshotDays"] * DAY_MS
        self.java: Any = self.spark._jvm.org.apache.iceberg  # type: ignore[union-attr]
        self.definition = Definition(self.spark, table, self._iceberg["sortBy"])

    @cached_property
    def stored(self) -> Any:
        return self.java.spark.Spark3Util.loadIcebergTable(self.spark._jsparkSession, self.id)

    def exists(self) -> bool:
        return self.spark.catalog.tableExists(self.id)

    def create_if_missing(self) -> None:
        """Creates the table. It has no main branch until a batch is published, and readers find it empty."""
        if self.exists():
            return
        session, util, definition = self.spark._jsparkSession, self.java.spark.Spark3Util, self.definition
        self.spark.sql(f"CREATE NAMESPACE IF NOT EXISTS {self._iceberg['namespace']}")
        found = util.catalogAndIdentifier(session, self.id)
        identifier = util.identifierToTableIdentifier(found.identifier())
        table = found.catalog().icebergCatalog().buildTable(identifier, definition.schema)
        table.withPartitionSpec(definition.spec()).withSortOrder(definition.order()).withProperties(PROPERTIES)
        # Trino opens no path that lacks a scheme.
        location = locate(self.location)
        table.withLocation(f"file:{location}" if location.startswith("/") else location).create()

    def metadata(self) -> Metadata:
        """The current metadata. The batch is checked after it is read, so a commit on it cannot undo a later batch."""
        metadata = Metadata(self.java, self.stored)
        self.launched.check_unfinished()
        return metadata

    def takes(self, write: IcebergWrite) -> bool:
        """Whether the table can take this write with no change to its definition."""
        return self.definition.is_that_of(self.stored) if write.clears else self.definition.is_within(self.stored)

    def write_branch(self, write: IcebergWrite, branch: str) -> int:
        """Makes the branch from main, and returns its head."""
        self.stored.manageSnapshots().createBranch(branch).commit()
        self.spark.catalog.refreshTable(self.id)
        target, rows = f"{self.id}.`branch_{branch}`", self.rows(write)
        if write.clears:
            rows.writeTo(target).overwrite(F.lit(True))
        elif write_mode(self._table).updates_by_key:
            self._merge(rows, target)
        else:
            rows.to(self.spark.table(self.id).schema).writeTo(target).append()
        return self.metadata().refs[branch]

    def rows(self, write: IcebergWrite) -> DataFrame:
        """The batch's rows, from the written Parquet, so that Iceberg gets exactly the rows that BigQuery loads."""
        schema = schema_of(self._table["stagingSchema"])
        if write.parts:
            rows = read_parquet(self.spark, schema, write.parts)
        else:
            rows = self.spark.range(0).select(*(F.lit(None).cast(each.dataType).alias(each.name) for each in schema))
        if write_mode(self._table).updates_by_key:
            rows = last_of_each_key(write, rows, lambda: self.spark.table(self.id))
        return rows.select(*(f"`{column['name']}`" for column in self._table["columns"]))

    def _merge(self, rows: DataFrame, target: str) -> None:
        rows.createOrReplaceTempView("lakeform_batch")
        self.spark.sql(f"""
            MERGE INTO {target} t USING lakeform_batch s
            ON {" AND ".join(f"t.`{name}` = s.`{name}`" for name in self._table["key"])}
            WHEN MATCHED THEN UPDATE SET {", ".join(f"t.`{name}` = s.`{name}`" for name in rows.columns)}
            WHEN NOT MATCHED THEN INSERT ({", ".join(f"`{name}`" for name in rows.columns)})
            VALUES ({", ".join(f"s.`{name}`" for name in rows.columns)})
        """)
