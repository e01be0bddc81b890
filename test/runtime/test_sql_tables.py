"""SQL tables, within a pipeline and across pipelines."""

import json
import time
from datetime import date
from unittest.mock import patch

import pytest

from lakeform.cloud.warehouse.bigquery import BigQuery
from lakeform.hosts.function import tick
from lakeform.intake.next_build import needed_build
from lakeform.state.request import Request, submit
from support.driver import Killed, at_step, failed, raising, succeeded

JANUARY, FEBRUARY, MARCH = (date(2024, month, 1) for month in (1, 2, 3))


def sales(*rows):
    """Each is an id, a day, an amount and maybe a buyer."""
    lines = (",".join(map(str, [*row, ""][:4])) for row in rows)
    return {"sales.csv": "\n".join(["id,day,amount,buyer", *lines, ""])}


def buyers(**codes):
    empty = {"tags": [], "day": None}
    rows = ({"id": int(id[1:]), "code": code, "gone": code == "gone", **empty} for id, code in codes.items())
    return {"changes.json": json.dumps(list(rows))}


@pytest.fixture
def keyed(pipeline):
    return pipeline("keyed")


@pytest.fixture
def shop(pipeline, keyed):
    return pipeline("modelled")


@pytest.fixture
def marts(pipeline, shop, plain):
    return pipeline("marts")


def months(shop):
    return shop.rows("SELECT month, total FROM modelled.monthly ORDER BY 1")


def test_tables_are_built_in_order_from_every_stored_row_and_matched_by_name(shop, served):
    shop.publish(sales((1, JANUARY, 10), (2, FEBRUARY, 7)))
    said = shop.publish(sales((3, JANUARY, 5)))
    assert "modelled.daily: 2 rows (overwrite)" in said
    assert shop.rows("SELECT day, sales, total FROM modelled.daily ORDER BY 1") == [(JANUARY, 2, 15), (FEBRUARY, 1, 7)]
    days = [{"day": JANUARY, "total": 15}, {"day": FEBRUARY, "total": 7}]
    assert shop.rows("SELECT * FROM modelled.best") == [(15, days)]
    assert len((served.folder("modelled", "exports") / "modelled/daily.json").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(2, FEBRUARY, -1), (3, MARCH, -2)], ['fails the check "no loss" (2 rows', "2024-02-01", "2024-03-01"]),
        ([(2, FEBRUARY, 10)], ["daily", "is not unique"]),
        ([(2, JANUARY, 0), (3, JANUARY, 0)], ["cannot be computed", "best.best takes 2 decimals", "3.33"]),
    ],
)
def test_a_fault_in_a_built_table_takes_the_whole_batch_back(shop, rows, words):
    shop.publish(sales((1, JANUARY, 10)))
    said = shop.refuse(sales(*rows))
    assert [word for word in ["refused", *words] if word not in said] == []
    assert (shop.ids("sales"), months(shop)) == ([1], [(JANUARY, 10)])
    shop.publish(sales((4, MARCH, 1)))
    assert shop.rows("SELECT COUNT(*) FROM modelled.daily") == [(2,)]


def test_only_the_touched_partitions_are_built_and_the_one_that_a_row_left_is_among_them(shop):
    shop.publish(sales((1, JANUARY, 10), (2, FEBRUARY, 7), (3, "2024-03-20", 1)))
    shop.rows("UPDATE modelled.monthly SET total = 99 WHERE month = '2024-01-01'")
    assert "modelled.monthly: 1 row (replacePartitions)" in shop.publish(sales((2, MARCH, 7)))
    assert months(shop) == [(JANUARY, 99), (MARCH, 8)]
    assert "modelled.monthly: 2 rows before, 2 rows after" in succeeded(shop.replay())
    assert months(shop) == [(JANUARY, 10), (MARCH, 8)]


def test_changed_sql_and_an_emptied_table_are_rebuilt_with_no_file_and_once(shop):
    assert "nothing new" in shop.publish()
    shop.publish(sales((1, JANUARY, 10)))
    with shop.deploying() as manifest:
        manifest["sqlTables"][0]["version"] = "changed"
    said = shop.publish()
    assert ("daily: 1 row (rebuild)" in said, "best: 1 row" in said, "monthly" in said) == (True, True, False)
    shop.rows("DELETE FROM modelled.monthly WHERE TRUE")
    shop.publish()
    assert months(shop) == [(JANUARY, 10)]
    assert "nothing new" in shop.publish()


def test_a_reference_into_another_pipeline_judges_the_new_rows_alone(shop, keyed):
    keyed.publish(buyers(n1="a", n2="b"))
    assert "is not in keyed.merged.id" in shop.refuse(sales((1, JANUARY, 10, 9)))
    shop.publish(sales((1, JANUARY, 10, 1)))
    keyed.publish(buyers(n1="gone"))
    shop.publish(sales((2, FEBRUARY, 5, 2)))


def test_a_pipeline_with_no_inputs_runs_when_what_it_reads_has_changed_and_only_then(marts, shop, keyed):
    assert "nothing new" in marts.publish()
    keyed.publish(buyers(n1="a"))
    shop.publish(sales((1, JANUARY, 10, 1)))
    with at_step("archive", raising(Killed())), pytest.raises(Killed):
        marts.run()
    marts.publish()
    assert (marts.rows("SELECT * FROM marts.by_code"), len(marts.batches())) == ([("a", 1)], 1)

    keyed.publish({"whole.json": buyers(n1="x")["changes.json"]})
    assert "nothing new" in marts.publish()
    keyed.publish(buyers(n1="b"))
    assert marts.status()["awaitsBuild"] == ["by_code"]
    marts.publish()
    assert marts.rows("SELECT * FROM marts.by_code") == [("b", 1)]
    succeeded(shop.replay(without=["sales.csv"]))
    assert "by_code: 0 rows" in marts.publish()
    assert "0 rows before, 0 rows after" in succeeded(marts.replay())


def test_partitions_outlast_an_append_but_not_a_merge_that_may_have_emptied_them(marts, shop, plain):
    shop.publish(sales((1, JANUARY, 10)))
    marts.publish()
    shop.publish(sales((1, MARCH, 10)))
    marts.publish()
    assert marts.rows("SELECT day FROM marts.by_day") == [(MARCH,)]
    marts.rows("INSERT INTO marts.by_day VALUES ('2020-01-01')")
    plain.publish({"a.csv": "id,code\n1,1\n"})
    assert "by_day: 1 row (replacePartitions)" in marts.publish()
    assert len(marts.rows("SELECT day FROM marts.by_day")) == 2


def test_a_tick_tries_a_refused_build_once_and_then_makes_no_query(marts, shop, keyed):
    def turn():
        return tick(marts.context, None, "a test", marts.deployed["manifestUrl"])

    keyed.publish(buyers(n1=None))
    shop.publish(sales((1, JANUARY, 10, 1)))
    assert turn() == "refused"
    with patch.object(BigQuery, "query", side_effect=AssertionError):
        assert turn() == "idle"
    assert "lakeform run marts" in failed(marts.retry())
    assert "a value is required" in marts.refuse()
    submit(marts.context, Request("build"))
    assert turn() == "refused"
    keyed.publish(buyers(n1="a"))
    assert (turn(), turn(), needed_build(marts.context)) == ("published", "idle", None)


def test_a_schedule_rebuilds_a_pipeline_with_no_inputs_once_each_time_that_it_comes(marts, shop):
    def turn_after(scheduled):
        with patch("lakeform.intake.next_build.last_scheduled", return_value=scheduled):
            return tick(marts.context, None, "a test", marts.deployed["manifestUrl"])

    with marts.deploying() as manifest:
        manifest["schedule"] = "0 6 * * *"
    shop.publish(sales((1, JANUARY, 10)))
    marts.rows("DELETE FROM modelled.sales WHERE TRUE")
    assert (turn_after(0), turn_after(0), marts.rows("SELECT * FROM marts.by_day")) == ("published", "idle", [])

    marts.rows("INSERT INTO modelled.sales (id, day) VALUES (1, '2024-03-01')")
    assert (turn_after(0), turn_after(now := time.time()), turn_after(now)) == ("idle", "published", "idle")
    assert marts.rows("SELECT * FROM marts.by_day") == [(MARCH,)]


def test_rows_that_cross_into_another_touched_partition_refuse_the_first_build_and_any_later(pipeline):
    def moments(*times):
        return {"a.csv": "moment\n" + "".join(f"2024-01-0{each}:00:00Z\n" for each in times)}

    shifted = pipeline("shifted")
    assert '"2024-01-02": is in another partition' in shifted.refuse(moments("1T12", "2T12", "3T01", "3T12", "4T12"))
    shifted.publish(moments("1T12", "2T12", "3T12"))
    assert "is in another partition" in shifted.refuse(moments("1T13", "2T01"))
    assert shifted.rows("SELECT SUM(n) FROM shifted.daily") == [(3,)]
