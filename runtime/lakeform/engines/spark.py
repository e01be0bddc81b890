"""The engine for a `spark()` job, which runs on Dataproc. The code that runs there is in `lakeform.spark`."""

from __future__ import annotations

from lakeform.cloud.lake import Lake
from lakeform.common.manifest import iceberg_tables
from lakeform.common.manifest_types import Manifest
from lakeform.engines.engine import Engine
from lakeform.engines.launcher import Launcher
from lakeform.model.places import TryFolder
from lakeform.model.plan import Plan, Written


class Spark(Engine):
    title = "Spark"
    in_image = "pyspark py4j click markupsafe sqlalchemy"

    def transform_in_driver(self, lake: Lake, manifest: Manifest, folder: TryFolder, plan: Plan) -> Written | None:
        # A replay with no rows must still empty the Iceberg tables.
        return None if plan.has_runs or (plan.is_replay and iceberg_tables(manifest)) else Written()

    def launcher(self, lake: Lake, manifest: Manifest, manifest_url: str) -> Launcher:
        from lakeform.engines.dataproc import DataprocLauncher

        settings = manifest["job"]["launch"]
        assert settings and settings["service"] == "dataproc"
        return DataprocLauncher(manifest, settings)
