"""A file that comes again is skipped, but only for the tables that it would double."""

from unittest.mock import patch

import numpy as np
import pytest

from lakeform.ledger.rows import row_from
from lakeform.state.request import BadRequest
from support.driver import succeeded
from support.files import coded, dated

HEADER = "id;day;amount;note\n"
A, B = HEADER + "1;2024-01-05;1,5;a\n1;2024-01-05;1,5;a\n", HEADER + "2;2024-02-05;2;b\n"

COUNTING = """
from pyspark.sql import functions as F

def transform(inputs, run):
    rates = inputs["rates"]
    count = lambda rows: rows.agg(F.count("*").alias("id")).withColumn("code", F.lit(str(rates.count())))
    return {"rates": count(rates), "latest": count(rates), "orders": count(inputs["orders"])}
"""


def test_append_skips_a_file_only_while_its_rows_are_in_the_table(pipeline):
    driver = pipeline("writes")
    saved_again = "note,ID,amount,day\r\na,1,1.50,05/01/2024\r\na,1,1.50,05/01/2024\r\n".encode("utf-16")
    assert "rows_1.csv: skipped" in driver.publish({"rows_1.csv": A, "rows_2.csv": A})
    assert "skipped" in driver.publish({"rows.csv": saved_again})
    assert driver.ids("appended") == [1, 1]
    driver.publish(given={"rows.csv": B}, mode="overwrite")
    driver.publish({"rows_a.csv": A, "rows_b.csv": B})
    assert driver.ids("appended") == [1, 1, 2]
    driver.rows("DELETE FROM writes.appended WHERE TRUE")
    driver.publish({"rows.csv": A})
    driver.publish({"rows.csv": B})
    assert driver.ids("appended") == [1, 1, 2]


def test_rows_in_another_order_are_known_but_one_row_more_or_one_value_changed_is_new(plain):
    plain.publish({"a.csv": coded(1, 2)})
    said = plain.publish({"b.csv": coded(2, 1), "c.csv": coded(1, 2, 2), "d.csv": coded(1) + "2,01\n"})
    assert ("b.csv: skipped" in said, said.count("skipped")) == (True, 1)
    assert plain.ids("log") == [1, 1, 1, 2, 2, 2, 2]


def test_the_same_bytes_are_skipped_even_when_they_now_read_as_other_rows(plain):
    plain.publish({"a.csv": coded(2)})
    with patch("lakeform.readers.row_hash.field_hashes", lambda *_: np.ones(1, np.uint64)):
        assert "skipped" in plain.publish({"a.csv": coded(2)})
    assert plain.ids("log") == [2]


def test_a_refused_file_is_not_known(plain):
    plain.refuse({"a.csv": coded(1), "b.csv": coded(2, code=0)})
    plain.publish({"a.csv": coded(1)})
    assert plain.ids("log") == [1]


def test_a_required_file_sent_again_does_not_stop_the_files_beside_it(pipeline):
    driver = pipeline("paired")
    driver.publish({"rates.csv": coded(1), "orders.csv": coded(10)})
    driver.publish({"rates.csv": coded(2)})
    # The orders have the very rows of a file that another table holds.
    assert "rates.csv: skipped for rates," in driver.publish({"rates.csv": coded(1), "orders.csv": coded(2)})
    assert [driver.ids(table) for table in ("rates", "orders", "latest")] == [[1, 2], [2, 10], [1]]


def test_a_job_that_aggregates_runs_without_only_the_known_files_of_each_table(pipeline):
    driver = pipeline("paired")
    driver.use_job(COUNTING)
    known = {"rates_1.csv": coded(1), "orders_1.csv": coded(1, 2, 3)}
    driver.publish(known)
    driver.publish({**known, "rates_2.csv": coded(2, 3), "orders_2.csv": coded(4, 5, 6, 7)})
    assert [driver.rows(f"SELECT * FROM paired.{table} ORDER BY id") for table in ("rates", "orders", "latest")] == [
        [(1, "1"), (2, "2")],
        [(3, "1"), (4, "3")],
        [(3, "3")],
    ]


def test_a_file_stays_known_when_its_input_and_a_column_are_renamed(plain):
    memo = {"name": "memo", "type": "STRING", "mode": "NULLABLE"}
    with plain.deploying() as manifest:
        manifest["inputs"]["rows"]["columns"].append(memo)
    plain.publish({"a.csv": "id,code,memo\n1,1,x\n"})
    with plain.deploying() as manifest:
        memo.update(name="remark", headings=["memo"])
        manifest["inputs"] = {"deliveries": manifest["inputs"]["rows"]}
        manifest["tables"]["log"]["source"] = "deliveries"
    said = plain.publish({"b.csv": "memo;code;id\nx;1;1\n", "c.csv": "id,code,memo\n2,1,x\n"})
    assert "b.csv: skipped" in said and "is missing data" not in said
    succeeded(plain.replay())
    assert plain.ids("log") == [1, 2]


def test_files_that_add_up(pipeline):
    driver = pipeline("writes")
    a, b, c = dated((1, 1)), dated((2, 1)), dated((3, 1))

    def after(*files):
        driver.publish({f"rows_{at}.csv": file for at, file in enumerate(files)})
        return driver.ids("replaced")

    assert after(a, b, a) == [1, 2]
    assert after(dated((9, 2))) == [1, 2, 9]
    assert after(a) == [1, 2, 9], "a known file alone leaves the table as it is"
    assert after(a, c) == [1, 3, 9], "beside a new file it is needed again"
    assert after(b) == [2, 9], "its month has been replaced since"
    succeeded(driver.replay())
    assert (driver.ids("replaced"), driver.ids("appended")) == ([2, 9], [1, 2, 3, 9])


def test_a_file_that_comes_again_with_more_rows_is_refused_with_the_command_that_replaces_it(plain):
    plain.publish({"jan.csv": coded(1, 2)})
    said = plain.refuse({"jan.csv": coded(3, 2, 1)})
    first, second = plain.batches()
    assert f"lakeform replay plain --without {first}/jan.csv --with {second}" in said
    assert plain.replay(without=[f"{first}/jan.csv"], with_=[second]).published
    assert plain.ids("log") == [1, 2, 3]
    plain.refuse({"jan.csv": coded(1, 2, 3, 4)})
    plain.publish({"jan.csv": coded(1, 2, 3, 4)}, mode="overwrite")


@pytest.mark.parametrize(
    ("earlier", "name", "later"),
    [([1], "a.csv", [1, 2]), ([1, 2], "a.csv", [1, 3, 4]), ([1, 1], "a.csv", [1, 2, 3]), ([1, 2], "b.csv", [1, 2, 3])],
)
def test_a_file_that_only_shares_rows_or_has_another_name_is_new(plain, earlier, name, later):
    plain.publish({"a.csv": coded(*earlier)})
    plain.publish({name: coded(*later)})
    assert plain.ids("log") == sorted(earlier + later)


def test_a_file_that_has_grown_within_a_batch_takes_the_place_of_the_first(plain):
    plain.publish({"a.csv": coded(1, 2)}, given={"a.csv": coded(1, 2, 3)})
    assert plain.ids("log") == [1, 2, 3]


def test_a_batch_reads_no_more_of_a_long_ledger_than_of_a_short_one(plain):
    def rows_read(id):
        with patch("lakeform.ledger.entries.row_from", side_effect=row_from) as read:
            plain.publish({"daily.csv": coded(id, -id)})
        return read.call_count

    counts = [rows_read(id) for id in range(1, 12)]
    assert counts[-3] == counts[-1]
    assert "skipped" in plain.publish({"again.csv": coded(2, -2)})


def test_two_refusals_of_a_growing_file_cannot_both_be_followed(plain):
    plain.publish({"a.csv": coded(1, 2)})
    plain.refuse({"a.csv": coded(1, 2, 3)})
    plain.refuse({"a.csv": coded(1, 2, 3, 4)})
    first, second, third = plain.batches()
    succeeded(plain.replay(with_=[second], without=[f"{first}/a.csv"]))
    with pytest.raises(BadRequest, match=f"use --without {second}/a.csv"):
        plain.replay(with_=[third], without=[f"{first}/a.csv"])
    succeeded(plain.replay(with_=[third], without=[f"{second}/a.csv"]))
    assert plain.ids("log") == [1, 2, 3, 4]
