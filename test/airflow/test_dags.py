"""Real Airflow runs the DAGs as the stack uploads them. Only Dataproc and Dataflow are stand-ins."""

import inspect
import io
import json
import logging
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass
from datetime import timedelta
from unittest.mock import patch

import pytest

from support.alerts import alerts_in
from support.cloud import SecretManager, job_in, listening
from support.files import sample
from support.served import ROOT

STEPS = ["claim", "read", "transform", "load", "publish", "promote", "archive"]
DONE, FAILED, NOT_REACHED = ("success", 1), ("failed", 1), ("upstream_failed", 0)
SKIPPED = [("skipped", 1), *[("skipped", 0)] * 6]
SPARK = """
import json, pathlib, sys
from local.jobs.spark import LocalSpark
state, settings, args = json.load(sys.stdin)
LocalSpark(pathlib.Path(state), [], [settings], small=True).run(settings, args)
"""


@dataclass
class Run:
    state: str
    steps: list
    """Each step's state and number of attempts."""
    error: str


@pytest.fixture(scope="module")
def dags(served):
    (uploaded,) = (served.state / "buckets").glob("*/dags")
    shutil.copytree(uploaded, os.environ["AIRFLOW__CORE__DAGS_FOLDER"])
    subprocess.run([sys.executable, "-m", "airflow", "db", "migrate"], check=True, capture_output=True, timeout=300)
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag(os.environ["AIRFLOW__CORE__DAGS_FOLDER"])
    assert bag.import_errors == {}
    assert "lakeform.zip" in sys.modules["lakeform.hosts.dag"].__file__
    return bag.dags


def as_scheduled():
    """`dag.test` makes only manual runs."""
    from airflow.models import dagrun
    from airflow.utils.types import DagRunType

    create = dagrun.get_or_create_dagrun

    def create_scheduled(**options):
        run = create(**options)
        run.run_type = DagRunType.SCHEDULED
        options["session"].commit()
        return run

    return patch.object(dagrun, "get_or_create_dagrun", create_scheduled)


@pytest.fixture
def run(dags, served, monkeypatch):
    monkeypatch.setattr("lakeform.intake.next_batch.SETTLE_SECONDS", 0)
    monkeypatch.setattr("lakeform.hosts.dag.BUSY_SECONDS", 0)

    def run(name, files=None, is_tick=False, **conf):
        served.put(name, files or {})
        errors = []
        with ExitStack() as changes:
            # A worker parses the DAG again for each task. Here, a run's parameters would stay in it.
            for owner in [dags[name], *dags[name].tasks]:
                changes.enter_context(patch.object(owner, "params", deepcopy(owner.params)))
            for task in dags[name].tasks:
                changes.enter_context(patch.object(task, "retry_delay", timedelta(0)))
                changes.enter_context(patch.object(task, "retry_exponential_backoff", 0))
                task.on_failure_callback = [lambda context: errors.append(str(context["exception"]))]
            if is_tick:
                changes.enter_context(as_scheduled())
            done = dags[name].test(run_conf=conf)
        steps = {step.task_id: (str(step.state), step.try_number) for step in done.get_task_instances()}
        return Run(str(done.state), [steps[step] for step in STEPS], "".join(errors))

    return run


@pytest.fixture
def declare(dags):
    """Changes the manifest that a DAG's tasks hold."""
    with ExitStack() as changes:

        def declare(name, **values):
            manifest = inspect.getclosurevars(dags[name].tasks[0].python_callable).nonlocals["manifest"]
            changes.enter_context(patch.dict(manifest, values))

        yield declare


@pytest.fixture
def said(dags):
    """What the tasks have logged."""
    stream = io.StringIO()
    with patch.object(logging.getLogger("lakeform.hosts.dag"), "handlers", [logging.StreamHandler(stream)]):
        yield stream.getvalue


@pytest.fixture
def alerts(served, said):
    return lambda: alerts_in(served, said(), "cloud_composer_environment")


@pytest.fixture
def writes(context_of):
    """A pipeline with no job."""
    return context_of("writes")


def rows(number):
    return {f"rows{number}.csv": f"id;day;amount;note\n{number};01/02/2024;1,50;x\n".encode()}


def appended(context):
    table = context.manifest["tables"]["appended"]["id"]
    return [row["id"] for row in context.warehouse.query(f"SELECT id FROM `{table}` ORDER BY id")]


def claim_inbox(context):
    """Leaves a batch as a driver does that stops before it has moved a file."""
    from lakeform.driver.driver import driving
    from lakeform.intake.next_batch import next_batch

    with driving(context, None, "another") as driver:
        driver.start(next_batch(context))


def test_each_manifest_gives_one_dag_with_retries_and_timeouts(dags, served):
    from lakeform.driver.driver import ORDER

    assert (dags.keys(), ORDER) == (served.pipelines.keys(), STEPS)
    for name, dag in dags.items():
        assert (dag.max_active_runs, dag.catchup, dag.is_paused_upon_creation) == (1, False, False)
        assert dag.schedule == "*/5 * * * *"
        assert [dag.get_task(step).downstream_task_ids for step in STEPS] == [{step} for step in STEPS[1:]] + [set()]
        assert all(task.retries and task.retry_exponential_backoff and task.execution_timeout for task in dag.tasks)
        replay = timedelta(minutes=served.pipelines[name]["manifest"]["job"]["replayTimeoutMinutes"])
        assert all(dag.get_task(step).execution_timeout > replay for step in STEPS[1:])


def test_parsing_a_dag_imports_no_driver_and_no_client(dags):
    script = "import runpy, sys; runpy.run_path(sys.argv[1]); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script, dags["billing"].fileloc], text=True, timeout=120)
    assert not {"lakeform.driver.driver", "google.api_core", "pyarrow"} & set(output.split())


def test_an_idle_tick_is_one_silent_task_with_no_query_and_no_cluster(run, context_of, dataproc, said):
    context_of("billing")
    with patch("lakeform.state.context.open_warehouse") as warehouse:
        assert run("billing", {"stray.txt": ""}, is_tick=True) == Run("success", SKIPPED, "")
    assert (dataproc.started, warehouse.called, said()) == ([], False, "")


def test_a_tick_claims_the_inbox_only_once_the_schedule_has_come(run, served, writes, declare):
    declare("writes", schedule="0 0 1 1 *")
    assert run("writes", rows(1), is_tick=True).steps == SKIPPED
    os.utime(served.folder("writes", "inbox") / "rows1.csv", (0, 0))
    assert (run("writes", is_tick=True), appended(writes)) == (Run("success", [DONE] * 7, ""), [1])


def test_with_no_schedule_a_tick_serves_requests_and_notices_lateness(run, served, writes, declare, alerts):
    declare("writes", schedule=None, lateAfterHours=1e-6)
    served.put("writes", rows(1))
    os.utime(served.folder("writes", "inbox") / "rows1.csv", (0, 0))
    writes.lake.write(f"{writes.places.requests}/mine/files/rows2.csv", rows(2)["rows2.csv"])
    writes.lake.write(f"{writes.places.requests}/mine/request.json", b'{"kind": "append"}')
    assert run("writes", is_tick=True) == Run("success", [DONE] * 7, "")
    assert (appended(writes), set(alerts())) == ([2], {("writes", "late")})


def test_the_dag_and_the_function_finish_each_others_batches(run, served, writes, dags):
    from lakeform.driver.driver import STEPS as TAKERS
    from lakeform.hosts.function import tick_all

    def unreachable(*_):
        raise ConnectionError

    manifests = [served.pipelines["writes"]["manifestUrl"]]
    with patch.dict(TAKERS, publish=unreachable), patch.object(dags["writes"].get_task("publish"), "retries", 0):
        assert run("writes", rows(1)).steps == [*[DONE] * 4, FAILED, NOT_REACHED, NOT_REACHED]
    assert (tick_all(manifests), appended(writes)) == ({"writes": ["published", "idle"]}, [1])

    served.put("writes", rows(2))
    os.utime(served.folder("writes", "inbox") / "rows2.csv", (0, 0))
    with patch.dict(TAKERS, publish=unreachable):
        assert tick_all(manifests) == {"writes": ["failed"]}
    assert (run("writes", is_tick=True), appended(writes)) == (Run("success", [DONE] * 7, ""), [1, 2])


def test_a_job_that_always_fails_is_started_three_times_and_set_aside(run, served, context_of, dataproc, alerts):
    context = context_of("billing")
    dataproc.run = lambda _: {"done": True, "error": {"code": 10, "message": "The job failed."}}
    done = run("billing", sample("billing"))
    assert (done.state, done.steps) == ("failed", [DONE, DONE, ("success", 3), DONE, DONE, DONE, FAILED])
    assert [request.parameters["TRY"] for request in dataproc.started] == ["1", "2", "3"]
    assert "SET ASIDE" in done.error and "The job failed." in done.error
    assert served.stored("billing", "rejected") == sorted(sample("billing").values())
    assert (context.lake.list(context.places.unfinished), alerts()) == ([], [("billing", "failed")] * 3)


def test_a_zone_without_machines_is_red_and_the_next_run_publishes_its_batch(run, served, context_of, dataproc):
    def on_local_spark(request):
        settings, args = job_in(dataproc.templates[request.name], request.parameters)
        path = os.pathsep.join([*(str(served.path(url)) for url in settings["libraries"]), str(ROOT / "runtime")])
        env = {"PYTHONPATH": path, "PYSPARK_PYTHON": served.python, "SPARK_LOCAL_IP": "127.0.0.1", "LC_ALL": "C.UTF-8"}
        job = json.dumps([str(served.state), settings, args])
        done = subprocess.run([served.python, "-c", SPARK], input=job, text=True, env=os.environ | env, timeout=300)
        return {"done": True, "error": {"code": 10} if done.returncode else None}

    context = context_of("billing")
    dataproc.run = lambda _: {"done": True, "error": {"code": 14, "message": "The zone has no machines."}}
    done = run("billing", sample("billing"))
    assert (done.state, done.steps) == ("failed", [DONE, DONE, ("failed", 3), *[NOT_REACHED] * 4])

    dataproc.run = on_local_spark
    # The stand-in answers only when Spark has ended.
    with patch.dict("lakeform.engines.dataproc.CALL_OPTIONS", timeout=300):
        assert run("billing") == Run("success", [DONE] * 7, "")
    assert context.row_counts()["contas"] == 9
    assert served.stored("billing", "archived") == sorted(sample("billing").values())


def test_a_refused_batch_is_red_with_its_reasons_and_is_not_retried(run, served, context_of, dataproc, alerts):
    context_of("billing")
    bad = sample("billing")["contas_202401.csv"].replace(b"8-jan-24", b"31-fev-24")
    done = run("billing", {"contas.csv": bad})
    assert (done.state, done.steps, dataproc.started) == ("failed", [*[DONE] * 6, FAILED], [])
    assert 'contas.csv, record 1 (line 2), column data, value "31-fev-24"' in done.error
    assert (served.stored("billing", "rejected"), alerts()) == ([bad], [("billing", "refused")])


def test_a_refused_request_is_red_and_is_not_retried(run, writes, alerts):
    writes.lake.write(f"{writes.places.requests}/mine/request.json", b'{"kind": "upsert"}')
    done = run("writes")
    assert (done.state, done.steps) == ("failed", [FAILED, *[NOT_REACHED] * 6])
    assert "the kind 'upsert' is unknown" in done.error and alerts() == [("writes", "refused")]


def test_a_run_skips_while_another_driver_has_the_pipeline(run, writes):
    from lakeform.state.lease import Lease

    with Lease(writes.lake, writes.places.lease, "another"):
        assert run("writes", rows(1)) == Run("success", SKIPPED, "")
    assert [file.name for file in writes.lake.list(writes.places.inbox)] == ["rows1.csv"]


def test_an_overwrite_waits_for_the_lease_and_takes_only_its_own_delivery(run, served, writes):
    from lakeform.state.lease import Lease

    served.put("writes", rows(1))
    claim_inbox(writes)
    lease = Lease(writes.lake, writes.places.lease, "another").__enter__()
    with patch("lakeform.hosts.dag.time") as time:
        time.sleep.side_effect = lambda _: lease.__exit__()
        assert run("writes", rows(2), mode="OVERWRITE") == Run("success", [DONE] * 7, "")
    assert (appended(writes), len(served.stored("writes", "archived")), time.sleep.call_count) == ([2], 2, 1)


def test_a_retried_overwrite_stores_no_second_request(run, served, writes):
    from lakeform.driver.driver import STEPS as TAKERS

    claim = TAKERS["claim"]

    def claim_and_fail(context, batch):
        TAKERS["claim"] = claim
        claim(context, batch)
        served.put("writes", rows(2))
        raise ConnectionError

    with patch.dict(TAKERS, claim=claim_and_fail):
        assert run("writes", rows(1), mode="Overwrite") == Run("success", [("success", 2), *[DONE] * 6], "")
    assert (appended(writes), served.stored("writes", "inbox")) == ([1], list(rows(2).values()))


@pytest.mark.parametrize("taker", ["batch", "request"])
def test_an_overwrite_whose_files_were_taken_is_red_and_says_what_to_do(run, served, writes, taker):
    from lakeform.intake.delivering import deliver
    from lakeform.state.request import pending

    served.put("writes", rows(1))
    claim_inbox(writes) if taker == "batch" else deliver(writes, [], "append")
    before = pending(writes)
    done = run("writes", mode="Overwrite")
    assert (done.state, done.steps, pending(writes)) == ("failed", [FAILED, *[NOT_REACHED] * 6], before)
    assert f"{writes.places.requests}/<name>/files/" in done.error and '{"kind": "overwrite"}' in done.error


def test_one_run_serves_every_request_that_was_stored_by_hand(run, writes):
    for number, kind in enumerate(["append", "overwrite", "append"], 1):
        ((name, content),) = rows(number).items()
        writes.lake.write(f"{writes.places.requests}/{number}/files/{name}", content)
        writes.lake.write(f"{writes.places.requests}/{number}/request.json", json.dumps({"kind": kind}).encode())
    assert run("writes") == Run("success", [DONE] * 7, "")
    assert (appended(writes), writes.lake.list(writes.places.unfinished)) == ([2, 3], [])
    results = [
        json.loads(writes.lake.read(f"{writes.places.results(name)}/{file.name}"))
        for name in "123"
        for file in writes.lake.list(writes.places.results(name))
    ]
    assert [result["status"] for result in results] == ["published"] * 3


def test_beams_real_hook(run, served, context_of, dataflow):
    def on_this_machine(hook, call):
        hook.runner, options = "FnApiRunner", call["variables"]
        options["runtime"] = str(served.path(options["runtime"]))
        dataflow.real_start(hook, **{**call, "py_interpreter": served.python, "py_requirements": None})
        dataflow.add(options["job_name"])

    context, dataflow.run = context_of("genres"), on_this_machine
    assert run("genres") == Run("success", [DONE] * 7, "")
    assert context.row_counts()["genre_count"] == 11
    assert run("genres").steps == SKIPPED
    assert run("genres", {"movies.csv": "1,A,Drama\nx,B,Drama\n"}).steps == [*[DONE] * 6, FAILED]


def test_a_source_is_pulled_and_a_python_job_runs_on_the_worker(run, served, context_of, monkeypatch):
    manager, pulling, scripted = SecretManager(), context_of("generated"), context_of("scripted")
    manager.secrets[pulling.manifest["secrets"]["till"]] = ["key"]
    with listening(manager.answer) as address:
        monkeypatch.setenv("SECRETMANAGER_EMULATOR_HOST", address)
        assert run("generated") == run("scripted", {"a.csv": "id,code\n1,1\n"}) == Run("success", [DONE] * 7, "")
    assert (pulling.row_counts(), scripted.row_counts()) == ({"items": 2}, {"log": 1})
