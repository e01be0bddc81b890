"""Reads and writes the lake's Parquet as DataFrames."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from lakeform.cloud.urls import locate


def read_parquet(spark: SparkSession, schema: StructType, urls: Iterable[str]) -> DataFrame:
    # Spark would take brackets and stars in a path for a pattern.
    paths = (re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", locate(url)) for url in urls)
    return spark.read.schema(schema).parquet(*paths)


def write_parquet(rows: DataFrame, url: str) -> int:
    """Writes the rows and returns their number, which the publishing procedure checks against the loaded table."""
    written = Observation()
    rows.observe(written, F.count("*").alias("rows")).write.mode("overwrite").parquet(locate(url))
    return int(written.get["rows"])
