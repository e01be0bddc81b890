"""What an earlier release left in the lake and the ledger is taken up where it was."""

import hashlib
import json

import pytest

from lakeform.ledger.rows import ShapeRow
from lakeform.legacy.manifest import parse_deployed_manifest
from lakeform.model.batch import ClaimedFile
from support.driver import succeeded
from support.files import coded, dated

FIRST, SECOND, THIRD = (f"2024010{day}T000000000Z-0000" for day in (1, 2, 3))
FILES = {"a.csv": coded(1), "b.csv": coded(2)}


def checksum(content):
    return f"sha256:{hashlib.sha256(content.encode()).hexdigest()}"


def record(driver, batch, files, tables, status="published", skipped=()):
    """The ledger's rows, without the columns that came later. `tables` says how each was written."""
    shared = f"'{batch}', '{status}', TIMESTAMP '2024-01-0{batch[7]}', TIMESTAMP '2024-01-0{batch[7]}'"
    rows = [
        f"'file', '{name}', 'rows', '{'skipped' if name in skipped else 'read'}', 1, 0, "
        f"'1:{checksum(content)[-16:]}', '{checksum(content)}', NULL"
        for name, content in files.items()
    ]
    rows += [
        f"'table', '{name}', NULL, '{how}', 1, NULL, NULL, NULL, {how == 'overwrite'}" for name, how in tables.items()
    ]
    driver.rows(f"""
        INSERT INTO {driver.name}.lakeform_ledger (batch_id, status, claimed_at, recorded_at, kind, name, input_name,
          action, row_count, bad_row_count, fingerprint, checksum, starts_over)
        VALUES {", ".join(f"({shared}, {row})" for row in rows)}
    """)


def store(driver, folder, files):
    for name, content in files.items():
        driver.context.lake.write(f"{folder}/{name}", content.encode())


def published(driver, batch, files, tables, **options):
    record(driver, batch, files, tables, **options)
    store(driver, driver.context.places.archived(batch), files)


def unfinished(driver, claimed, moved, mode="append"):
    """Leaves the record of a batch of FILES, of which those in `claimed` are in its folder."""
    files = [
        {"number": number, "name": name, "input": "rows", "size": 12, "seed": None, "checksum": None}
        for number, name in enumerate(FILES, 1)
    ]
    batch = {"id": FIRST, "claimed_at": "2024-01-01T00:00:00+00:00", "mode": mode, "files": files, "moved": moved}
    rest = {"known_fingerprints": {}, "empty_tables": [], "format_version": 1}
    names = {name: ClaimedFile(number, name, "rows", "").stored_name for number, name in enumerate(FILES, 1)}
    assert names["a.csv"] == "1-a_csv"
    stored = {f"files/{names[name]}": FILES[name] for name in claimed}
    store(driver, driver.context.places.claimed(FIRST), {**stored, "batch.json": json.dumps(batch | rest)})


def assert_ended(driver, ids, folder="archived"):
    assert (driver.ids("log"), driver.stored(folder)) == (ids, [coded(id).encode() for id in ids or (1, 2)])
    assert (driver.stored("inbox"), driver.stored("claimed"), driver.status()["unfinished"]) == ([], [], None)


@pytest.mark.parametrize(
    "inbox, claimed, moved, ids",
    [
        pytest.param(FILES, [], False, [1, 2], id="nothing moved"),
        pytest.param(FILES, ["a.csv"], False, [1, 2], id="copied but not deleted"),
        pytest.param({**FILES, "a.csv": coded(3)}, ["a.csv"], False, [1, 2, 3], id="a new file under a moved name"),
        pytest.param({}, FILES, True, [1, 2], id="all moved"),
    ],
)
def test_a_batch_that_was_not_published_yet(plain, inbox, claimed, moved, ids):
    unfinished(plain, claimed, moved)
    assert f"batch {FIRST} published" in plain.publish(inbox)
    assert_ended(plain, ids)


def test_an_unfinished_overwrite_stays_one(plain):
    plain.rows("INSERT INTO plain.log VALUES (9, '1')")
    unfinished(plain, FILES, True, "overwrite")
    plain.publish()
    assert_ended(plain, [1, 2])


def test_a_batch_that_was_published_and_half_archived(plain):
    unfinished(plain, ["b.csv"], True)
    record(plain, FIRST, FILES, {"log": "append"})
    plain.rows("INSERT INTO plain.log VALUES (1, '1'), (2, '1')")
    store(plain, plain.context.places.archived(FIRST), {"a.csv": FILES["a.csv"]})
    plain.publish()
    assert_ended(plain, [1, 2])


@pytest.mark.parametrize("is_recorded", [False, True])
def test_a_batch_that_a_person_refused_stays_so_until_it_is_retried(plain, is_recorded):
    unfinished(plain, FILES, True)
    refusal = {"tables_digest": "", "refused": True, "fault_count": 1, "first_faults": ["a.csv: is wrong"]}
    store(plain, plain.context.places.claimed(FIRST), {"refusal.json": json.dumps(refusal), "REFUSE": ""})
    if is_recorded:
        record(plain, FIRST, FILES, {}, "refused")
    assert f"batch {FIRST} refused" in plain.run().said
    assert_ended(plain, [], "rejected")
    succeeded(plain.retry())
    assert_ended(plain, [1, 2])


def test_its_files_are_known_however_they_are_saved_again(plain):
    published(plain, FIRST, FILES, {"log": "append"})
    plain.rows("INSERT INTO plain.log VALUES (1, '1'), (2, '1')")
    said = plain.publish({"same.csv": coded(1), "saved.csv": "code;id\n1;2\n", "new.csv": coded(3)})
    assert (plain.ids("log"), "is missing data" in said) == ([1, 2, 3], False)


def test_a_replay_takes_its_files_in_name_order_and_tells_its_modes_from_its_tables(pipeline):
    driver = pipeline("writes")
    written = {"overwritten": "overwrite", "merged": "merge", "replaced": "replacePartitions"}
    published(driver, FIRST, {"rows.csv": dated((7, 1))}, {**written, "appended": "append"})
    files = {"rows_10.csv": dated((1, 3)), "rows_9.csv": dated((1, 2))}
    published(driver, SECOND, files, {**written, "appended": "overwrite"})
    published(driver, THIRD, {"rows.csv": dated((8, 4))}, {**written, "appended": "append"})
    assert "name order in 3 batches" in succeeded(driver.replay())
    assert driver.ids("appended") == [1, 1, 8]
    assert driver.rows("SELECT id, EXTRACT(MONTH FROM day) FROM writes.merged ORDER BY 1") == [(1, 3), (7, 1), (8, 4)]


def test_without_finds_the_copies_that_it_skipped(plain):
    published(plain, FIRST, FILES, {"log": "append"})
    published(plain, SECOND, {"again.csv": FILES["a.csv"]}, {}, skipped=["again.csv"])
    succeeded(plain.replay(without=["a.csv"]))
    assert plain.ids("log") == [2]


def test_a_command_reads_the_manifest_that_0_2_deployed(served):
    today = served.pipelines["marts"]["manifest"]
    old = {name: value for name, value in today.items() if name != "externals"} | {
        "formatVersion": 2,
        "schedule": "*/15 * * * *",
        "job": {name: value for name, value in today["job"].items() if name != "launch"} | {"engine": "spark"},
        "sqlTables": [{name: each[name] for name in each.keys() - {"externals"}} for each in today["sqlTables"]],
    }
    assert parse_deployed_manifest(json.dumps(old).encode()) == today


def test_typed_rows_are_stored_in_the_columns_that_0_2_used():
    shape = ShapeRow(table="orders", columns=("id", "day"), gap=None)
    stored = {"kind": "shape", "name": "orders", "detail": "id day", "action": None, "table_key": None}
    assert (shape.to_stored(), ShapeRow.from_stored(stored)) == (stored, shape)
