"""A damaged file is named with its remedy, or rebuilt if it is only a cache."""

import errno

import pytest

from lakeform.common.faults import Damaged
from support.driver import at_step, failed, raising, succeeded
from support.files import coded, zipped


@pytest.mark.parametrize("edited", [coded(1, 3), coded(1), coded(1, 2)[:-3]])
def test_a_replay_refuses_an_archived_file_that_has_changed(plain, edited):
    plain.publish({"a.csv": coded(1, 2), "b.csv": coded(9)})
    plain.archived("a.csv").write_text(edited)
    assert "a.csv: has changed since it was archived" in failed(plain.replay())
    succeeded(plain.replay(without=["a.csv"]))
    assert plain.ids("log") == [9]


def test_a_replay_refuses_a_zip_that_has_lost_a_member(plain):
    plain.publish({"all.zip": zipped({"a.csv": coded(1), "b.csv": coded(2)})})
    plain.archived("all.zip").write_bytes(zipped({"a.csv": coded(1)}))
    assert "all.zip/b.csv: has changed" in failed(plain.replay())


@pytest.mark.parametrize("content", [b'{"id": "2026', b"[]", b'{"format_version": 3}'])
def test_a_damaged_record_is_named(plain, content):
    plain.context.lake.write(plain.context.places.record, content)
    with pytest.raises(Damaged, match=r"batch\.json is damaged\. Restore it, or delete it"):
        plain.run()


@pytest.mark.parametrize("content", [b"{", b"[]"])
def test_a_damaged_lease_or_cache_of_fingerprints_stops_nothing_and_doubles_nothing(plain, content):
    plain.publish({"a.csv": coded(1, 2)})
    plain.declare_input("rows", nulls=["NA"])
    for url in (plain.context.places.fingerprints, plain.context.places.lease):
        plain.context.lake.write(url, content)
    plain.publish({"b.csv": coded(2, 1)})
    assert plain.ids("log") == [1, 2]


def test_a_full_disk_says_so_and_costs_no_try(plain):
    with at_step("read", raising(OSError(errno.ENOSPC, "No space left on device"))):
        assert "is full. Free some space" in plain.refuse({"a.csv": coded(1)})
    assert plain.status()["unfinished"]["failedTries"] == 0
