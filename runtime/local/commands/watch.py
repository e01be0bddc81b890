"""Serves `run --watch`. After the request that starts the engine, each line names pipelines to run on their samples."""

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
    """The command line has emptied the rest, but only the session can forget these."""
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
