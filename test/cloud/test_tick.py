"""What a scheduled call of the function decides, in this process and on folders."""

import json
import os
import time
from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from google.cloud.bigquery import QueryJob

from lakeform.cloud.warehouse.bigquery import BigQuery
from lakeform.hosts.function import MORE_TURNS_SECONDS, tick_all
from lakeform.intake.schedule import is_due
from lakeform.monitoring.lateness import HOUR
from lakeform.state.request import Request, submit
from support.alerts import alerts_in
from support.driver import at_step, raising
from support.files import coded

NEW_YEAR = "0 0 1 1 *"


@pytest.fixture
def tick(served, capsys):
    """Gives the states of the first pipeline's turns, and the events that were alerted."""

    def tick(driver, *others):
        states = tick_all([each.deployed["manifestUrl"] for each in (driver, *others)])
        return states[driver.name], [event for _, event in alerts_in(served, capsys.readouterr().out)]

    return tick


def arrive(driver, files, at=None):
    """By default an hour ago, which is before the default schedule's last time."""
    driver.served.put(driver.name, files)
    for name in files:
        os.utime(driver.served.folder(driver.name, "inbox") / name, (at or time.time() - HOUR,) * 2)


def ask(driver, id):
    driver.context.lake.write(f"{driver.context.places.requests}/{id}/files/asked.csv", coded(id).encode())
    submit(driver.context, Request("append"), name=str(id))


def march(day, hour, minute=0):
    return datetime(2024, 3, day, hour, minute, 2, tzinfo=UTC)


def hours_later(hours):
    now = time.time() + hours * HOUR
    return patch("lakeform.monitoring.lateness.time", time=lambda: now)


@pytest.mark.parametrize(
    ("now", "expected"),
    [(march(5, 3, 55), False), (march(5, 4), True), (march(5, 9, 35), True), (march(9, 3), True)],
    ids=["before", "on time", "after missed ticks", "days later"],
)
def test_a_delivery_is_due_from_the_schedules_next_time(plain, now, expected):
    plain.declare(schedule="0 4 * * *")
    arrive(plain, {"a.csv": coded(1)}, march(4, 12).timestamp())
    assert is_due(plain.context, now) == expected


def test_a_delivery_that_became_whole_after_the_schedules_time_waits_for_the_next(pipeline):
    paired = pipeline("paired")
    paired.declare(schedule="0 4 * * *")
    arrive(paired, {"orders.csv": coded(1), "stray.txt": ""}, march(4, 3).timestamp())
    arrive(paired, {"rates.csv": coded(1)}, march(4, 5).timestamp())
    assert [is_due(paired.context, now) for now in (march(4, 6), march(5, 4))] == [False, True]


@pytest.mark.parametrize("schedule", [None, NEW_YEAR])
def test_the_schedule_holds_back_neither_an_unfinished_batch_nor_a_request(plain, tick, schedule):
    arrive(plain, {"a.csv": coded(1)})
    with at_step("load", raising(ConnectionError())):
        assert tick(plain) == (["failed"], ["failed"])
    plain.declare(schedule=schedule)
    arrive(plain, {"b.csv": coded(2)}, time.time() - 40)
    ask(plain, 3)
    assert tick(plain) == (["published", "published", "idle"], [])
    assert (plain.ids("log"), plain.stored("inbox")) == ([1, 3], [coded(2).encode()])


def test_a_due_delivery_waits_for_an_upload_that_is_going_on(plain, tick):
    arrive(plain, {"a.csv": coded(1)})
    plain.served.put("plain", {"b.csv": coded(2)})
    with patch("lakeform.intake.next_batch.time", time=time.time) as clock:
        clock.sleep.side_effect = lambda _: arrive(plain, {"b.csv": coded(2), "c.csv": coded(3)})
        assert tick(plain) == (["published", "idle"], [])
    assert plain.ids("log") == [1, 2, 3]


def test_a_marker_with_nothing_before_it_does_not_delay_the_delivery_behind_it(plain, tick):
    plain.declare(readyMarker="*.done")
    arrive(plain, {"first.done": ""}, time.time() - 2 * HOUR)
    arrive(plain, {"a.csv": coded(1)})
    arrive(plain, {"second.done": ""})
    assert (tick(plain), plain.ids("log")) == ((["published", "idle"], []), [1])


def test_a_refused_request_is_alerted_and_the_next_is_served(plain, tick):
    plain.context.lake.write(f"{plain.context.places.requests}/0/request.json", b'{"kind": "upsert"}')
    ask(plain, 1)
    assert tick(plain) == (["refused", "published", "idle"], ["refused"])


def test_a_batch_that_always_fails_has_one_try_in_each_tick_and_is_then_set_aside(plain, tick):
    arrive(plain, {"a.csv": coded(1)})
    with at_step("load", raising(KeyError())):
        ticks = [tick(plain) for _ in range(4)]
    assert ticks == [*[(["failed"], ["failed"])] * 2, (["abandoned", "idle"], ["failed"]), (["idle"], [])]


@pytest.mark.parametrize(
    ("damaged", "alerted"), [("record", ["failed"]), ("manifest", [])], ids=["its record", "its manifest"]
)
def test_a_broken_pipeline_stops_no_other(plain, pipeline, tick, damaged, alerted):
    paired = pipeline("paired")
    urls = {"record": paired.context.places.record, "manifest": paired.deployed["manifestUrl"]}
    paired.context.lake.write(urls[damaged], b"{")
    arrive(plain, {"a.csv": coded(1)})
    assert tick(plain, paired) == (["published", "idle"], alerted)


def test_pipelines_take_turns_and_none_starts_once_the_time_is_up(served):
    urls, taken = [served.pipelines[name]["manifestUrl"] for name in ("plain", "paired")], []

    def slow_turn(context, *_):
        taken.append(context.manifest["name"])
        return "published"

    with (
        patch("lakeform.hosts.function.tick", slow_turn),
        patch("lakeform.hosts.function.time", monotonic=lambda: len(taken) * MORE_TURNS_SECONDS / 2.5),
    ):
        tick_all(urls)
    assert taken in (["plain", "paired", "plain"], ["paired", "plain", "paired"])


def test_lateness_is_alerted_once_in_each_period_and_costs_no_query_between(plain, tick):
    plain.declare(lateAfterHours=10)
    plain.publish({"a.csv": coded(1)})
    seen = []
    for hours in (0, 9, 11, 12, 22):
        with hours_later(hours), patch.object(BigQuery, "query", autospec=True, side_effect=BigQuery.query) as query:
            seen.append((tick(plain)[1], query.called))
    assert seen == [([], True), ([], False), (["late"], True), ([], False), (["late"], True)]


def test_a_pipeline_that_never_published_is_late_from_its_deploy_and_a_publication_ends_that(plain, tick):
    plain.declare(lateAfterHours=10)
    os.utime(plain.served.path(plain.deployed["manifestUrl"]), (time.time() - 11 * HOUR,) * 2)
    arrive(plain, {"a.csv": coded(1)})
    with hours_later(-0.5):
        assert tick(plain) == (["published", "idle"], ["late"])
    with hours_later(9.75):
        assert tick(plain) == (["idle"], [])


@pytest.mark.parametrize("note", [json.dumps({"hours": 100, "at": time.time() + 100 * HOUR}), "", "{}"])
def test_a_note_of_another_deadline_or_a_damaged_one_hides_no_lateness(plain, tick, note):
    plain.declare(lateAfterHours=1)
    plain.context.lake.write(plain.context.places.next_lateness_check, note.encode())
    with hours_later(2):
        assert tick(plain) == (["idle"], ["late"])


def test_a_slow_query_holds_up_no_other_pipeline_and_a_later_call_finds_it(pipeline, plain, tick):
    paired, started, done = pipeline("paired"), [], QueryJob.done
    arrive(plain, {"a.csv": coded(1)})
    arrive(paired, {"rates.csv": coded(2)})

    def is_done(job, **options):
        if "plain_staging.lakeform_publish" in job.query:
            started.append(job.job_id)
            return not is_slow
        return done(job, **options)

    with (
        patch.object(QueryJob, "done", is_done),
        patch("lakeform.cloud.warehouse.bigquery.QUICK_JOB_SECONDS", 0),
        patch.multiple("lakeform.hosts.function", TURN_SECONDS=2, MORE_TURNS_SECONDS=0),
    ):
        is_slow = True
        while not started or not paired.ids("rates"):
            assert tick(plain, paired) == (["paused"], [])
        assert plain.status()["unfinished"]["failedTries"] == 0
        is_slow = False
        assert tick(plain) == (["published"], [])
    assert (plain.ids("log"), len(set(started))) == ([1], 1)


def test_work_that_cannot_end_within_a_call_counts_as_a_failed_try(plain, tick):
    arrive(plain, {"a.csv": coded(1)})
    with patch("lakeform.hosts.function.CALL_SECONDS", 0):
        assert tick(plain) == (["failed"], ["failed"])
    assert "does not finish within one call" in plain.status()["unfinished"]["error"]


def test_a_warning_is_alerted(plain, tick):
    with plain.deploying() as manifest:
        manifest["tables"]["log"]["warnings"] = {"small": "id < 1"}
    arrive(plain, {"a.csv": coded(1)})
    assert tick(plain) == (["published", "idle"], ["WARNING"])
