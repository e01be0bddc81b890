"""What a person asks for waits in the lake with its files, and whichever driver comes next does just that."""

import pytest

from lakeform.common.dataclass_json import from_json
from lakeform.common.faults import Refused
from lakeform.driver.driver import driving
from lakeform.intake.delivering import deliver
from lakeform.intake.next_batch import next_batch
from lakeform.state.request import Request, submit
from lakeform.state.results import Result, last_result
from support.driver import at_step
from support.files import coded


def scheduled_run(driver):
    with driving(driver.context, driver.pipeline.launcher, "the DAG") as dag:
        dag.start(next_batch(driver.context))
        return dag.advance().status


def test_a_scheduled_run_serves_an_overwrite_as_one_and_leaves_later_files_to_the_next(plain, tmp_path):
    plain.publish({"old.csv": coded(1)})
    (tmp_path / "new.csv").write_text(coded(2))
    deliver(plain.context, [(tmp_path / "new.csv", "new.csv")], "overwrite")
    plain.served.put("plain", {"later.csv": coded(3)})
    assert (scheduled_run(plain), plain.ids("log")) == ("published", [2])
    assert (scheduled_run(plain), plain.ids("log")) == ("published", [2, 3])
    assert [batch["mode"] for batch in plain.status()["batches"]] == ["append", "overwrite", "append"]


def test_an_overwrite_takes_along_what_waited_in_the_inbox(plain):
    plain.publish({"old.csv": coded(1)})
    plain.publish({"a.csv": coded(2)}, given={"a.csv": coded(3)}, mode="overwrite")
    assert (plain.ids("log"), len(plain.batches()), plain.stored("inbox")) == ([2, 3], 2, [])


def test_a_file_that_is_replaced_after_the_request_refuses_it(plain, tmp_path):
    plain.served.put("plain", {"a.csv": coded(1)})
    (tmp_path / "b.csv").write_text(coded(2))
    deliver(plain.context, [(tmp_path / "b.csv", "b.csv")], "overwrite")
    plain.served.put("plain", {"a.csv": coded(30)})
    with pytest.raises(Refused, match="a.csv left the inbox or was replaced"):
        scheduled_run(plain)
    assert (plain.ids("log"), plain.stored("inbox")) == ([], [coded(30).encode()])


@pytest.mark.parametrize(
    "text, problem",
    [
        ("overwrite", "it is not a valid request"),
        ('{"kind": "shred"}', "the kind 'shred' is unknown"),
        ('{"kind": "erase"}', "it names no person"),
        ('{"kind": "replay", "without": "a.csv"}', "its field without has a value of the wrong type"),
        ('{"kind": "overwrite", "waiting": ["a.csv"]}', "its field waiting has a value of the wrong type"),
        ('{"kind": "overwrite"}', "it has no files"),
        ('{"kind": "retry", "batch": "yesterday"}', "there is no batch yesterday"),
    ],
)
def test_a_request_that_cannot_be_served_is_put_out_of_the_way(plain, text, problem):
    plain.context.lake.write(f"{plain.context.places.requests}/mine/request.json", text.encode())
    assert problem in plain.run().said
    assert (plain.status()["requests"], plain.stored("claimed")) == (0, [text.encode()])
    result = last_result(plain.context, "mine")
    assert (result.status, result.batch) == ("refused", None) and problem in result.summary


def test_each_request_of_one_name_has_its_own_result(plain, tmp_path):
    context, stored = plain.context, []
    for content in (coded(1), coded("x")):
        (tmp_path / "a.csv").write_text(content)
        folder = submit(context, Request("append"), [(tmp_path / "a.csv", "a.csv")], "mine")
        stored.append(f"{context.places.results('mine')}/{context.lake.stat(f'{folder}/request.json').generation}.json")
        assert not context.lake.exists(stored[-1])
        scheduled_run(plain)
    results = [from_json(Result, context.lake.read(url)) for url in stored]
    assert [(each.status, each.batch) for each in results] == list(
        zip(["published", "refused"], plain.batches(), strict=True)
    )


def test_a_request_whose_files_are_taken_away_is_dropped(plain, tmp_path):
    (tmp_path / "a.csv").write_text(coded(1))
    folder = submit(plain.context, Request("append"), [(tmp_path / "a.csv", "a.csv")], "mine")
    with at_step("claim", lambda claim, *args: [plain.context.lake.delete_folder(folder), claim(*args)][1]):
        plain.run()
    assert last_result(plain.context, "mine").status == "dropped"
