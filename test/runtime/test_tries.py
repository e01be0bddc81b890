"""A batch that keeps failing is abandoned, and holds up nothing."""

import json
from unittest.mock import patch

import pytest
from google.api_core import exceptions as api

from lakeform.cloud.errors import JobFailed, is_transient
from lakeform.driver.driver import StepFailed, driving
from lakeform.engines.launcher import Failed, Running, Succeeded
from lakeform.hosts.function import tick
from lakeform.intake.next_batch import next_batch
from lakeform.state.lease import Busy
from support.driver import PASS_THROUGH, Killed, at_step, raising
from support.files import coded, dated


def failing(error=None):
    return at_step("transform", raising(error or RuntimeError("no luck")))


def failed_tries(driver):
    return driver.status()["unfinished"]["failedTries"]


class Launcher:
    """Each poll gives the next of `polls`, or raises it."""

    def __init__(self, *polls):
        self.polls, self.started, self.cancelled = list(polls), [], []

    def start(self, launch):
        self.started.append(launch.try_number)
        return launch.key

    def cancel(self, handle):
        self.cancelled.append(handle)

    def poll(self, _):
        if isinstance(result := self.polls.pop(0), Exception):
            raise result
        return result


def test_the_third_failure_sets_a_batch_aside_and_the_delivery_behind_it_goes_in(plain):
    with failing():
        assert "RuntimeError: no luck" in plain.refuse({"a.csv": coded(1)})
        assert "waits behind" in plain.refuse(given={"b.csv": coded(2)})
    assert (failed_tries(plain), plain.batches()) == (2, [])

    def only_the_first_fails(transform, context, batch):
        assert batch.files[0].name == "b.csv", "no luck"
        return transform(context, batch)

    with at_step("transform", only_the_first_fails):
        said = plain.refuse()
    assert "SET ASIDE" in said and "no luck" in said and "lakeform retry plain" in said
    assert [batch["status"] for batch in plain.status()["batches"]] == ["published", "abandoned"]
    assert (plain.ids("log"), plain.stored("rejected")) == ([2], [coded(1).encode()])


def test_new_code_gets_three_tries_of_its_own(plain):
    with failing():
        plain.refuse({"a.csv": coded(1)})
        plain.refuse()
        plain.declare(settings={"mended": True})
        plain.refuse()
        plain.refuse()
    assert failed_tries(plain) == 2
    plain.publish()
    assert plain.ids("log") == [1]


def test_a_transient_error_gives_the_try_back(plain):
    with failing():
        plain.refuse({"a.csv": coded(1)})
    with failing(api.ServiceUnavailable("try later")):
        for _ in range(3):
            assert "try later" in plain.refuse()
    assert failed_tries(plain) == 1
    plain.publish()
    assert plain.ids("log") == [1]


@pytest.mark.parametrize(
    "error, transient",
    [
        (api.TooManyRequests("slow down"), True),
        (api.Forbidden("quota", errors=[{"reason": "rateLimitExceeded"}]), True),
        (api.Forbidden("denied", errors=[{"reason": "accessDenied"}]), False),
        (api.BadRequest("Transaction is aborted due to concurrent update"), True),
        (api.BadRequest("Query error: Could not serialize access to table a:b.c due to concurrent update"), True),
        (api.BadRequest("Bad int64 value: Transaction is aborted due to concurrent update"), False),
        (api.BadRequest("failed", errors=[{"reason": "jobInternalError"}]), True),
        (api.BadRequest("failed", errors=[{"reason": "tableUnavailable"}]), True),
        (api.BadRequest("Syntax error"), False),
        (ConnectionResetError(), True),
        (JobFailed("no machines", transient=True), True),
        (JobFailed("503 Service Unavailable"), False),
        (MemoryError(), False),
    ],
)
def test_which_errors_are_transient(error, transient):
    assert is_transient(error) == transient


def test_a_batch_that_kills_its_driver_is_set_aside_too(plain):
    plain.served.put("plain", {"a.csv": coded(1)})
    with failing(Killed()):
        for _ in range(3):
            with pytest.raises(Killed):
                plain.run()
        said = plain.refuse()
    assert "SET ASIDE" in said and "its driver was killed in the transform step" in said
    assert plain.stored("rejected") == [coded(1).encode()]


def test_a_batch_whose_last_try_published_unheard_is_not_set_aside(plain):
    with failing():
        plain.refuse({"a.csv": coded(1)})
        plain.refuse()
    with at_step("publish", lambda publish, *args: [publish(*args), raising(Killed)()]), pytest.raises(Killed):
        plain.run()
    plain.publish()
    assert (plain.ids("log"), len(plain.stored("archived")), plain.stored("rejected")) == ([1], 1, [])


def test_a_person_can_refuse_a_batch_that_keeps_failing(plain):
    with failing():
        plain.refuse({"a.csv": coded(1)})
    (plain.served.folder("plain", "claimed") / plain.status()["unfinished"]["id"] / "REFUSE").touch()
    assert "a file named REFUSE" in plain.run({"b.csv": coded(2)}).said
    assert (plain.ids("log"), plain.stored("rejected")) == ([2], [coded(1).encode()])


def test_an_export_that_keeps_failing_ends_as_a_note(pipeline):
    driver = pipeline("writes")
    with patch("lakeform.driver.steps.archive.export_table", raising(PermissionError("no access"))):
        driver.refuse({"rows.csv": dated((1, 1))})
        driver.refuse()
        driver.refuse()
        said = driver.run().said
    assert "NOT EXPORTED, after 3 attempts: overwritten" in said and "no access" in said
    assert (driver.ids("appended"), len(driver.stored("archived"))) == ([1], 1)
    driver.publish({"rows.csv": dated((2, 1))})
    assert json.loads((driver.served.folder("writes", "exports") / "writes/all.json").read_text())["id"] == 2


def test_another_driver_polls_the_running_job_and_only_a_failed_job_is_launched_again(plain):
    plain.use_job(PASS_THROUGH)
    plain.served.put("plain", {"a.csv": coded(1)})
    launcher = Launcher(Running(), api.ServiceUnavailable("try later"), Failed("out of memory"), Succeeded())
    with driving(plain.context, launcher, "first") as driver:
        driver.start(next_batch(plain.context))
        assert driver.advance(wait=False) is None
    assert plain.status()["unfinished"]["state"] == "running"
    for problem in ("try later", "out of memory"):
        with driving(plain.context, launcher, "second") as driver, pytest.raises(StepFailed, match=problem):
            driver.advance()
    with driving(plain.context, launcher, "third") as driver:
        driver.advance(through="transform")
        assert (launcher.started, driver.batch.step, driver.batch.failures) == ([1, 2], "load", 1)


def test_the_lease_keeps_out_another_driver_but_not_the_one_after_a_killed_local_run(plain):
    with driving(plain.context, None, "the DAG"), pytest.raises(Busy, match="the DAG"):
        plain.run({"a.csv": coded(1)})
    with patch.object(plain.pipeline.context.lake, "delete"), failing(Killed()), pytest.raises(Killed):
        plain.run()
    assert plain.context.lake.exists(plain.context.places.lease)
    plain.publish()
    assert plain.ids("log") == [1]


@pytest.mark.parametrize("is_refused", [True, False])
def test_a_job_is_cancelled_when_its_batch_is_refused_or_its_try_is_given_up(plain, is_refused):
    plain.use_job(PASS_THROUGH)
    plain.served.put("plain", {"a.csv": coded(1)})
    launcher = Launcher(Running(), *[api.Forbidden("no access")] * 3)
    with driving(plain.context, launcher, "a test") as driver:
        driver.start(next_batch(plain.context))
        driver.advance(wait=False)
        handle = driver.batch.launch
        if is_refused:
            plain.context.lake.write(plain.context.places.stop_marker(driver.batch.id), b"")
        for _ in range(0 if is_refused else 2):
            with pytest.raises(StepFailed):
                driver.advance()
        assert (driver.advance().status, launcher.cancelled) == ("refused" if is_refused else "abandoned", [handle])


def test_transient_errors_are_tried_less_and_less_often_and_for_a_day(plain):
    def tick_at(minute):
        with patch("lakeform.driver.driver.time", time=lambda: minute * 60):
            return tick(plain.context, None, "a test", plain.deployed["manifestUrl"])

    with failing(JobFailed("Insufficient 'CPUS' quota", transient=True)):
        plain.served.put("plain", {"a.csv": coded(1)})
        with driving(plain.context, None, "a test") as driver:
            driver.start(next_batch(plain.context))
        tried = [minute for minute in range(0, 150, 5) if tick_at(minute) == "failed"]
        assert tried == [0, 5, 10, 15, 25, 45, 85, 145]
        assert tick_at(24 * 60) == "abandoned"
    assert "transient errors for a day" in plain.status()["batches"][0]["reason"]
