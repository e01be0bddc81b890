"""The engine for a `python()` job, which runs on the driver's machine. Its process runs `lakeform.python`."""

from __future__ import annotations

import sys
from functools import partial

from lakeform.cloud.errors import JobFailed
from lakeform.cloud.lake import Lake
from lakeform.common.manifest import timeout_minutes
from lakeform.common.manifest_types import Manifest
from lakeform.common.personal import without_values
from lakeform.engines.engine import Engine
from lakeform.engines.job_entry import launch_arguments
from lakeform.engines.launcher import BlockingLauncher, Launch, Launcher
from lakeform.engines.own_process import Interpreter


class Python(Engine):
    title = "Python"
    in_image = "lakeform google numpy pyarrow python_calamine certifi dateutil requests urllib3"
    has_workers = False

    def launcher(self, lake: Lake, manifest: Manifest, manifest_url: str) -> Launcher:
        return ProcessLauncher(manifest, manifest_url, Interpreter())

    @property
    def provided(self) -> set[str]:
        """A function has far fewer libraries than the images of Dataproc and Dataflow."""
        return {*sys.stdlib_module_names, *self.in_image.split()}


class ProcessLauncher(BlockingLauncher):
    def __init__(self, manifest: Manifest, manifest_url: str, interpreter: Interpreter) -> None:
        self._manifest, self._manifest_url, self._interpreter = manifest, manifest_url, interpreter

    def start(self, launch: Launch) -> str:
        minutes = timeout_minutes(self._manifest["job"], launch.is_replay)
        arguments = launch_arguments(self._manifest_url, launch)
        try:
            list(
                self._interpreter.run(
                    "lakeform.python.main", arguments, minutes * 60, partial(without_values, self._manifest)
                )
            )
        except TimeoutError:
            raise JobFailed(f"the job did not end within {minutes} minutes. Make it faster, or use spark()") from None
        return launch.key
