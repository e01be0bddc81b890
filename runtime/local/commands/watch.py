"""Serves `run --watch`. The first message starts Spark, and each later message names the pipelines to run."""

import os
from functools import partial
from typing import Any

from local.channel import listen, receive, tell
from local.commands.pipeline import LocalPipeline
from local.commands.run import files_for, run_all, run_one, start_spark
from local.jobs.spark import LocalSpark


def samples_of(request: dict[str, Any]) -> dict[str, Any]:
    return files_for([each["manifest"] for each in request["pipelines"]], None)


def drop_iceberg_tables(spark: LocalSpark, manifest: Any) -> None:
    """Drops a pipeline's Iceberg tables, which only Spark's session can do. The command line empties the rest."""
    for name, table in manifest["tables"].items():
        if table["iceberg"]:
            spark.start().sql(f"DROP TABLE IF EXISTS {table['iceberg']['namespace']}.`{name}`")


def main() -> None:
    listen()
    first = receive()
    spark = start_spark(first, samples_of(first))
    while request := receive():
        os.environ["BIGQUERY_EMULATOR_HOST"] = request["endpoint"]
        for each in request["pipelines"]:
            drop_iceberg_tables(spark, each["manifest"])
        pipelines = [LocalPipeline(each, spark) for each in request["pipelines"]]
        tell(done=run_all(pipelines, partial(run_one, request, samples_of(request))))


if __name__ == "__main__":
    main()
