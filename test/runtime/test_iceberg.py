"""Write, audit, publish: whatever happens to a batch, PyIceberg ends up reading the rows that BigQuery has."""

import json
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from py4j.protocol import Py4JJavaError

from lakeform.cloud.errors import JobFailed
from lakeform.common.manifest import iceberg_tables
from lakeform.driver.driver import STEPS
from lakeform.engines.launcher import Launch
from lakeform.model.batch import ClaimedFile, new_id
from lakeform.spark.iceberg import promote, table, upkeep
from lakeform.spark.iceberg.metadata import Metadata
from support.driver import Killed, at_step, failed, raising, succeeded

pytestmark = pytest.mark.judge

VARYING = """
from pyspark.sql import functions as F

def transform(inputs, run):
    return {"rows": inputs["rows"].withColumn("code", F.expr("uuid()"))}
"""
WITHOUT_ORIGIN = """
def transform(inputs, run):
    return {"rows": inputs["rows"].drop("_file", "_record")}
"""


def rows(*ids, amount=1):
    return {"a.csv": "id,code,amount\n" + "".join(f"{id},c{id},{amount}\n" for id in ids)}


def on_main(driver, name="rows"):
    found = driver.iceberg(name).scan(selected_fields=("id", "code", "amount")).to_arrow().to_pylist()
    return sorted((row["id"], row["code"], row["amount"]) for row in found)


def level(driver):
    """Each Iceberg table's ids, once it is shown to have BigQuery's rows and no branch but main."""
    ids = {}
    for name, spec in iceberg_tables(driver.manifest).items():
        found = on_main(driver, name)
        assert found == sorted(driver.rows(f"SELECT id, code, amount FROM `{spec['id']}`")), name
        assert not branches(driver, name)
        ids[name] = [id for id, *_ in found]
    status = driver.status()
    assert (status["unfinished"], status["awaitsReplay"]) == (None, {})
    return ids


def branches(driver, name="rows"):
    return [ref for ref in driver.iceberg(name).refs() if ref.startswith("audit-")]


def tagged(driver, name="rows"):
    """How many rows each batch's tag has, oldest first."""
    stored = driver.iceberg(name)
    tags = sorted((ref, to.snapshot_id) for ref, to in stored.refs().items() if ref.startswith("batch-"))
    return [stored.scan(snapshot_id=snapshot).count() for _, snapshot in tags]


def data_files(driver):
    return list(driver.served.path(driver.manifest["tables"]["rows"]["iceberg"]["location"]).rglob("*.parquet"))


def in_spark(driver, sql):
    session, name = driver.spark.start(), f"lake.{driver.name}_iceberg.rows"
    if session.catalog.tableExists(name):
        session.catalog.refreshTable(name)
    session.sql(sql.format(name))


@contextmanager
def launches(driver):
    started, start = [], driver.pipeline.launcher.start
    with patch.object(driver.pipeline.launcher, "start", lambda launch: [started.append(launch), start(launch)][1]):
        yield started


@contextmanager
def killed_after(owner, name):
    original = getattr(owner, name)
    with patch.object(owner, name, lambda *args: [original(*args), raising(Killed)()]), pytest.raises(Killed):
        yield


@pytest.fixture
def guarded(pipeline):
    return pipeline("guarded")


def test_several_tables_end_level_after_kills_a_refusal_an_overwrite_and_an_undo(pipeline):
    driver = pipeline("lakehouse")
    assert list(iceberg_tables(driver.manifest)) == ["merged", "appended", "overwritten", "whole"]
    with at_step("promote", raising(Killed)), pytest.raises(Killed):
        driver.run(rows(1, 2))
    assert (driver.ids("merged"), on_main(driver, "merged"), len(branches(driver, "merged"))) == ([1, 2], [], 1)
    driver.publish()

    # Between two tables, in the job and then in the promotion.
    with killed_after(table.IcebergTable, "write_branch"):
        driver.run(rows(2, 3, amount=2))
    with killed_after(promote, "_publish"):
        driver.run()
    assert [len(on_main(driver, name)) for name in ("merged", "appended")] == [3, 2]
    with patch.object(promote, "compact", raising(Killed)), pytest.raises(Killed):
        driver.run()
    with launches(driver) as started:
        driver.publish()
    second = {"merged": [1, 2, 3], "appended": [1, 2, 2, 3], "overwritten": [2, 3], "whole": [2, 3]}
    assert (level(driver), started, tagged(driver, "appended")) == (second, [], [2, 4])

    assert '"no loss"' in driver.refuse(rows(4, amount=-99))
    assert level(driver) == second
    driver.publish(given=rows(5), mode="overwrite")
    assert level(driver) == {"merged": [1, 2, 3, 5], "appended": [5], "overwritten": [5], "whole": [5]}
    succeeded(driver.replay(without=[driver.batches()[-1]]))
    assert level(driver) == second


def test_an_appended_table_never_has_a_row_twice(pipeline):
    driver = pipeline("journal")
    driver.publish(rows(1))
    with killed_after(table.IcebergTable, "write_branch"):
        driver.run(rows(2))
    with killed_after(Metadata, "commit"):
        driver.run()
    driver.publish()
    with launches(driver) as started:
        assert "skipped for rows" in driver.publish(rows(2))
    assert (level(driver), [launch.step for launch in started]) == ({"rows": [1, 2]}, [])

    # An emptied table forgets its files.
    driver.rows("DELETE FROM journal.rows WHERE TRUE")
    driver.publish(rows(2))
    assert (driver.ids("rows"), len(on_main(driver)), tagged(driver)) == ([2], 1, [1, 2, 1])


def test_a_refused_batch_leaves_nothing_in_iceberg(guarded):
    files = len(data_files(guarded))
    said = guarded.refuse(rows(1, amount=-1))
    assert "a.csv, record 1, table rows, column amount" in said and 'fails the check "positive"' in said
    assert (level(guarded), guarded.iceberg("rows").snapshots(), len(data_files(guarded))) == ({"rows": []}, [], files)

    guarded.publish(rows(1))
    before = guarded.iceberg("rows").snapshots()
    with launches(guarded) as started:
        assert "the job gave it 100000.00" in guarded.refuse({"a.csv": "id,code,amount\n2,huge,1\n"})
    assert [launch.step for launch in started] == ["transform"]
    guarded.use_job(WITHOUT_ORIGIN)
    assert 'column id, value "1": is not unique' in guarded.refuse(rows(1, 1))
    assert (level(guarded), guarded.iceberg("rows").snapshots()) == ({"rows": [1]}, before)


def test_an_abandoned_batch_loses_the_branch_of_each_try(guarded):
    guarded.served.put("guarded", rows(1))
    with at_step("load", raising(RuntimeError())):
        guarded.refuse()
        guarded.refuse()
        assert len(branches(guarded)) == 2
        assert "SET ASIDE" in guarded.refuse()
    assert level(guarded) == {"rows": []}


def test_main_gets_the_try_that_a_stale_driver_published(guarded):
    def after_a_stale_driver(load, context, batch):
        load(context, replace(batch, try_number=1))
        STEPS["publish"](context, replace(batch, try_number=1))
        return load(context, batch)

    guarded.use_job(VARYING)
    with at_step("load", raising(RuntimeError())):
        guarded.refuse(rows(1))
    with at_step("load", after_a_stale_driver):
        guarded.publish()
    assert guarded.rows("SELECT DISTINCT try_number FROM guarded.lakeform_ledger") == [(1,)]
    assert level(guarded) == {"rows": [1]}


def test_a_promotion_that_keeps_failing_is_given_up_told_and_harmless_if_it_wakes_up(guarded):
    stalled, commit = [], Metadata.commit

    def stall(*args):
        stalled.append(args)
        raise RuntimeError("the catalog is down")

    with patch.object(Metadata, "commit", stall), launches(guarded) as started:
        for _ in range(3):
            assert "the promote step failed" in guarded.refuse(None if started else rows(1, 2))
        assert guarded.status()["unfinished"].items() >= {"state": "stuck", "step": "promote", "failedTries": 3}.items()
        said = guarded.publish()
    assert len({launch.key for launch in started if launch.step == "promote"}) == len(started) - 1 == 3
    assert "rows DIFFERS" in said and "the catalog is down" in said and len(guarded.stored("archived")) == 1

    # With as many rows on each side, only the note tells.
    assert "rows DIFFERS" in guarded.publish(rows(1, 2, amount=2))
    assert "was not updated with batch" in guarded.status()["awaitsReplay"]["rows"]
    with pytest.raises(Py4JJavaError, match="CommitFailedException"):
        commit(*stalled[0])
    with pytest.raises(JobFailed, match="has ended"):
        guarded.pipeline.launcher.start(Launch(started[0].batch_id, 1, "promote"))
    assert [amount for *_, amount in on_main(guarded)] == [2, 2]

    assert "DIFFERS" not in succeeded(guarded.replay())
    assert level(guarded) == {"rows": [1, 2]}


def test_what_someone_else_commits_in_between_is_kept_and_told(guarded):
    def after_an_insert(step, *args):
        in_spark(guarded, "INSERT INTO {} VALUES (9, 'c9', 1)")
        return step(*args)

    guarded.publish(rows(1))
    with at_step("promote", after_an_insert):
        said = guarded.publish(rows(2))
    assert [id for id, *_ in on_main(guarded)] == [1, 2, 9]
    assert "its Iceberg table has 3 rows, but its BigQuery table has 2" in said
    in_spark(guarded, "DELETE FROM {} WHERE id = 9")
    guarded.publish(rows(2))
    assert level(guarded) == {"rows": [1, 2]}


def test_only_a_published_replay_changes_a_type_and_old_tags_stay(guarded):
    guarded.publish(rows(1, 2))
    guarded.publish(rows(2, 3, amount=2))
    before = guarded.iceberg("rows").metadata_location
    with guarded.deploying() as manifest:
        spec = manifest["tables"]["rows"]
        for columns in (manifest["inputs"]["rows"]["columns"], spec["columns"], spec["stagingSchema"]):
            columns[2].update(precision="9", scale="3")
    guarded.use_job(
        WITHOUT_ORIGIN.replace('.drop("_file", "_record")', '.withColumn("amount", -inputs["rows"].amount)')
    )
    assert '"positive"' in failed(guarded.replay())
    assert guarded.iceberg("rows").metadata_location == before

    guarded.use_job(WITHOUT_ORIGIN)
    with killed_after(Metadata, "commit"):
        succeeded(guarded.replay())
    guarded.publish()
    assert (level(guarded), on_main(guarded)[1]) == ({"rows": [1, 2, 3]}, (2, "c2", Decimal(2)))
    assert str(guarded.iceberg("rows").schema().find_type("amount")) == "decimal(9, 3)"
    succeeded(guarded.replay(without=guarded.batches()[:2]))
    assert (level(guarded), tagged(guarded)) == ({"rows": []}, [2, 3, 3, 0])


def test_only_a_published_batch_adds_a_column_and_one_that_left_stays(pipeline):
    driver = pipeline("journal")
    driver.publish(rows(1))
    for change in ("DROP COLUMN code", "ADD COLUMN former string FIRST"):
        in_spark(driver, f"ALTER TABLE {{}} {change}")
    driver.refuse(rows(2, amount=-1))
    assert driver.iceberg("rows").schema().column_names == ["former", "id", "amount"]
    driver.publish(rows(2))
    assert on_main(driver) == [(1, None, 1), (2, "c2", 1)]
    assert "former" in driver.iceberg("rows").schema().column_names


def test_small_files_are_compacted_and_old_snapshots_expire_with_theirs(pipeline):
    driver = pipeline("journal")
    others = set(data_files(driver))
    with patch.object(upkeep, "SMALL_FILES", 3):
        driver.publish(rows(1))
        driver.publish(rows(2))
        assert len(set(data_files(driver)) - others) == 2
        driver.publish(rows(3))
    stored = driver.iceberg("rows")
    (compacted,) = (Path(task.file.file_path.removeprefix("file:")) for task in stored.scan().plan_files())
    assert tagged(driver) == [1, 2, 3]

    aged = stored.manage_snapshots()
    for ref, to in stored.refs().items():
        if ref != "main":
            aged.create_tag(to.snapshot_id, ref, max_ref_age_ms=1)
    aged.commit()
    with patch.object(upkeep, "time", SimpleNamespace(time=lambda: time.time() + 31 * 86_400)):
        driver.publish(rows(4))
    assert (level(driver), len(driver.iceberg("rows").snapshots())) == ({"rows": [1, 2, 3, 4]}, 1)
    left = set(data_files(driver)) - others
    assert len(left) == 2 and compacted in left


@pytest.mark.parametrize("is_tagged, is_refused", [(True, False), (False, True)])
def test_a_batch_that_lakeform_0_1_committed_to_iceberg_alone(guarded, is_tagged, is_refused):
    in_spark(guarded, "CREATE TABLE {} USING iceberg AS SELECT 1L AS id, 'c1' AS code, CAST(1 AS decimal(6,2)) amount")
    in_spark(guarded, f"ALTER TABLE {{}} CREATE TAG `batch-{new_id()}`")
    guarded.rows("INSERT INTO guarded.rows VALUES (1, 'c1', 1)")
    file = {"number": 1, "name": "a.csv", "input": "rows", "seed": None}
    batch = {"id": new_id(), "claimed_at": datetime.now(UTC).isoformat(), "mode": "append", "files": [file]}
    lake, places = guarded.context.lake, guarded.context.places
    lake.write(f"{places.claimed(batch['id'])}/batch.json", json.dumps({**batch, "moved": True}).encode())
    lake.write(places.claimed_file(batch["id"], ClaimedFile(1, "a.csv", "rows", "")), rows(2)["a.csv"].encode())
    # The job that it ran gave a row that today's does not.
    in_spark(guarded, "INSERT INTO {} VALUES (2, 'c2', 1), (3, 'c3', 1)")
    if is_tagged:
        in_spark(guarded, f"ALTER TABLE {{}} CREATE TAG `batch-{batch['id']}`")
    if is_refused:
        lake.write(places.stop_marker(batch["id"]), b"")
    before = guarded.iceberg("rows").snapshots()

    succeeded(guarded.run())
    assert (level(guarded), tagged(guarded)) == (({"rows": [1]}, [1]) if is_refused else ({"rows": [1, 2]}, [1, 2]))
    assert guarded.iceberg("rows").snapshots()[: len(before)] == before


def test_late_rows_absent_columns_and_snapshots_give_the_rows_of_bigquery(pipeline):
    driver = pipeline("sparse_in_iceberg")
    driver.publish(rows(1, 2, 3, amount=5))
    driver.publish({"b.csv": "id,amount\n1,4\n3,6\n", "c.csv": "id,amount\n1,3\n2,5\n4,\n"})
    expected = {
        "latest": [(1, "c1", 5), (2, "c2", 5), (3, "c3", 6), (4, None, None)],
        "whole": [(1, "c1", 3), (2, None, 5), (4, None, None)],
    }
    for _ in range(2):
        for name, wanted in expected.items():
            assert driver.rows(f"SELECT * FROM {driver.name}.{name} ORDER BY id") == on_main(driver, name) == wanted
        succeeded(driver.replay())
