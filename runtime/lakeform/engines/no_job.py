"""A pipeline with no job: each table takes its input's columns. The driver does that itself wherever it can."""

from __future__ import annotations

from lakeform.cloud.errors import JobFailed
from lakeform.cloud.lake import Lake
from lakeform.common.manifest import iceberg_tables
from lakeform.common.manifest_types import Manifest
from lakeform.engines.engine import Engine
from lakeform.engines.launcher import Failed, JobState, Launch, Launcher
from lakeform.engines.spark import Spark
from lakeform.engines.table_from_input import only_copies, write_tables
from lakeform.model.places import TryFolder
from lakeform.model.plan import Plan, Written


class NoJob(Engine):
    """The driver writes the tables. Spark takes over for a batch that is too large, and for Iceberg tables."""

    title = Spark.title
    in_image = Spark.in_image

    def transform_in_driver(self, lake: Lake, manifest: Manifest, folder: TryFolder, plan: Plan) -> Written | None:
        if iceberg_tables(manifest) or (plan.is_large and not only_copies(manifest, plan)):
            return Spark().transform_in_driver(lake, manifest, folder, plan)
        return write_tables(lake, manifest, folder, plan)

    def launcher(self, lake: Lake, manifest: Manifest, manifest_url: str) -> Launcher:
        return Spark().launcher(lake, manifest, manifest_url) if manifest["job"]["launch"] else NoLauncher()


class NoLauncher:
    """The launcher of a pipeline with no inputs, which has only SQL tables and never runs a job."""

    def start(self, launch: Launch) -> str:
        raise JobFailed("the pipeline no longer has any inputs, so it cannot launch a job")

    def poll(self, handle: str) -> JobState:
        return Failed("the pipeline no longer has any inputs, so its job is abandoned")

    def cancel(self, handle: str) -> None:
        raise JobFailed("the pipeline no longer has any inputs, so it cannot cancel a job")
