"""Opens a REST catalog at a job's start, with the secrets that the workflow template names."""

from __future__ import annotations

import os
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from lakeform.cloud.errors import JobFailed
from lakeform.cloud.secret_manager import read_secret
from lakeform.cloud.urls import LOCAL_BUCKETS
from lakeform.common.faults import printable
from lakeform.common.manifest_types import Manifest

NAME = "lake"
PREFIX = f"spark.sql.catalog.{NAME}"
SECRET_PROPERTIES = ("token", "credential")


def open_catalog(spark: SparkSession, manifest: Manifest) -> None:
    if spark.conf.get(f"{PREFIX}.type", None) != "rest":
        return
    names = {key: spark.conf.get(f"{PREFIX}.lakeform.{key}-secret", None) for key in SECRET_PROPERTIES}
    _sign_in(spark, {f"{PREFIX}.{key}": read_secret(name) for key, name in names.items() if name})
    if buckets := os.environ.get(LOCAL_BUCKETS):
        _refuse_foreign_tables(spark, manifest, buckets)


def _sign_in(spark: SparkSession, secrets: dict[str, str]) -> None:
    """Spark copies a session's settings into each job's entry of the event log, and redacts none that were set late.

    A session keeps a catalog once it is open, so the secrets are settings only until then, while no job runs.
    """
    java: Any = spark._jvm
    # A catalog takes its settings from the session that is active in this thread, whichever session opens it.
    java.SparkSession.setActiveSession(spark._jsparkSession)
    try:
        for key, value in secrets.items():
            spark.conf.set(key, value)
        spark._jsparkSession.sessionState().catalogManager().catalog(NAME)
    except (Py4JJavaError, PySparkException) as error:
        said = str(getattr(error, "java_exception", error))
        # A server may quote what it was sent. Of `CLIENT_ID:CLIENT_SECRET` it is sent each part alone.
        for value in secrets.values():
            said = said.replace(value, "***").replace(value.partition(":")[2] or value, "***")
        reason = printable(said.strip().partition("\n")[0][:300])
        raise JobFailed(f"The catalog {spark.conf.get(f'{PREFIX}.uri')} cannot be opened: {reason}") from None
    finally:
        for key in secrets:
            spark.conf.unset(key)


def _refuse_foreign_tables(spark: SparkSession, manifest: Manifest, buckets: str) -> None:
    """A catalog on loopback outlives a state folder, and may be a tunnel to a real one."""
    java: Any = spark._jvm
    for name, table in manifest["tables"].items():
        if not table["iceberg"] or not spark.catalog.tableExists(
            table_id := f"{table['iceberg']['namespace']}.`{name}`"
        ):
            continue
        stored = java.org.apache.iceberg.spark.Spark3Util.loadIcebergTable(spark._jsparkSession, table_id)
        location = stored.location()
        if not location.removeprefix("file:").lstrip("/").startswith(f"{buckets.lstrip('/')}/"):
            raise JobFailed(
                f"The catalog's table {name} is stored in {location}, outside this state folder, so a local run "
                "leaves it alone. Use the state folder that created it, or another catalog."
            )
