"""A pulled pipeline, a Python job and a Beam job, each through its own uploaded function, and the self-test of all."""

import json
import os
import re
import subprocess
from contextlib import ExitStack
from itertools import count

import pytest

from lakeform.state.request import Request, submit
from lakeform.state.results import last_result
from support.cloud import SecretManager, as_json, listening, refusal, send, split
from support.deployed import Deployed
from support.files import coded, sample
from support.function import Function
from support.served import ROOT

pytestmark = pytest.mark.judge


@pytest.fixture(scope="module")
def cloud(served, spark, fake_gcs_server):
    with Deployed(served, spark, fake_gcs_server).serving() as stack:
        yield stack


@pytest.fixture
def function_of(served, cloud, tmp_path):
    """`lock` names the Python that has what the function's requirements.txt lists."""

    def start(pipeline, lock="function", name=None, **servers):
        cloud.empty(pipeline)
        others = {
            name: stack.enter_context(listening(each)) if callable(each) else each for name, each in servers.items()
        }
        python = json.loads(os.environ["FUNCTION_PYTHONS"])[lock]
        function = Function(
            served, cloud.endpoints | others, tmp_path / pipeline, name or f"-{pipeline.replace('_', '-')}-", python
        )
        stack.callback(lambda: print(function.log()))
        stack.callback(function.kill)
        pip = [python, "-I", "-m", "pip", "install", "--no-index", "--dry-run", "-r", "requirements.txt"]
        assert "Would install" not in subprocess.check_output(pip, cwd=function.source, text=True, timeout=120)
        return function

    with ExitStack() as stack:
        yield start


SECRETS = "projects/my-lakeform-cloud/secrets"


def test_a_database_is_pulled_on_schedule_and_on_request(served, cloud, function_of, postgres):
    postgres.run("CREATE TABLE items AS SELECT 1 AS id, now() AS changed, 'a' AS note")
    postgres.run("CREATE TABLE children AS SELECT 1 AS id, 1 AS parent")
    function = function_of("pulled", "databases", SECRETMANAGER_EMULATOR_HOST=(manager := SecretManager()).answer)
    assert function.call() == {"pulled": ["failed"]}
    assert all(
        words in function.log() for words in ("LAKEFORM_ALERT cloud pulled failed", "gcloud secrets versions add")
    )
    manager.secrets[f"{SECRETS}/db"] = [postgres.url]
    assert function.call() == {"pulled": ["published", "idle"]}

    postgres.run("UPDATE items SET id = 2", "UPDATE children SET parent = 2")
    submit(context := cloud.context("pulled"), Request("pull", full=True), name="asked")
    assert function.call() == {"pulled": ["published", "idle"]}
    assert (served.rows("SELECT id FROM pulled.items"), last_result(context, "asked").status) == ([(2,)], "published")
    assert "w0rd" not in function.log()


def test_a_generator_gets_its_secret_and_a_failing_pull_has_three_tries(served, cloud, function_of):
    function = function_of("generated", SECRETMANAGER_EMULATOR_HOST=(manager := SecretManager()).answer)
    assert [function.call()["generated"] for _ in range(4)] == [["failed"]] * 3 + [["idle"]]
    manager.secrets[f"{SECRETS}/till"] = ["two\nlines\n"]
    submit(cloud.context("generated"), Request("pull"))
    assert function.call() == {"generated": ["published", "idle"]}
    assert served.rows("SELECT id, note FROM generated.items ORDER BY id") == [(1, "9 letters"), (2, "9 letters")]


def test_a_python_job_runs_within_the_call(served, cloud, function_of):
    function = function_of("scripted")
    cloud.put("scripted", {"a.csv": coded(1)})
    assert function.call() == {"scripted": ["published", "idle"]}
    assert (served.rows("SELECT code FROM scripted.log"), cloud.dataproc.started) == ([("#1",)], [])


@pytest.fixture
def dataflow(fake_gcs_server):
    """The jobs that were submitted, and the settings under which a local runner takes Dataflow's place."""

    def answer(method, target, *_):
        last = split(target)[0].rpartition("/")[2]
        if method == "POST":
            jobs.append({"id": "job-1", "name": last, "currentState": "JOB_STATE_DONE"})
        return as_json({"jobs": jobs} if last == "jobs" else jobs[0])

    jobs, stand_in = [], {"PYTHONPATH": str(ROOT / "test/support/dataflow"), "DATAFLOW_EMULATOR_HOST": answer}
    return jobs, {**stand_in, "PLAIN_STORAGE_HOST": f"http://127.0.0.1:{fake_gcs_server}"}


def test_the_function_builds_a_beam_jobs_graph(served, cloud, function_of, dataflow):
    jobs, stand_in = dataflow
    function = function_of("genres", "function-beam", **stand_in)
    cloud.put("genres", sample("genres"))
    assert function.call()["genres"][0] == "published"
    assert (len(jobs), served.rows("SELECT COUNT(*) FROM genres.genre_count")) == (1, [(11,)])


@pytest.fixture
def doctor(served, cloud, fake_gcs_server, tmp_path):
    """Runs `lakeform doctor --env` while these functions are being called. Of Google's other APIs, each refuses it."""

    def google(method, target, *_):
        if target.startswith("/storage/"):
            return send(fake_gcs_server, method, target.removeprefix("/storage"))
        return as_json({"lifecycleState": "ACTIVE"}) if target.endswith("/my-lakeform-cloud") else refusal(403)

    def run(*functions):
        (tmp_path / "cdktf.json").write_text(json.dumps({"app": f'cp -R {served.state}/tmp/. "$CDKTF_OUTDIR"'}))
        with ExitStack() as stack:
            for function in functions:
                stack.enter_context(function.ticking(1))
            local = {"GOOGLE_APIS_EMULATOR_HOST": stack.enter_context(listening(google))}
            environ = cloud.environ() | local | {"GOOGLE_OAUTH_ACCESS_TOKEN": "none"}
            command = ["node", ROOT / "bin/lakeform.js", "doctor", "--env", "cloud"]
            return subprocess.run(command, cwd=tmp_path, env=environ, capture_output=True, text=True, timeout=400)

    return run


def test_the_self_test_runs_every_engine_and_finds_a_wrong_value(
    served, cloud, function_of, dataflow, doctor, monkeypatch
):
    def spoil_after_the_replay(_service, _method, _target, body):
        if b"LOGICAL_AND" in body and next(comparisons):
            served.rows("UPDATE lakeform_selftest.merged SET a_time = NULL WHERE id = 3")

    comparisons = count()
    monkeypatch.setattr(cloud, "before", spoil_after_the_replay)
    done = doctor(
        function_of("lakeform_selftest", name="-driver"),
        function_of("lakeform_selftest_python"),
        function_of("lakeform_selftest_beam", "function-beam", **dataflow[1]),
    )
    passed = re.findall(r"^ok +Self-test, ([\w ]+):", done.stdout, re.MULTILINE)
    assert passed == ["deliveries", "rows", "beam job", "python job", "spark job"], done.stdout + done.stderr
    assert "replay: merged has the rows 1.1 2.2 3.2 with a wrong a_time, and should have 1.1 2.2 3.2\n" in done.stdout
    assert (done.returncode, done.stderr.count("which costs about $")) == (1, 3)
