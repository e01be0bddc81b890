"""A warning publishes the batch, and shows in its summary and in the status."""

import pytest

from support.driver import Killed, at_step, raising, succeeded
from support.files import coded


def warnings_in(said):
    return [line.split(maxsplit=1)[1] for line in said.splitlines() if line.startswith("  WARNING")]


def test_a_tables_warnings_are_recorded_once_and_stand_until_the_next_delivery(plain):
    with plain.deploying() as manifest:
        manifest["tables"]["log"]["warnings"] = {'id is "small"': "id < 5", "odd": "1 / (id - 7) < 9", "fine": "TRUE"}
    with at_step("archive", lambda archive, *args: [archive(*args), raising(Killed)()]), pytest.raises(Killed):
        plain.run({"a.csv": coded(1, 6, 7)})
    expected = [
        'table log: "id is "small"" is false for 2 rows, first in a.csv, record 2',
        'table log: "odd" cannot be computed: division by zero: 1 / 0',
    ]
    assert warnings_in(plain.publish()) == plain.status()["warnings"] == expected
    assert (warnings_in(plain.publish({"b.csv": coded(2)})), plain.status()["warnings"]) == ([], [])
    assert plain.ids("log") == [1, 2, 6, 7]


def test_a_table_from_sql_has_warnings_too(pipeline):
    shifted = pipeline("shifted")
    with shifted.deploying() as manifest:
        manifest["sqlTables"][0]["warnings"] = {"busy": "n > 1"}
    said = shifted.publish({"a.csv": "moment\n2024-01-01T12:00:00Z\n"})
    assert warnings_in(said) == ['table daily: "busy" is false for 1 row']


def test_a_thin_delivery_is_judged_by_the_median_of_the_last_seven_once_there_are_three(plain):
    plain.declare_input("rows", minRowShare=0.5, snapshots=True)

    def thin_among(*sizes):
        files = {f"{number}.csv": coded(*range(size), code=number + 1) for number, size in enumerate(sizes)}
        return [warning.partition(",")[0] for warning in warnings_in(plain.publish(files))]

    assert thin_among(100, 100, 1) == []
    assert thin_among(50, 10, 10, 10) == [f"{number}.csv: 10 rows arrived" for number in (1, 2, 3)]
    assert thin_among(5, 4, 0) == ["1.csv: 4 rows arrived", "2.csv: 0 rows arrived"]


def test_a_column_is_warned_of_when_files_begin_to_bring_it(plain):
    headers = ["id,code,old", "id,code,Old,new", "id,code", "id,code,new"]
    files = (f"{header}\n{id}{',1' * header.count(',')}\n" for id, header in enumerate(headers))
    found = [warnings_in(plain.publish({"a.csv": file})) for file in files]
    assert found == [[], ["a.csv: 1 new column arrived and is not loaded: new"], [], []]


def test_an_empty_delivery_does_not_end_lateness(plain):
    plain.publish({"a.csv": coded(1)})
    plain.rows("UPDATE plain.lakeform_ledger SET recorded_at = '2020-01-01' WHERE TRUE")
    plain.declare(lateAfterHours=1)
    plain.publish({"b.csv": coded()})
    assert plain.status()["late"]


def test_a_second_currency_is_warned_of_in_a_file_and_between_deliveries(plain):
    def warnings(name, *rows):
        return " ".join(warnings_in(plain.publish({name: coded(*rows)})))

    assert warnings("a.csv", "$1", "$2") == ""
    assert "id has several currencies" in warnings("b.csv", "€3")
    assert "c.csv: id has several currencies" in warnings("c.csv", "€4", "¥5")


def test_a_doubt_refuses_a_new_file_and_only_warns_of_a_file_that_was_published(plain):
    doubtful = "memo,id,code\na,1,1\nb,2,1\nTotal,3,2\nc,9,1\n"
    assert "footerRows: 0" in plain.refuse({"a.csv": doubtful})
    plain.declare_input("rows", footerRows=0)
    succeeded(plain.retry())
    with plain.deploying() as manifest:
        del manifest["inputs"]["rows"]["footerRows"]
    assert "Total 3" in warnings_in(succeeded(plain.replay()))[0]
    assert plain.ids("log") == [1, 2, 3, 9]
