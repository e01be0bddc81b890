"""The launchers, through Google's clients, against loopback stand-ins."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import grpc
import pytest

from support.served import ROOT

BATCH = "20240102T030405006Z-abcd"
NO_MACHINES = "The zone 'z' does not have enough resources available to fulfill the request."
TRACEBACK = 'Error message from worker: Traceback (most recent call last):\n  File "job.py"\nKeyError: 1\n'


def launch(try_number=1, step="transform", is_replay=False):
    from lakeform.engines.launcher import Launch

    return Launch(BATCH, try_number, step, is_replay)


def state_of(launcher, handle):
    """The state's name, and then its fields."""
    state = launcher.poll(handle)
    return type(state).__name__, *astuple(state)


def launcher_of(served, name):
    from lakeform.cloud.lake import open_lake
    from lakeform.engines.registry import launcher_for

    return launcher_for(open_lake(), served.pipelines[name]["manifest"], served.pipelines[name]["manifestUrl"])


def workflow(**node):
    return {"@type": "type.googleapis.com/google.cloud.dataproc.v1.WorkflowMetadata", "graph": {"nodes": [node]}}


@pytest.fixture
def on_dataproc(served):
    return launcher_of(served, "billing")


@pytest.fixture
def on_dataflow(served, monkeypatch):
    monkeypatch.setattr("lakeform.engines.dataflow.LISTING_PAUSES", (0, 0))
    return launcher_of(served, "genres")


def test_dataproc_runs_one_workflow_for_each_launch(served, on_dataproc, dataproc):
    dataproc.lose_answers = 1
    launches = [launch(), launch(), launch(step="read"), launch(1000), launch(2, is_replay=True)]
    handles = [on_dataproc.start(each) for each in launches]
    assert (handles[0], set(handles)) == (handles[1], set(dataproc.operations))
    settings = served.pipelines["billing"]["manifest"]["job"]["launch"]
    assert [(request.name.rpartition("/")[2], dict(request.parameters)) for request in dataproc.started] == [
        (settings[template], {"BATCH": BATCH, "TRY": number})
        for template, number in [("template", "1"), ("template", "1"), ("template", "1000"), ("replayTemplate", "2")]
    ]


def test_a_workflow_runs_then_ends_then_vanishes(on_dataproc, dataproc):
    dataproc.run = lambda _: {}
    handle = on_dataproc.start(launch())
    assert state_of(on_dataproc, handle) == ("Running",)
    dataproc.operations[handle].update(done=True, metadata=workflow(state="COMPLETED"))
    assert state_of(on_dataproc, handle) == ("Succeeded",)
    dataproc.operations.clear()
    assert state_of(on_dataproc, handle) == ("Failed", f"Dataproc cannot find the workflow {handle}", False)


@pytest.mark.parametrize(
    ("error", "node", "expected"),
    [
        ({"code": 10, "message": "Failed."}, {"jobId": "j", "error": "Key\nError"}, ("Failed. Key Error", False)),
        (None, {"jobId": "j", "error": "KeyError"}, ("KeyError", False)),
        ({"code": 10, "message": NO_MACHINES}, {}, (NO_MACHINES, True)),
        ({"code": 10, "message": NO_MACHINES}, {"jobId": "j"}, (NO_MACHINES, False)),
        ({"code": 14, "message": "Unavailable."}, {}, ("Unavailable.", True)),
        ({"code": 4, "message": "Timed out."}, {"jobId": "j"}, ("Timed out.", False)),
    ],
)
def test_a_failed_workflow_says_why_and_whose_fault_it_was(served, dataproc, error, node, expected):
    on_dataproc = launcher_of(served, "tubes")
    dataproc.run = lambda _: {"done": True, "error": error, "metadata": workflow(state="FAILED", **node)}
    assert state_of(on_dataproc, on_dataproc.start(launch())) == ("Failed", *expected)


def test_a_failed_workflow_quotes_no_value_where_columns_are_personal(on_dataproc, dataproc):
    node = {"jobId": "j", "error": "Timed out at ana@example.org"}
    dataproc.run = lambda _: {"done": True, "metadata": workflow(state="FAILED", **node)}
    assert state_of(on_dataproc, on_dataproc.start(launch())) == ("Failed", "Timed out at …", False)


def test_dataproc_over_grpc_as_in_the_cloud(served):
    from google.cloud.dataproc_v1 import WorkflowTemplateServiceClient
    from google.longrunning.operations_pb2 import Operation

    from lakeform.engines.dataproc import DataprocLauncher

    class Service(grpc.GenericRpcHandler):
        def service(self, call):
            operation = Operation(name="one", done=call.method.endswith("/GetOperation"))
            return grpc.unary_unary_rpc_method_handler(lambda *_: operation.SerializeToString())

    server = grpc.server(ThreadPoolExecutor(1), [Service()])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
            transport = WorkflowTemplateServiceClient.get_transport_class("grpc")(channel=channel)
            client = WorkflowTemplateServiceClient(transport=transport)
            manifest = served.pipelines["billing"]["manifest"]
            launcher = DataprocLauncher(manifest, manifest["job"]["launch"], client)
            assert (launcher.start(launch()), state_of(launcher, "one")) == ("one", ("Succeeded",))
    finally:
        server.stop(None).wait()


def test_dataproc_needs_no_airflow():
    script = "import sys, lakeform.engines.dataproc, lakeform.cloud.lake.buckets; sys.exit('airflow' in sys.modules)"
    subprocess.run([sys.executable, "-B", "-c", script], cwd=ROOT / "runtime", check=True, timeout=120)


def test_dataflow_runs_one_job_for_each_launch(on_dataflow, dataflow):
    dataflow.add("another")
    assert [on_dataflow.start(each) for each in (launch(), launch(), launch(2))] == ["job-1", "job-1", "job-2"]
    assert len(dataflow.submitted) == 2


@pytest.mark.parametrize("landed", [False, True])
def test_a_submission_that_fails(on_dataflow, dataflow, landed):
    from airflow.sdk.exceptions import AirflowException

    from lakeform.cloud.errors import JobFailed

    def fail(_, call):
        if landed:
            dataflow.add(call["variables"]["job_name"])
        for line in TRACEBACK.splitlines():
            call["process_line_callback"](line)
        raise AirflowException("Apache Beam process failed with return code 1")

    dataflow.run = fail
    if landed:
        assert on_dataflow.start(launch()) == "job-0"
    else:
        with pytest.raises(JobFailed, match="^KeyError: 1$") as raised:
            on_dataflow.start(launch())
        assert not raised.value.transient


def test_a_dataflow_jobs_states(on_dataflow, dataflow):
    for state in ("QUEUED", "RUNNING", "CANCELLING", "DONE", "CANCELLED", "FAILED"):
        dataflow.add("job", state)
    assert [state_of(on_dataflow, f"job-{number}") for number in range(4)] == [*[("Running",)] * 3, ("Succeeded",)]
    assert state_of(on_dataflow, "job-4") == ("Failed", "the Dataflow job job-4 ended as cancelled", False)
    dataflow.errors = [TRACEBACK, "Workflow failed."]
    assert state_of(on_dataflow, "job-5") == ("Failed", "the Dataflow job job-5 ended as failed: KeyError: 1", False)
    dataflow.errors = [f"Startup of the worker pool failed. ZONE_RESOURCE_POOL_EXHAUSTED: {NO_MACHINES}"]
    assert on_dataflow.poll("job-5").is_transient
    dataflow.errors = [f"{TRACEBACK}ValueError: QUOTA_EXCEEDED"]
    assert not on_dataflow.poll("job-5").is_transient
    assert state_of(on_dataflow, "gone") == ("Failed", "Dataflow cannot find the job gone", False)


def test_dataflows_options_are_beams_own(served, on_dataflow, dataflow):
    from airflow.providers.apache.beam.hooks.beam import beam_options_to_args

    on_dataflow.start(launch())
    on_dataflow.start(launch(2, is_replay=True))
    assert [call["variables"]["dataflow_service_options"] for call in dataflow.submitted] == [
        ["enable_secure_boot", f"max_workflow_runtime_walltime_seconds={hours * 3600}"] for hours in (2, 12)
    ]
    call = dataflow.submitted[0]
    options = {**call["variables"], "labels": ["a=b"]}
    script = """
import json, re, sys
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.options.pipeline_options_validator import PipelineOptionsValidator
options = PipelineOptions(sys.argv[1:]).get_all_options(drop_default=True)
assert re.fullmatch(PipelineOptionsValidator.JOB_PATTERN, options["job_name"])
print(json.dumps(options))
"""
    command = [served.python, "-c", script, *beam_options_to_args(options)]
    parsed = json.loads(subprocess.check_output(command, timeout=120))
    own = {"runtime", "manifest", "batch", "try", "detach"}
    assert options.keys() - parsed.keys() == (own | {"no_use_public_ips", "machine_type"}) - parsed.keys()
    assert (parsed["use_public_ips"], parsed["machine_type"]) == (False, "e2-standard-2")
    assert (call["runner"], options["detach"]) == ("DataflowRunner", True)


def test_dataflows_launcher_and_workers_get_the_readers_packages(on_dataflow, dataflow):
    def run(_, call):
        for_workers.extend(Path(call["variables"]["requirements_file"]).read_text().splitlines())
        dataflow.add(call["variables"]["job_name"])

    for_workers, dataflow.run = [], run
    on_dataflow.start(launch())
    beam, *others = dataflow.submitted[0]["py_requirements"]
    assert beam.replace("[gcp]", "") in Path(ROOT, "requirements/beam.txt").read_text().splitlines()
    assert others == for_workers
    assert [each.partition("==")[0] for each in others] == ["pyarrow", "python-calamine"]


def test_a_running_job_is_cancelled(on_dataproc, dataproc, on_dataflow, dataflow):
    dataproc.run = lambda request: {}
    dataflow.add("job", "RUNNING")
    for launcher, handle in ((on_dataproc, on_dataproc.start(launch())), (on_dataflow, "job-0")):
        launcher.cancel(handle)
        assert "cancelled" in launcher.poll(handle).reason.lower()
