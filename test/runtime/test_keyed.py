"""Histories and deletes. A replay makes the versions in another way than a batch does, and must agree with it."""

import json
import random

import pytest

from support.driver import succeeded


def lines(*rows):
    """Each row is an id, a code, and maybe more columns."""
    return "".join(
        json.dumps({"id": id, "code": code, "gone": None, "tags": [], "day": None, **dict(*more)}) + "\n"
        for id, code, *more in rows
    )


def gone(id):
    return id, "bad", {"gone": True}


def versions(keyed, table):
    """Each with the places of the batches that opened and closed it."""
    times = keyed.rows("SELECT DISTINCT claimed_at FROM keyed.lakeform_ledger ORDER BY 1")
    place = {None: None} | {time: position for position, (time,) in enumerate(times)}
    rows = keyed.rows(f"SELECT id, code, valid_from, valid_to FROM keyed.{table} ORDER BY id, valid_from")
    return [(id, code, place[start], place[end]) for id, code, start, end in rows]


@pytest.fixture
def keyed(pipeline):
    return pipeline("keyed")


def test_a_change_makes_a_version_and_an_equal_row_with_nulls_makes_none(keyed):
    keyed.publish({"changes.json": lines((1, "a"), (2, None), (3, "c", {"tags": ["x"]}), (4, "d"))})
    said = keyed.publish({"changes.json": lines((1, None), (2, None), (3, "c", {"tags": ["y"]}), gone(4), gone(5))})
    keyed.publish({"changes.json": lines((4, "d"), (1, "z"), (1, None))})
    assert "keyed.versions: 2 rows, 1 key deleted (history)" in said
    assert versions(keyed, "versions") == [
        *[(1, "a", 0, 1), (1, None, 1, None), (2, None, 0, None)],
        *[(3, "c", 0, 1), (3, "c", 1, None), (4, "d", 0, 1), (4, "d", 2, None)],
    ]


def test_a_delete_needs_only_its_key_and_finds_it_in_any_partition(keyed):
    keyed.publish({"changes.json": lines((1, "a", {"day": "2024-01-05"}), (2, "b"))})
    assert "a value is required" in keyed.refuse({"changes.json": lines(gone(None))})
    assert 'fails the check "coded"' in keyed.refuse({"changes.json": lines(gone(1), (1, "bad"))})
    said = keyed.publish({"changes.json": lines(gone(1), (2, "bad"), gone(2))})
    assert "keyed.merged: 0 rows, 2 keys deleted" in said
    assert (keyed.ids("merged"), keyed.status()["awaitsReplay"]) == ([], {})


def test_a_history_is_unique_among_its_current_rows(keyed):
    taken = {"day": "2024-01-05"}
    keyed.publish({"changes.json": lines((1, "a", taken))})
    assert "is not unique" in keyed.refuse({"changes.json": lines((2, "b", taken))})
    keyed.publish({"changes.json": lines((1, "a"), (2, "b", taken))})
    succeeded(keyed.replay())


@pytest.mark.parametrize(
    ("stored", "sent", "is_taken"), [(11, 1, True), (12, 1, False), (30, 12, True), (30, 11, False)]
)
def test_missing_keys_are_deleted_up_to_ten_or_the_share(keyed, stored, sent, is_taken):
    keyed.publish({"whole.json": lines(*((id, "a") for id in range(stored)))})
    ran = keyed.run({"whole.json": lines(*((id, "a") for id in range(sent)))})
    assert (ran.published, len(keyed.ids("whole"))) == (is_taken, sent if is_taken else stored)
    assert is_taken or (f"{stored - sent} of {stored}" in ran.said and "maxDeletedShare" in ran.said)


def test_no_key_is_missing_from_a_batch_with_no_rows_for_the_table_or_with_a_bad_row(keyed):
    keyed.publish({"whole.json": lines((1, "a"), (2, "b"))})
    keyed.publish({"whole.json": "[]"})
    keyed.publish({"changes.json": lines((1, "a"), ("two", "b"))})
    assert "would delete that row's key" in keyed.refuse({"whole.json": lines((1, "a"), ("two", "b"))})
    keyed.use_job('def transform(inputs, run):\n    return {"whole": inputs["wholes"].limit(0)}\n')
    keyed.publish({"whole.json": lines((3, "c"))})
    assert keyed.ids("whole") == [1, 2]
    assert versions(keyed, "whole_versions") == [(1, "a", 0, None), (2, "b", 0, None)]


def test_an_export_has_the_times_of_each_version(keyed, served):
    keyed.publish({"whole.json": lines((1, "a"))})
    keyed.publish({"whole.json": lines((1, "b"))})
    exported = served.folder("keyed", "exports") / "keyed/versions.json"
    first, second = map(json.loads, exported.read_text().splitlines())
    assert (first["valid_to"], second["valid_to"]) == (second["valid_from"], None)


@pytest.mark.parametrize("seed", range(2))
def test_random_batches_give_the_versions_of_a_plain_model_and_so_does_their_replay(keyed, seed):
    chance, expected = random.Random(seed), {"versions": [], "whole_versions": []}
    for batch in range(6):
        sent = [chance.choice([(id, "a"), (id, "a"), (id, None), gone(id)]) for id in chance.choices(range(6), k=7)]
        keyed.publish({"changes.json": lines(*sent), "whole.json": lines(*sent)})
        last = {id: code for id, code, *_ in sent}
        for table, rows in expected.items():
            for row in (row for row in rows if row[3] is None):
                if last.get(row[0], row[1] if table == "versions" else "missing") != row[1]:
                    row[3] = batch
            current = {row[0] for row in rows if row[3] is None}
            rows += [[id, code, batch, None] for id, code in last.items() if code != "bad" and id not in current]

    for _ in ("as published", "as replayed"):
        for table, merged in (("versions", "merged"), ("whole_versions", "whole")):
            rows = sorted(map(tuple, expected[table]), key=lambda row: (row[0], row[2]))
            current = [row[0] for row in rows if row[3] is None]
            assert versions(keyed, table) == rows
            assert keyed.ids(merged) == (current if merged == "merged" else sorted(last))
        said = succeeded(keyed.replay())
    count = len(expected["versions"])
    assert f"keyed.versions: {count} rows before, {count} rows after" in said


def test_columns_may_be_named_as_the_aliases_in_the_procedures_are(pipeline):
    lettered = pipeline("lettered")
    lettered.publish({"a.csv": "t,n,s\n1,2024-01-01,x\n2,2024-01-01,y\n"})
    lettered.publish({"b.csv": "t,n,s\n1,2024-02-01,z\n2,2024-02-01,gone\n"})
    sql = "SELECT one.t, one.s, (SELECT COUNT(*) FROM lettered.versions) FROM lettered.merged AS one"
    before = lettered.rows(sql)
    assert (lettered.replay().published, before, lettered.rows(sql)) == (True, [(1, "z", 4)], [(1, "z", 4)])
