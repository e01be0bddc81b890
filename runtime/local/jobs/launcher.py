"""Launches a job on this machine, on whatever stands in for the service that the manifest names."""

import sys
import traceback
from collections.abc import Callable
from typing import Any, assert_never

from lakeform.cloud.errors import JobFailed
from lakeform.common.manifest import timeout_minutes
from lakeform.common.manifest_types import Manifest
from lakeform.common.personal import without_values
from lakeform.engines.job_entry import launch_arguments
from lakeform.engines.launcher import BlockingLauncher, Launch
from lakeform.engines.no_job import NoLauncher
from lakeform.engines.python import ProcessLauncher
from lakeform.engines.registry import engine_of
from local.jobs.beam import run_beam
from local.jobs.errors import in_words
from local.jobs.imports import interpreter_for, warnings_about
from local.jobs.spark import LocalSpark


class LocalLauncher(BlockingLauncher):
    def __init__(self, deployed: dict[str, Any], spark: LocalSpark, say: Callable[[str], None]) -> None:
        self._manifest: Manifest = deployed["manifest"]
        self._manifest_url, self._python = deployed["manifestUrl"], deployed.get("python", sys.executable)
        self._spark, self._say = spark, say

    @property
    def has_own_process(self) -> bool:
        """Spark's jobs share this process and take turns. Any other job may run beside them."""
        settings = self._manifest["job"]["launch"]
        return settings is not None and settings["service"] != "dataproc"

    def start(self, launch: Launch) -> str:
        job, args = self._manifest["job"], launch_arguments(self._manifest_url, launch)
        if not (settings := job["launch"]):
            return NoLauncher().start(launch)
        for warning in warnings_about(job, engine_of(self._manifest)):
            self._say(warning)
        try:
            if settings["service"] == "dataproc":
                self._spark.run(settings, args, job, self._python)
            elif settings["service"] == "dataflow":
                run_beam(settings, args, job, self._python, timeout_minutes(job, launch.is_replay))
            elif settings["service"] == "driver":
                ProcessLauncher(self._manifest, self._manifest_url, interpreter_for(self._python, job)).start(launch)
            else:
                assert_never(settings)
        except JobFailed as failure:
            raise JobFailed(without_values(self._manifest, str(failure)), failure.transient) from None
        except Exception as error:
            print(without_values(self._manifest, traceback.format_exc()), file=sys.stderr)
            raise JobFailed(without_values(self._manifest, in_words(error))) from None
        return launch.key
