"""`replay` rebuilds the tables from the archive, under today's declaration and job."""

from unittest.mock import patch

import pyarrow.parquet as pq
import pytest

from lakeform.cloud.warehouse.bigquery import BigQuery
from lakeform.state.request import BadRequest
from support.driver import Killed, at_step, failed, raising, succeeded
from support.files import coded, dated

TABLES = ("appended", "overwritten", "merged", "replaced")
STAMPING = {
    "spark": f"""
from pyspark.sql import functions as F

def transform(inputs, run):
    return dict.fromkeys({TABLES}, inputs["rows"].withColumn("note", F.lit(run.claimed_at.isoformat())))
""",
    "beam": f"""
import apache_beam as beam

def transform(inputs, run):
    note = run.claimed_at.isoformat()
    return dict.fromkeys({TABLES}, inputs["rows"] | "Stamp" >> beam.Map(lambda row: {{**row, "note": note}}))
""",
}


def ledger(driver):
    return driver.rows(f"SELECT COUNT(*) FROM {driver.name}.lakeform_ledger")


@pytest.mark.parametrize("engine", [None, "spark", pytest.param("beam", marks=pytest.mark.judge)])
def test_the_four_ways_of_writing_with_each_batch_in_its_order_mode_and_time(pipeline, served, engine):
    driver = pipeline("writes")
    driver.publish({"rows_z.csv": dated((1, 1), (2, 2))})
    driver.publish(given={"rows_m.csv": dated((2, 2), (3, 3))}, mode="overwrite")
    driver.publish({"rows_a.csv": dated((3, 4), (4, 3))})
    claims = driver.rows("SELECT DISTINCT claimed_at FROM writes.lakeform_ledger ORDER BY 1")
    first, second, third = (moment.isoformat() if engine else "x" for (moment,) in claims)
    driver.rows("INSERT INTO writes.merged (id, day) VALUES (99, '2024-01-01')")
    with driver.deploying() as manifest:
        manifest["tables"]["overwritten"]["export"] = {"format": "parquet", "path": "writes/last"}
    if engine == "beam":
        driver.declare(job=served.pipelines["on_beam"]["manifest"]["job"])
    if engine:
        driver.use_job(STAMPING[engine])

    with patch.object(BigQuery, "_load", autospec=True, side_effect=BigQuery._load) as load:
        said = succeeded(driver.replay())
    assert (said.count("transforming"), load.call_count) == (bool(engine), len(TABLES) + 1)
    assert "writes.merged: 5 rows before, 4 rows after" in said
    assert {table: driver.rows(f"SELECT id, note FROM writes.{table} ORDER BY id, day") for table in TABLES} == {
        "appended": [(2, second), (3, second), (3, third), (4, third)],
        "overwritten": [(3, third), (4, third)],
        "merged": [(1, first), (2, second), (3, third), (4, third)],
        "replaced": [(1, first), (2, second), (3, third), (4, third)],
    }
    exported = pq.read_table(served.folder("writes", "exports") / "writes/last")
    assert (exported.column_names, sorted(exported["id"].to_pylist())) == (["id", "day", "amount", "note"], [3, 4])


def test_files_keep_their_order_of_arrival_within_a_batch(pipeline):
    driver = pipeline("writes")
    with patch("lakeform.readers.file_order.SAME_DELIVERY_SECONDS", 0):
        for name, month in (("rows_z.csv", 1), ("rows_a.csv", 2)):
            driver.context.lake.write(f"{driver.context.places.inbox}/{name}", dated((1, month)).encode())
        driver.publish()
    succeeded(driver.replay())
    assert driver.rows("SELECT EXTRACT(MONTH FROM day) FROM writes.merged") == [(2,)]


def test_the_final_state_is_checked_and_a_refused_replay_changes_and_records_nothing(pipeline):
    driver = pipeline("checked")
    driver.publish({"owners_1.csv": "id,email\n1,a\n"})
    driver.publish({"owners_2.csv": "id,email\n1,a\n2,b\n"})
    driver.publish({"pets.json": '[{"id": 1, "owner_id": 2, "age": 1, "tags": [], "home": null, "visits": []}]'})
    before = ledger(driver)
    said = failed(driver.replay(without=["owners_2.csv"]))
    assert f"{driver.batches()[2]}/pets.json, record 1" in said and "is not in owners.id" in said
    assert (driver.ids("owners"), ledger(driver), driver.stored("claimed")) == ([1, 2], before, [])
    assert "left out" not in succeeded(driver.replay())


def test_a_missing_archived_file_is_named_and_can_be_left_out(plain):
    plain.publish({"a.csv": coded(1), "b.csv": coded(2)})
    plain.archived("a.csv").unlink()
    assert f"{plain.batches()[0]}/a.csv: is missing" in failed(plain.replay())
    assert plain.ids("log") == [1, 2]
    succeeded(plain.replay(without=["a.csv"]))
    assert plain.ids("log") == [2]


def test_without_leaves_out_skipped_copies_in_later_replays_too_until_with_takes_it_back(plain):
    plain.publish({"wrong.csv": coded(1), "right.csv": coded(2)})
    plain.publish({"again.csv": "code;id\n1;1\n", "more.csv": coded(3)})
    said = succeeded(plain.replay(without=["wrong.csv"]))
    assert "wrong.csv: left out" in said and "again.csv: left out" in said
    succeeded(plain.replay())
    assert plain.ids("log") == [2, 3]
    succeeded(plain.replay(with_=["wrong.csv"]))
    assert plain.ids("log") == [1, 2, 3]


def test_a_file_that_was_left_out_may_be_delivered_anew(plain):
    plain.publish({"a.csv": coded(1), "b.csv": coded(2)})
    succeeded(plain.replay(without=["a.csv"]))
    plain.publish({"a.csv": coded(1), "b.csv": coded(2)})
    assert plain.ids("log") == [1, 2]
    succeeded(plain.replay())
    assert plain.ids("log") == [1, 2]


def test_a_name_in_several_batches_must_come_with_its_batch(plain):
    plain.publish({"a.csv": coded(1), "data.csv": coded(2)})
    plain.publish({"a.csv": coded(3)})
    first, second = plain.batches()
    with pytest.raises(BadRequest, match=f"Name one of:\n  {first}/a.csv\n  {second}/a.csv$"):
        plain.replay(without=["a.csv"])
    with pytest.raises(BadRequest, match="no batch or file is named ta.csv"):
        plain.replay(without=["ta.csv"])
    succeeded(plain.replay(without=[f"{second}/a.csv"]))
    assert plain.ids("log") == [1, 2]
    succeeded(plain.replay(without=[first]))
    assert plain.ids("log") == []


def test_with_no_batch_there_is_nothing_to_replay(plain):
    plain.rows("INSERT INTO plain.log VALUES (1, '1')")
    assert "nothing to replay" in failed(plain.replay())
    assert plain.ids("log") == [1]


def test_a_killed_replay_is_given_up_and_holds_up_no_delivery(plain):
    plain.publish({"a.csv": coded(1)})
    with at_step("publish", raising(Killed)), pytest.raises(Killed):
        plain.replay(without=["a.csv"])
    assert "Nothing was changed" in plain.run({"b.csv": coded(2)}).said
    assert plain.ids("log") == [1, 2]


def test_a_replay_that_was_stopped_is_not_carried_out_by_the_next_run(plain):
    plain.publish({"a.csv": coded(1)})
    with at_step("load", raising(Killed)), pytest.raises(Killed):
        plain.replay(without=["a.csv"])
    plain.declare(description="changed")
    assert "its command was stopped" in plain.publish({"b.csv": coded(2)})
    assert [batch["mode"] for batch in plain.status()["batches"]] == ["append", "append"]


def test_a_file_cannot_be_both_put_in_and_left_out(plain):
    plain.publish({"a.csv": coded(1)})
    with pytest.raises(BadRequest, match="named by both --with and --without"):
        plain.replay(with_=["a.csv"], without=["a.csv"])
