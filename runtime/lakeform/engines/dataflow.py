"""Runs a Beam job on Dataflow, from an Airflow worker or a pipeline's function. A launch's handle is the job's id."""

from __future__ import annotations

import os
import re
import time
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.api_core.exceptions import NotFound
from google.api_core.retry import Retry
from google.auth.credentials import AnonymousCredentials
from google.cloud.dataflow_v1beta3 import JobMessageImportance, JobsV1Beta3Client, MessagesV1Beta3Client
from google.cloud.dataflow_v1beta3 import JobState as State

from lakeform.cloud.errors import JobFailed, is_transient
from lakeform.cloud.lake import Lake
from lakeform.common.manifest import timeout_minutes
from lakeform.common.manifest_types import DataflowLaunch, Manifest
from lakeform.common.personal import without_values
from lakeform.engines.beam_graph import build_here, build_on_airflow
from lakeform.engines.launcher import Failed, JobState, Launch, Running, Succeeded

EMULATOR = "DATAFLOW_EMULATOR_HOST"
"""The URL of a server that stands in for Dataflow's REST API."""
REQUEST_SECONDS = 120
CALL_OPTIONS: dict[str, Any] = {"timeout": REQUEST_SECONDS, "retry": Retry(is_transient, timeout=REQUEST_SECONDS)}
LISTING_PAUSES = (0, 2, 8, 30)

ENDED_BADLY = (
    *(State.JOB_STATE_FAILED, State.JOB_STATE_CANCELLED),
    *(State.JOB_STATE_DRAINED, State.JOB_STATE_UPDATED),
)
# Dataflow's failures have no error code. The pattern is anchored, so that a job's own error cannot match it.
NO_CAPACITY = re.compile(r"Startup of the worker pool .*(RESOURCE_POOL_EXHAUSTED|QUOTA_EXCEEDED)", re.DOTALL)
EXCEPTION_LINE = re.compile(r"[\w.]*(Error|Exception)\b")


class DataflowLauncher:
    def __init__(self, manifest: Manifest, settings: DataflowLaunch, manifest_url: str, lake: Lake) -> None:
        self._manifest, self._settings, self._manifest_url, self._lake = manifest, settings, manifest_url, lake
        self._where = {"project_id": manifest["project"], "location": manifest["region"]}

    def start(self, launch: Launch) -> str:
        name = f"{self._manifest['job']['name']}-{launch.key}".lower().replace("_", "-")
        # Dataflow itself refuses a second job of one name only while the first is running.
        if job_id := self._find(name):
            return job_id
        # The process may fail after Dataflow took the job, so the job is looked for however it ended.
        error = self._submit(launch, name)
        for pause in LISTING_PAUSES[:2] if error else LISTING_PAUSES:
            time.sleep(pause)
            if job_id := self._find(name):
                return job_id
        raise JobFailed(error or f"Beam submitted the job {name}, but Dataflow does not list it")

    def poll(self, handle: str) -> JobState:
        job = {**self._where, "job_id": handle}
        try:
            state = self._jobs.get_job(job, **CALL_OPTIONS).current_state
        except NotFound:
            return Failed(f"Dataflow cannot find the job {handle}")
        if state not in ENDED_BADLY:
            return Succeeded() if state == State.JOB_STATE_DONE else Running()
        request = {**job, "minimum_importance": JobMessageImportance.JOB_MESSAGE_ERROR}
        messages = MessagesV1Beta3Client(**_connection()).list_job_messages(request, **CALL_OPTIONS)
        first = next((message.message_text for message in messages), "")
        ending = f"the Dataflow job {handle} ended as {state.name.removeprefix('JOB_STATE_').lower()}"
        cause = _last_exception(first.splitlines()) or first
        lacks_machines = bool(NO_CAPACITY.match(first))
        cause = cause if lacks_machines else without_values(self._manifest, cause)
        return Failed(f"{ending}: {cause}" if cause else ending, is_transient=lacks_machines)

    def cancel(self, handle: str) -> None:
        request = {**self._where, "job_id": handle, "job": {"requested_state": State.JOB_STATE_CANCELLED}}
        self._jobs.update_job(request, **CALL_OPTIONS)

    def _submit(self, launch: Launch, name: str) -> str | None:
        """Builds the graph and submits it. Returns what went wrong, if anything did."""
        manifest, job, settings = self._manifest, self._manifest["job"], self._settings
        deadline = f"max_workflow_runtime_walltime_seconds={timeout_minutes(job, launch.is_replay) * 60}"
        options = {
            **settings["options"],
            "dataflow_service_options": [*settings["options"]["dataflow_service_options"], deadline],
            "project": manifest["project"],
            "region": manifest["region"],
            "job_name": name,
            "labels": manifest["labels"],
            "runtime": job["runtime"],
            "manifest": self._manifest_url,
            "batch": launch.batch_id,
            "try": launch.try_number,
            "detach": True,
            # The workers install from PyPI. Staging the wheels would have every launch download and upload them.
            "requirements_cache": "skip",
        }
        with TemporaryDirectory() as scratch:
            self._lake.download(settings["entry"], entry := Path(scratch, "beam_main.py"))
            (for_workers := Path(scratch, "requirements.txt")).write_text("\n".join(job["requirements"]))
            options["requirements_file"] = str(for_workers)
            if settings["driverHasBeam"]:
                output = build_here(entry, options)
            else:
                output = build_on_airflow(entry, options, job["requirements"])
        return _last_exception(output) or output[-1] if output else None

    def _find(self, name: str) -> str | None:
        jobs = self._jobs.list_jobs({**self._where, "name": name}, **CALL_OPTIONS)
        return next((job.id for job in jobs if job.name == name), None)

    @cached_property
    def _jobs(self) -> JobsV1Beta3Client:
        return JobsV1Beta3Client(**_connection())


def _connection() -> dict[str, Any]:
    if endpoint := os.environ.get(EMULATOR):
        return {
            "credentials": AnonymousCredentials(),
            "transport": "rest",
            "client_options": {"api_endpoint": endpoint},
        }
    return {}


def _last_exception(lines: list[str]) -> str | None:
    """The exception line of a traceback, which is all that a summary has room for."""
    return next((line.strip() for line in reversed(lines) if EXCEPTION_LINE.match(line)), None)
