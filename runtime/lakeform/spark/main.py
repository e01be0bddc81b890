"""Runs a Spark launch, which reads a large batch, runs the job on typed Parquet, or promotes Iceberg tables."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from lakeform.cloud.lake import Lake, open_lake
from lakeform.common.dataclass_json import to_json
from lakeform.common.faults import Fault
from lakeform.common.manifest import iceberg_tables
from lakeform.common.manifest_types import Manifest
from lakeform.engines.job_entry import check_declared, load_job, open_launch, parse_launch
from lakeform.model.places import PART, TryFolder
from lakeform.model.plan import Delivery, JobRun, Plan, Written, WrittenTable
from lakeform.readers.read_tasks import gather, read_tasks_of, run_read_task
from lakeform.spark import times
from lakeform.spark.catalog import open_catalog
from lakeform.spark.iceberg.branches import write_branches
from lakeform.spark.iceberg.launched import Launched
from lakeform.spark.iceberg.promote import promote
from lakeform.spark.job import Inputs, Outputs, Tally
from lakeform.spark.modules import add_modules
from lakeform.spark.outputs import caused_by_data, conform
from lakeform.spark.parquet import read_parquet, write_parquet
from lakeform.spark.types import schema_of, sql_text

SETTINGS = {
    # A bad cast or an overflow in a job is an error, where Spark 3 would give a silent null.
    "spark.sql.ansi.enabled": "true",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.legacy.timeParserPolicy": "CORRECTED",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    # This rule drops a distinct() that a job put there to compute something costly once for each value.
    "spark.sql.optimizer.excludedRules": "org.apache.spark.sql.catalyst.optimizer.RemoveRedundantAggregates",
}


def main() -> None:
    spark = SparkSession.builder.config(map=SETTINGS).getOrCreate()  # type: ignore[arg-type]
    lake = open_lake()
    manifest, folder, _ = parse_launch(lake.read)
    open_catalog(spark, manifest)
    if iceberg_tables(manifest) and lake.exists(folder.promotion):
        promote(Launched(spark, manifest, folder))
        return
    manifest, folder, plan, _ = open_launch(lake.read)
    if plan.awaits_reading:
        lake.write(folder.read_plan, _read_files(spark, manifest, folder, plan))
    else:
        lake.write(folder.written, to_json(Transform(spark, lake, manifest, folder, plan).run()))


def _read_files(spark: SparkSession, manifest: Manifest, folder: TryFolder, plan: Plan) -> bytes:
    """A Spark task for each read task, so that an executor that is done takes the next."""
    tasks = [to_json(task) for task in read_tasks_of(plan)]
    read = partial(run_read_task, manifest=manifest, batch_id=folder.batch_id, try_number=folder.try_number)
    return gather(to_json(plan), spark.sparkContext.parallelize(tasks, len(tasks)).map(read).collect())


class Transform:
    def __init__(self, spark: SparkSession, lake: Lake, manifest: Manifest, folder: TryFolder, plan: Plan) -> None:
        self.spark, self.lake, self.manifest, self.folder, self.plan = spark, lake, manifest, folder, plan
        if modules := manifest["job"]["modules"]:
            add_modules(spark, lake.read(modules["url"]))
        source = manifest["job"]["source"]
        self.job = load_job(lake.read(source), manifest) if source else self._pass_through
        self.written = Written()
        self.tallies: dict[str, int] = {}

    def run(self) -> Written:
        for delivery in self.plan.deliveries:
            try:
                for run in delivery.runs:
                    self._run_job(delivery, run)
            except (PySparkException, Py4JJavaError) as error:
                where = f" in batch {delivery.batch_id}" if self.plan.is_replay else ""
                cause = caused_by_data(self.manifest, error)
                fault = Fault(f"the job met a value that it cannot handle{where}: {cause}")
                self.lake.write(self.folder.faults_of("job"), fault.json_line())
                return replace(self.written, reasons=[str(fault)])
            finally:
                self.spark.catalog.clearCache()
        if iceberg_tables(self.manifest):
            write_branches(Launched(self.spark, self.manifest, self.folder), self.plan, self.written)
        self.written.notes = [f"{label}: {total:,}" for label, total in self.tallies.items() if total]
        return self.written

    def _run_job(self, delivery: Delivery, run: JobRun) -> None:
        inputs = {name: self._rows(delivery, name, numbers) for name, numbers in run.inputs.items()}
        for name, output in self.job(inputs, delivery).items():
            if isinstance(output, Tally):
                if name not in self.tallies and not self.plan.is_replay:
                    self.tallies[name] = output.total.collect()[0][0]
                continue
            check_declared(self.manifest, name)
            if name in run.tables:
                tagged = conform(output, name, self.manifest["tables"][name]).withColumns(self._tags(run.turn))
                self.written.tables.append(WrittenTable(name, run.turn, self._write(tagged, name, run.turn)))

    def _write(self, rows: DataFrame, name: str, turn: int) -> int:
        columns, target = self.manifest["tables"][name]["columns"], self.folder.table(name, turn)
        if not times.has_time(columns):
            return write_parquet(rows, target)
        count = write_parquet(rows, as_text := self.folder.with_text_times(target))
        parts = [file.name for file in self.lake.list(as_text) if PART.fullmatch(file.name)]
        times.rewrite(self.spark, {f"{as_text}/{part}": f"{target}/{part}" for part in parts}, columns, times.from_text)
        return count

    def _tags(self, turn: int) -> dict[str, Column]:
        tags = self.folder.tags(turn).items()
        return {tag: F.lit(value).cast("long" if isinstance(value, int) else "string") for tag, value in tags}

    def _rows(self, delivery: Delivery, name: str, numbers: list[int]) -> DataFrame:
        columns = self.manifest["inputs"][name]["columns"]
        schema = schema_of(columns).add("_file", "long").add("_record", "long")
        urls = [self.folder.typed(delivery.order, number) for number in numbers]
        if times.has_time(columns):
            as_text = {url: self.folder.with_text_times(url) for url in urls}
            times.rewrite(self.spark, as_text, columns, times.to_text)
            urls = list(as_text.values())
        rows = read_parquet(self.spark, schema, urls)
        if not any(column.get("mayBeAbsent") for column in columns):
            return rows
        files = (file for file in delivery.files if file.number in numbers)
        lists = (f"{file.number}L, array({', '.join(map(sql_text, file.reading.absent))})" for file in files)
        return rows.withColumn("_absent", F.expr(f"CAST(map({', '.join(lists)})[_file] AS array<string>)"))

    def _pass_through(self, inputs: Inputs, _: Delivery) -> Outputs:
        sources = {name: table["source"] for name, table in self.manifest["tables"].items()}
        return {name: inputs[source] for name, source in sources.items() if source in inputs}
