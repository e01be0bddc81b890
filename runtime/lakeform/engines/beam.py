"""The engine for a `beam()` job, which runs on Dataflow. The code that runs there is in `lakeform.beam`."""

from __future__ import annotations

from lakeform.cloud.lake import Lake
from lakeform.common.manifest_types import Manifest
from lakeform.engines.engine import Engine
from lakeform.engines.launcher import Launcher


class Beam(Engine):
    title = "Beam"
    in_image = """
        apache_beam annotated_types anyio beartype bson dns fasteners gridfs h11 httpcore httpx jsonpickle objsize
        opentelemetry orjson pydantic pydantic_core pymongo sortedcontainers typing_inspection websockets
    """
    # Dataflow's workers run an image, but the graph is built where only Beam and its own requirements are installed.
    on_workers_alone = ("click", "markupsafe", "sqlalchemy", "wrapt")
    ships_runtime_to_workers = False

    def launcher(self, lake: Lake, manifest: Manifest, manifest_url: str) -> Launcher:
        from lakeform.engines.dataflow import DataflowLauncher

        settings = manifest["job"]["launch"]
        assert settings and settings["service"] == "dataflow"
        return DataflowLauncher(manifest, settings, manifest_url, lake)
