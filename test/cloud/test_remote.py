"""The commands with --env, through the real command line."""

import json
import os
import pty
import shutil
import signal
import subprocess
from contextlib import contextmanager
from hashlib import sha256

import pytest
from google.auth.exceptions import DefaultCredentialsError

from lakeform.common.faults import Refused
from lakeform.hosts.function import tick
from lakeform.state.request import pending
from remote.deployed import deployed_pipelines
from remote.query import run_query
from remote.troubles import explain
from support.cloud import as_json, listening, refusal, split
from support.driver import at_step, raising
from support.files import coded
from support.served import ROOT

pytestmark = pytest.mark.timeout(180)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """It is synthesized once, and its app only copies that."""
    folder = tmp_path_factory.mktemp("project")
    app = ["node", "-r", "ts-node/register/transpile-only", "test/fixtures/remote-app.ts", folder / "synthesized"]
    subprocess.run(app, cwd=ROOT, check=True)
    (folder / "cdktf.json").write_text(json.dumps({"app": 'cp -R synthesized/. "$CDKTF_OUTDIR"'}))
    return folder


class Terminal:
    def __init__(self, project, environ):
        self.project, self.environ, self.started = project, environ, []

    def start(self, *args, files=None, stdin=subprocess.DEVNULL, **environ):
        for name, content in (files or {}).items():
            (self.project / name).parent.mkdir(exist_ok=True)
            (self.project / name).write_text(content)
        command = ["node", ROOT / "bin/lakeform.js", *args]
        pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.started.append(subprocess.Popen(command, cwd=self.project, env=self.environ | environ, **pipes))
        return self.started[-1]

    def __call__(self, *args, **options):
        return ending(self.start(*args, **options))


def ending(process):
    stdout, stderr = process.stdout.read(), process.stderr.read()
    return process.wait(), stdout, stderr


def hear(process, words):
    said = []
    for line in process.stderr:
        said.append(line)
        if words in line:
            return "".join(said)
    raise AssertionError(f"It ended without saying {words!r}:\n{''.join(said)}")


def served_by(function, process):
    said = hear(process, "waiting for the driver")
    function.call()
    status, stdout, stderr = ending(process)
    return status, stdout, said + stderr


@pytest.fixture
def lakeform(project, cloud):
    terminal = Terminal(project, cloud.environ())
    yield terminal
    for process in terminal.started:
        process.kill()
        process.communicate()


@contextmanager
def redeployed(context, served, **changes):
    """A later deploy than the checkout knows of."""
    folder = served.pipelines[context.manifest["name"]]["manifestUrl"].rsplit("/", 2)[0]
    context.manifest = context.manifest | changes
    content = json.dumps(context.manifest).encode() + b"\n"
    context.lake.write(url := f"{folder}/{sha256(content).hexdigest()[:16]}/manifest.json", content)
    try:
        yield url
    finally:
        context.lake.delete(url)


def ids(served):
    return [id for (id,) in served.rows("SELECT id FROM plain.log ORDER BY id")]


def test_a_delivery_is_followed_to_its_summary_and_shows_in_status_and_query(lakeform, cloud, function, project):
    cloud.empty("plain")
    files = {"day/a.csv": coded(1), "day/b.csv": coded(2), "day/.DS_Store": ""}
    run = lakeform.start("run", "plain", "--env", "cloud", "--input", "day", files=files)
    code, summary, progress = served_by(function, run)
    assert code == 0 and "plain.log: 2 rows" in summary
    assert "uploading day/b.csv" in progress and "differs" not in progress and "request is still stored" not in progress

    status = lakeform.start("status", "--env", "cloud", "--format", "json")
    sql = "SELECT id, TIMESTAMP '2024-01-02 03:04:05' AS moment FROM plain.log ORDER BY id"
    rows = lakeform("query", "--env", "cloud", "--format", "csv", sql)[:2]
    assert rows == (0, "id,moment\n1,2024-01-02T03:04:05Z\n2,2024-01-02T03:04:05Z\n")
    code, shown, notes = ending(status)
    pipelines = {each["name"]: each for each in json.loads(shown)["pipelines"]}
    assert (code, sorted(pipelines)) == (0, sorted(cloud.served.pipelines))
    assert pipelines["plain"]["batches"][0]["files"] == ["day/a.csv", "day/b.csv"]
    assert "checked: not deployed in cloud yet" in notes and "billing: this checkout differs" in notes
    assert not (project / ".lakeform").exists()


def test_a_refused_overwrite_exits_1_and_its_retry_asks_too(lakeform, cloud, function):
    cloud.empty("plain")
    args = ["run", "plain", "--env", "protected", "--input", "bad.csv", "--mode", "overwrite", "--yes"]
    code, summary, said = served_by(function, lakeform.start(*args, files={"bad.csv": coded("x")}))
    assert (code, summary) == (1, "") and "run: lakeform retry --env protected plain" in said

    code, _, said = lakeform("retry", "plain", "--env", "protected")
    assert code == 1 and "an overwrite replaces" in said and "add --yes" in said
    code, _, said = served_by(function, lakeform.start("retry", "plain", "--env", "cloud"))
    assert code == 1 and 'value "x"' in said


def test_a_replay_in_a_protected_environment_asks_on_the_terminal(lakeform, cloud, function, served):
    context = cloud.empty("plain")
    cloud.put("plain", {"a.csv": coded(1), "b.csv": coded(2)})
    function.call()
    keyboard, stdin = pty.openpty()
    args = ["replay", "plain", "--env", "protected", "--without", "b.csv"]
    os.write(keyboard, b"\n")
    code, _, said = lakeform(*args, stdin=stdin)
    assert (code, pending(context)) == (1, []) and "Go on? [y/N] Nothing was changed" in said
    os.write(keyboard, b"y\n")
    code, summary, _ = served_by(function, lakeform.start(*args, stdin=stdin))
    assert (code, ids(served)) == (0, [1]) and "2 rows before, 1 row after" in summary


def test_without_input_the_inbox_is_taken_and_ctrl_c_leaves_the_request(lakeform, cloud, function, served):
    context = cloud.empty("plain")
    cloud.put("plain", {"a.csv": coded(1)})
    run = lakeform.start("run", "plain", "paired", "--env", "cloud")
    assert "paired: no new files are waiting" in hear(run, "waiting for the driver")
    run.send_signal(signal.SIGINT)
    code, _, said = ending(run)
    assert (code, len(pending(context))) == (130, 1) and "the request is still stored" in said
    function.call()
    assert (ids(served), pending(context)) == ([1], [])


def test_the_deployed_manifest_counts_and_a_delivery_needs_no_marker(lakeform, cloud, served):
    context = cloud.empty("plain")
    cloud.put("plain", {"half.txt": coded(9)})
    inputs = {"rows": context.manifest["inputs"]["rows"] | {"patterns": ["*.txt"]}}
    with redeployed(context, served, readyMarker="_SUCCESS", inputs=inputs) as url:
        run = lakeform.start("run", "plain", "--env", "cloud", "--input", "a.txt", files={"a.txt": coded(1)})
        assert "this checkout differs" in hear(run, "waiting for the driver")
        tick(context, None, "a driver", url)
        assert (ending(run)[0], ids(served)) == (0, [1])
    assert cloud.stored("plain", "inbox") == [coded(9).encode()]


def test_it_says_so_when_nothing_picks_the_request_up(lakeform, cloud, served):
    context = cloud.empty("plain")
    with redeployed(context, served, tick="* * * * * *"):
        code, _, said = lakeform("run", "plain", "--env", "cloud", "--input", "a.csv", files={"a.csv": coded(1)})
    assert (code, len(pending(context))) == (1, 1) and "nothing has picked the request up" in said


def test_a_stuck_batch_is_followed_and_a_request_behind_it_can_be_taken_back(lakeform, cloud, function, served):
    context = cloud.empty("plain")
    cloud.put("plain", {"a.csv": coded(1)})
    with at_step("load", raising(RuntimeError("no luck"))):
        assert tick(context, None, "a driver", served.pipelines["plain"]["manifestUrl"]) == "failed"
    retry = lakeform.start("retry", "plain", "--env", "cloud")
    run = lakeform.start("run", "plain", "--env", "cloud", "--input", "b.csv", files={"b.csv": coded(2)})
    hear(retry, "no luck. The driver will try again")
    hear(run, "waiting behind batch")
    context.lake.delete_folder(context.places.requests)
    function.call()
    code, summary, _ = ending(retry)
    assert (code, ids(served)) == (0, [1]) and "plain.log: 1 row" in summary
    code, _, said = ending(run)
    assert code == 1 and "were removed before the driver" in said


def test_mistakes_are_told_before_anything_is_uploaded(lakeform, cloud):
    cloud.empty("plain")
    (lakeform.project / "orders.csv").write_text(coded(1))
    (lakeform.project / "notes.md").write_text("")
    mistakes = [
        ("run paired plain --env cloud --input orders.csv", 1, "no file matches the required input rates"),
        ("run plain --env cloud --input orders.csv notes.md", 1, "No input matches notes.md"),
        ("run plain --env protected --input orders.csv --mode overwrite", 1, "add --yes"),
        (
            "retry plain yesterday --env cloud",
            2,
            "no batch yesterday. See the latest batches with: lakeform status --env",
        ),
        ("run plain --env idle", 1, "Nothing runs batches in idle"),
        ("status --env prod", 2, "There are: absent, cloud, idle, protected"),
        ("status --env cloud --state here", 2, "cannot be used with option '--state"),
        ("status --env absent", 1, "absent is not deployed"),
    ]
    writes = []
    cloud.before = lambda service, method, *_: service == "storage" and method != "GET" and writes.append(method)
    for process, (_, status, words) in [(lakeform.start(*each[0].split()), each) for each in mistakes]:
        code, stdout, said = ending(process)
        assert (code, stdout) == (status, "") and words in said.strip().replace("\n", " "), said
    assert writes == []


@pytest.mark.parametrize(
    "status, args, words",
    [(401, ["query", "SELECT 1"], "gcloud auth application-default login"), (403, ["status"], "You lack a permission")],
)
def test_a_closed_door_gets_one_line(lakeform, status, args, words):
    with listening(lambda *_: refusal(status)) as door:
        code, _, said = lakeform(*args, "--env", "cloud", STORAGE_EMULATOR_HOST=door, BIGQUERY_EMULATOR_HOST=door)
    (line,) = (line for line in said.splitlines() if line != "Querying cloud")
    assert code == 1 and words in line


@pytest.mark.parametrize(
    "changes",
    [
        {"ledger": {"id": "a`; SELECT `b"}},
        {"sqlTables": [{"name": "totals", "id": "a`; SELECT `b"}]},
        {"upstream": {"other": {"ledgerId": "a`; SELECT `b"}}},
    ],
)
def test_a_manifest_with_sql_for_a_table_id_is_refused(cloud, served, monkeypatch, changes):
    monkeypatch.delenv("LAKEFORM_BUCKETS")
    context = cloud.context("plain")
    with redeployed(context, served, **changes) as url, pytest.raises(Refused, match="no deploy writes"):
        deployed_pipelines(url.rsplit("/", 3)[0], ["plain"])


def test_missing_credentials_get_one_line():
    assert explain(DefaultCredentialsError("Many\nlines"), "prod") == {
        "error": "There are no usable Google credentials on this machine. Run: gcloud auth application-default login"
    }


def test_a_slow_query_is_awaited_and_every_page_is_read(monkeypatch):
    job, schema, asked = {"jobReference": {"jobId": "j"}}, {"fields": [{"name": "n"}]}, []
    done = job | {"jobComplete": True, "schema": schema}
    pages = [job | {"jobComplete": False}, done | {"rows": [1], "pageToken": "more"}, done | {"rows": [2]}]

    def answer(_method, target, *_):
        asked.append(split(target)[1])
        return as_json(pages.pop(0))

    with listening(answer) as address:
        monkeypatch.setenv("BIGQUERY_EMULATOR_HOST", address)
        assert run_query("p", "EU", "SELECT n") == {**schema, "rows": [1, 2], "changed": None}
    assert asked[2] == {"location": "EU", "pageToken": "more", "formatOptions.useInt64Timestamp": "true"}


def test_an_erasure_leaves_no_older_version_in_the_bucket(lakeform, cloud, function, served):
    context = cloud.empty("people")
    cloud.put("people", {"jan.csv": "customer,email,day,total\n2,gone@example.org,2024-01-15,20\n"})
    function.call()
    with function.ticking():
        code, receipt, said = lakeform("erase", "customer", "2", "--env", "cloud", "--yes")
    assert code == 0 and "1 row blanked" in receipt and "fail-safe: until" in receipt, said
    assert served.rows("SELECT customer, email FROM people.orders") == [(2, None)]
    buckets = (context.manifest["folders"][name].split("/")[2] for name in ("archived", "exports"))
    versions = [blob for name in buckets for blob in context.lake._client.list_blobs(name, versions=True)]
    assert any("jan.csv" in blob.name for blob in versions)
    assert [blob.name for blob in versions if b"gone@" in blob.download_as_bytes()] == []


def test_a_report_has_the_environments_batches_and_names_what_is_not_deployed(lakeform, cloud, function, project):
    cloud.empty("plain")
    cloud.put("plain", {"reported.csv": coded(1, 2)})
    function.call()
    code, _, said = lakeform("report", "--env", "cloud")
    page = (project / ".lakeform/report-cloud.html").read_text()
    shutil.rmtree(project / ".lakeform")
    assert code == 0, said
    assert "reported.csv" in page and "2 rows (append)" in page and "cannot be read" in page
