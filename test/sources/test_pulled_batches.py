"""Pulls as batches: cursors, deletes, replays and kills."""

import random
from unittest.mock import patch

import pytest

from lakeform.driver.driver import ORDER
from support.driver import Killed, at_step, failed, raising, succeeded
from support.reading import column


@pytest.fixture
def shop(pipeline, postgres):
    postgres.run("CREATE TABLE items (id int PRIMARY KEY, changed timestamptz, note text, late int DEFAULT 5)")
    postgres.run("CREATE TABLE children (id int, parent int)", "INSERT INTO children VALUES (1, NULL)")
    driver = pipeline("pulled")
    driver.secrets = {"db": postgres.url}

    def put(id, day, note="a"):
        changed = f"'2024-01-01 00:00Z'::timestamptz + interval '{day - 1} days'"
        postgres.run(f"DELETE FROM items WHERE id = {id}", f"INSERT INTO items VALUES ({id}, {changed}, '{note}')")

    driver.put, driver.cursor = put, lambda: (driver.status()["cursors"]["items"]["value"] or "")[:10]
    return driver


def test_only_a_full_pull_deletes_and_a_replay_agrees(shop, postgres):
    def state():
        versions = "SELECT id, note, valid_from, valid_to FROM pulled.versions ORDER BY id, valid_from"
        return shop.rows("SELECT id, note FROM pulled.items ORDER BY id"), shop.rows(versions)

    chance, source, expected, versions = random.Random(2), {}, {}, 0
    for day in range(1, 10):
        is_full, before = day in (1, 4, 5, 8), dict(expected)
        if day > 1:
            del source[gone := chance.choice(list(source))]
            postgres.run(f"DELETE FROM items WHERE id = {gone}")
        for id in chance.sample(range(1, 7), 5 if day == 1 else 2):
            source[id] = expected[id] = f"of day {day}"
            shop.put(id, day, source[id])
        expected = dict(source) if is_full else expected
        versions += len(expected.items() - before.items())
        succeeded(shop.pull(full=is_full))
        rows, history = state()
        current = [(id, note) for id, note, _, ended in history if ended is None]
        assert rows == current == sorted(expected.items())
    postgres.run("DROP TABLE items")
    succeeded(shop.replay())
    assert (state(), len(history) == versions, shop.cursor()) == ((rows, history), True, "2024-01-09")


def test_a_full_pull_is_judged_against_the_rows_that_earlier_pulls_added(shop, postgres):
    shop.put(1, 1)
    succeeded(shop.pull())
    postgres.run("INSERT INTO items SELECT n, '2024-01-05', 'a' FROM generate_series(2, 40) AS n")
    succeeded(shop.pull())
    postgres.run("DELETE FROM items WHERE id > 2")
    assert '"38 of 40"' in failed(shop.pull(full=True))


def test_the_cursor_moves_with_a_published_batch_and_follows_an_undo(shop):
    for id in (1, 2, 3):
        shop.put(id, 2 * id)
        succeeded(shop.pull())
    shop.put(4, 8, "bad")
    failed(shop.pull())
    assert shop.cursor() == "2024-01-06"
    shop.put(4, 8)
    succeeded(shop.replay(without=[shop.batches()[1]]))
    assert shop.cursor() == "2024-01-02"
    assert "items: 4 rows" in succeeded(shop.pull())
    assert (shop.ids("items"), shop.cursor()) == ([1, 2, 3, 4], "2024-01-08")


def test_a_new_column_or_a_delivered_file_makes_the_next_pull_full(shop):
    shop.put(1, 1), shop.put(2, 5)
    succeeded(shop.pull())
    assert "pulling items from" in succeeded(shop.pull())
    with shop.deploying() as manifest:
        manifest["inputs"]["items"]["columns"].append(column("late", "INTEGER", mode="REQUIRED"))
    assert "pulling items in full" in succeeded(shop.pull())
    succeeded(shop.replay())
    assert shop.cursor() == "2024-01-05"
    shop.publish(given={"items.csv": "id,changed,note,late\n9,,x,1\n"})
    assert ("pulling items in full" in succeeded(shop.pull()), shop.ids("items")) == (True, [1, 2])


def test_an_empty_full_pull_empties_nothing_and_warns(shop, postgres):
    shop.put(1, 1)
    succeeded(shop.pull())
    postgres.run("DELETE FROM items", "DELETE FROM children")
    said = succeeded(shop.pull(full=True))
    assert (said.count("the full pull returned no rows"), shop.ids("items"), shop.ids("children")) == (2, [1], [1])


def test_a_pull_that_fails_publishes_and_leaves_nothing(shop, postgres):
    shop.put(1, 1)
    postgres.run("ALTER TABLE children DROP COLUMN parent")
    assert "the pull of children failed: lacks the column parent" in failed(shop.pull())
    assert (shop.batches(), shop.stored("claimed"), "parent" in shop.status()["failedPull"]) == ([], [], True)


def after_its_work(work, *args):
    work(*args)
    raise Killed


def test_a_pull_that_is_killed_at_any_stage_loses_and_doubles_nothing(shop):
    kills = [
        patch("lakeform.sources.databases.postgres.Postgres.csv_of", raising(Killed)),
        patch("lakeform.driver.driver.Driver.start", raising(Killed)),
        *(at_step(step, after_its_work) for step in ORDER),
    ]
    for id, kill in enumerate(kills, 1):
        shop.put(id, id)
        with kill, pytest.raises(Killed):
            shop.pull()
        succeeded(shop.pull())
    assert shop.ids("items") == shop.ids("versions") == list(range(1, len(kills) + 1))
    assert shop.stored("claimed") == []
