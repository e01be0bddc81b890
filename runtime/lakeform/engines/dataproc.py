"""Runs a Spark job as one of its pipeline's workflow templates. A launch's handle is the name of the operation."""

from __future__ import annotations

import os
import re
from functools import cached_property
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from google.api_core.exceptions import NotFound
from google.api_core.retry import Retry
from google.auth.credentials import AnonymousCredentials
from google.cloud.dataproc_v1 import WorkflowMetadata, WorkflowNode, WorkflowTemplateServiceClient
from google.rpc import code_pb2

from lakeform.cloud.errors import is_transient
from lakeform.common.manifest_types import DataprocLaunch, Manifest
from lakeform.common.personal import without_values
from lakeform.engines.launcher import Failed, JobState, Launch, Running, Succeeded

EMULATOR = "DATAPROC_EMULATOR_HOST"
"""The URL of a server that stands in for Dataproc's REST API."""
REQUEST_SECONDS = 120
CALL_OPTIONS: dict[str, Any] = {"timeout": REQUEST_SECONDS, "retry": Retry(is_transient, timeout=REQUEST_SECONDS)}

TRANSIENT_CODES = (code_pb2.UNAVAILABLE, code_pb2.RESOURCE_EXHAUSTED)
# A lack of machines or quota has the same error code as any cluster failure, so it is recognised by its text. Quota can
# free up when other pipelines' clusters end.
NO_CAPACITY = re.compile(r"does not have enough resources|RESOURCE_POOL_EXHAUSTED|Insufficient '\w+' quota")


class DataprocLauncher:
    def __init__(
        self, manifest: Manifest, settings: DataprocLaunch, client: WorkflowTemplateServiceClient | None = None
    ) -> None:
        self._manifest, self._settings = manifest, settings
        if client:
            self._client = client

    def start(self, launch: Launch) -> str:
        manifest = self._manifest
        name = self._settings["replayTemplate"] if launch.is_replay else self._settings["template"]
        template = WorkflowTemplateServiceClient.workflow_template_path(manifest["project"], manifest["region"], name)
        request = {
            "name": template,
            "parameters": {"BATCH": launch.batch_id, "TRY": str(launch.try_number)},
            # Dataproc runs one workflow at a time for each id. It takes 40 characters, which a key can exceed.
            "request_id": str(uuid5(NAMESPACE_URL, f"{template}/{launch.key}")),
        }
        return str(self._client.instantiate_workflow_template(request, **CALL_OPTIONS).operation.name)

    def poll(self, handle: str) -> JobState:
        try:
            operation = self._client.get_operation({"name": handle}, **CALL_OPTIONS)
        except NotFound:
            return Failed(f"Dataproc cannot find the workflow {handle}")
        if not operation.done:
            return Running()
        workflow = WorkflowMetadata.deserialize(operation.metadata.value)
        # An operation can end with no error of its own although its job failed.
        failed = [node for node in workflow.graph.nodes if node.state == WorkflowNode.NodeState.FAILED]
        if not operation.HasField("error") and not failed:
            return Succeeded()
        errors = [operation.error.message, workflow.create_cluster.error, *(node.error for node in failed)]
        reason = " ".join(" ".join(dict.fromkeys(errors)).split()) or f"the workflow {handle} failed"
        # Once the job has started, the error's text may come from the job itself.
        has_started = any(node.job_id for node in workflow.graph.nodes)
        lacks_machines = not has_started and bool(NO_CAPACITY.search(reason))
        reason = without_values(self._manifest, reason) if has_started else reason
        return Failed(reason, is_transient=lacks_machines or operation.error.code in TRANSIENT_CODES)

    def cancel(self, handle: str) -> None:
        """Dataproc then cancels the workflow's job, and deletes its cluster."""
        self._client.cancel_operation({"name": handle}, **CALL_OPTIONS)

    @cached_property
    def _client(self) -> WorkflowTemplateServiceClient:
        if endpoint := os.environ.get(EMULATOR):
            return WorkflowTemplateServiceClient(
                credentials=AnonymousCredentials(), transport="rest", client_options={"api_endpoint": endpoint}
            )
        regional = f"{self._manifest['region']}-dataproc.googleapis.com:443"
        return WorkflowTemplateServiceClient(client_options={"api_endpoint": regional})
