"""`status` says what waits, what is stuck, what is late and what awaits a replay."""

import time
from contextlib import contextmanager
from unittest.mock import patch

from lakeform.driver.driver import driving
from support.driver import at_step, raising, succeeded
from support.files import coded


@contextmanager
def hours_later(hours):
    moment = time.time() + hours * 3600
    with patch("lakeform.monitoring.status.time") as clock:
        clock.time.return_value = moment
        yield


def test_what_waits_and_for_what(pipeline):
    driver = pipeline("paired")
    driver.served.put("paired", {"orders.csv": coded(1), "notes.txt": ""})
    status = driver.status()
    assert (status["waiting"], status["unmatched"], status["batches"]) == (["orders.csv"], ["notes.txt"], [])
    assert status["waitingFor"] == "the required input rates (rates*.csv)"


def test_the_last_batches_and_a_stuck_one(plain):
    plain.publish({"a.csv": coded(1, 2)})
    plain.refuse({"b.csv": coded(3, code=0)})
    with at_step("load", raising(RuntimeError("no luck"))):
        plain.refuse({"c.csv": coded(4)})
    status = plain.status()
    refused, published = status["batches"]
    assert (published["tables"], status["lastPublishedAt"]) == ({"log": 2}, published["endedAt"])
    assert refused["files"] == ["b.csv"] and "code is positive" in refused["reason"]
    assert status["unfinished"].items() >= {"state": "stuck", "files": ["c.csv"], "failedTries": 1}.items()
    assert "no luck" in status["unfinished"]["error"]
    with driving(plain.context, None, "the DAG"):
        assert plain.status()["unfinished"]["state"] == "running"


def test_a_pipeline_is_late_only_if_declared_and_counts_from_its_deploy_at_first(plain):
    with hours_later(1000):
        assert not plain.status()["late"]
    plain.declare(lateAfterHours=2)
    for hours, late in ((1.9, False), (2.1, True)):
        with hours_later(hours):
            assert plain.status()["late"] == late


def test_only_a_published_delivery_ends_lateness(plain):
    plain.declare(lateAfterHours=2)
    plain.publish({"a.csv": coded(1)})
    plain.rows("UPDATE plain.lakeform_ledger SET recorded_at = TIMESTAMP '2020-01-01' WHERE TRUE")
    plain.refuse({"b.csv": coded(2, code=0)})
    succeeded(plain.replay())
    assert plain.status()["late"]
    plain.publish({"c.csv": coded(3)})
    assert not plain.status()["late"]


def test_a_new_table_is_flagged_until_it_is_replayed(pipeline):
    driver = pipeline("paired")
    with driver.deploying() as manifest:
        added = {name: manifest["tables"].pop(name) for name in ("orders", "latest")}
    for name in added:
        driver.rows(f"DELETE FROM paired_staging.{name} WHERE TRUE")
    driver.publish({"rates.csv": coded(1), "orders.csv": coded(1)})
    driver.declare(tables={**manifest["tables"], **added})
    assert list(driver.status()["awaitsReplay"]) == ["orders", "latest"]

    for id in (2, 3):
        said = driver.publish({"rates.csv": coded(id), "orders.csv": coded(id)})
        assert "orders is missing data" in said and "latest is missing" not in said
    assert list(driver.status()["awaitsReplay"]) == ["orders"]
    assert "is missing data" not in succeeded(driver.replay())
    assert (driver.status()["awaitsReplay"], driver.ids("orders")) == ({}, [1, 2, 3])


def test_a_table_whose_input_never_came_lacks_nothing_but_an_emptied_one_does(pipeline):
    driver = pipeline("paired")
    driver.publish({"rates.csv": coded(1)})
    assert driver.status()["awaitsReplay"] == {}
    driver.rows("DELETE FROM paired.rates WHERE TRUE")
    assert "rates is missing data" in driver.publish({"rates.csv": coded(2)})
    assert driver.status()["awaitsReplay"] == {"rates": "it was emptied or recreated"}


def test_a_new_column_is_flagged(plain):
    plain.publish({"a.csv": coded(1)})
    with plain.deploying() as manifest:
        manifest["tables"]["log"]["columns"].append({"name": "memo", "type": "STRING", "mode": "NULLABLE"})
    assert plain.status()["awaitsReplay"] == {"log": "its older rows lack memo"}
