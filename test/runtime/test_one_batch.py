"""Several uploads in one batch: copies, snapshots, their order, and backlogs."""

import os
import time
from unittest.mock import patch

import pytest

from lakeform.cloud.lake import StoredFile
from lakeform.readers.file_order import in_order_of_arrival
from support.driver import Killed, at_step, raising, succeeded
from support.files import coded, dated, zipped

JOINING = """
def transform(inputs, run):
    joined = inputs["rates"].drop("code").crossJoin(inputs["orders"].select("code"))
    return {"rates": joined, "orders": inputs["orders"], "latest": joined}
"""


def rates(*files):
    return {f"rates_{number}.csv": coded(*ids) for number, ids in enumerate(files, 1)}


@pytest.fixture
def paired(pipeline):
    return pipeline("paired")


@pytest.fixture
def small_batches():
    with patch("lakeform.intake.backlog.MAX_FILES", 2), patch("lakeform.driver.planning.MAX_FILES", 2):
        yield


@pytest.mark.parametrize(
    ("options", "latest", "appended"),
    [
        ({"snapshots": False}, [1, 2], [1, 2]),
        ({"snapshots": False, "repeats": "load"}, [1, 1, 2], [1, 1, 2]),
        ({"snapshots": True}, [1], [1, 2]),
    ],
)
def test_a_copy_counts_once(paired, options, latest, appended):
    paired.declare_input("rates", **options)
    assert "WARNING" not in paired.publish(rates([1], [2], [1]))
    assert (paired.ids("latest"), paired.ids("rates")) == (latest, appended)


def test_files_that_add_up_unasked_are_warned_of_and_a_replay_can_take_them_as_snapshots(paired):
    assert "WARNING" not in paired.publish(rates([1], [1]))
    assert "snapshots: true" in paired.publish(rates([2], [3]))
    assert paired.ids("latest") == [2, 3]
    paired.declare_input("rates", snapshots=True)
    succeeded(paired.replay())
    assert paired.ids("latest") == [3]


def test_a_job_gets_each_snapshot_with_the_other_inputs_which_are_loaded_once(paired):
    paired.declare_input("rates", snapshots=True)
    paired.use_job(JOINING)
    paired.publish({"all.zip": zipped(rates([1], [2])), "orders.csv": coded(9, code=7)})
    assert paired.rows("SELECT id, code FROM paired.rates ORDER BY id") == [(1, "7"), (2, "7")]
    assert (paired.ids("latest"), paired.ids("orders")) == ([2], [9])


@pytest.mark.parametrize(
    ("arrivals", "order"),
    [([0, 30, 60], "abc"), ([0, 50, 100], "cba"), ([0, 30, 200], "bca"), ([0, 200, 230], "cab")],
)
def test_names_order_only_the_files_of_one_minute(arrivals, order):
    files = [StoredFile(name, 1, arrived) for name, arrived in zip("cba", arrivals, strict=True)]
    assert "".join(file.name for file in in_order_of_arrival(files)) == order


def test_a_file_that_is_uploaded_again_during_the_claim_stays_in_its_delivery(plain):
    plain.declare(readyMarker="_SUCCESS")
    with at_step("claim", raising(Killed())), pytest.raises(Killed):
        plain.run({"a.csv": coded(1), "b.csv": coded(2), "_SUCCESS": ""})
    plain.publish({"b.csv": coded(3)})
    assert (plain.ids("log"), len(plain.batches()), plain.stored("inbox")) == ([1, 3], 1, [])


def test_a_run_that_is_killed_while_it_resumes_keeps_its_own_files(plain):
    for id in (1, 2):
        with at_step("transform", raising(Killed())), pytest.raises(Killed):
            plain.run(given={f"{id}.csv": coded(id)})
    plain.publish()
    assert (plain.ids("log"), len(plain.batches())) == ([1, 2], 2)


def test_a_backlog_goes_in_several_batches_oldest_first(plain, small_batches):
    plain.served.put("plain", {"z.csv": coded(1), "y.zip": zipped({"a.csv": coded(2), "b.csv": coded(3)})})
    for age, name in ((900, "z.csv"), (600, "y.zip")):
        os.utime(plain.served.folder("plain", "inbox") / name, (time.time() - age,) * 2)
    plain.publish(given={"a.csv": coded(4), "b.csv": coded(5)})
    taken = [batch["files"] for batch in reversed(plain.status()["batches"])]
    assert taken == [["z.csv"], ["y.zip/a.csv", "y.zip/b.csv"], ["a.csv", "b.csv"]]


def test_a_backlog_that_is_one_whole_is_refused_with_a_command_that_loads_it(pipeline, small_batches):
    writes = pipeline("writes")
    said = writes.refuse({f"rows{id}.csv": dated((id, 1)) for id in (1, 2, 3)})
    assert f"lakeform replay writes --with {writes.batches()[0]}" in said
    succeeded(writes.replay(with_=writes.batches()))
    assert writes.ids("overwritten") == [1, 2, 3]


def test_two_seeds_of_one_name_are_both_archived(plain):
    seeds = [f"{plain.manifest['folders']['output']}/{version}/a.csv" for version in (1, 2)]
    for id, url in enumerate(seeds, 1):
        plain.context.lake.write(url, coded(id).encode())
    plain.declare(seeds=seeds)
    plain.publish(samples=True)
    succeeded(plain.replay())
    assert plain.ids("log") == [1, 2]
