import json

import pyarrow as pa
import pytest

from lakeform.readers import encoding
from lakeform.readers.row_hash import SHORT_BYTES, row_hashes
from support.reading import column, read

COLUMNS = [column("a"), column("b"), column("n", "NUMERIC")]
ROWS = ["x,a long text of over eight bytes,1.5", "y,,2", "y,,2"]


def fingerprint(rows, columns=COLUMNS, header="a,b,n"):
    return read("\n".join([header, *rows]), columns).report.fingerprint


def test_stored_fingerprints_stay_valid():
    assert fingerprint(ROWS) == "3:68ae96bb5b6b934a"


def test_the_same_rows_however_they_come(monkeypatch):
    whole = fingerprint(ROWS * 100)
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 300)
    assert fingerprint(sorted(ROWS * 100), [*COLUMNS[::-1], column("new", mayBeAbsent=True)]) == whole


@pytest.mark.parametrize(
    "rows",
    [
        ["x,a long text of over eight bytes,2", "y,,1.5", "y,,2"],
        ["x,a long text of over eight bytez,1.5", "y,,2", "y,,2"],
        ["x,ext of oa long tver eight bytes,1.5", "y,,2", "y,,2"],
        [ROWS[0], ",y,2", ",y,2"],
        [ROWS[0], "y,,-2", "y,,-2"],
        [ROWS[0], ROWS[0], ROWS[1]],
    ],
)
def test_other_rows(rows):
    assert fingerprint(rows) != fingerprint(ROWS)


def test_a_row_hashes_the_same_beside_a_long_text_as_among_short_ones():
    short = ["", None, "a", "a\0", "é" * 4, "123456789", "x" * SHORT_BYTES]
    for kind in (pa.string(), pa.binary()):
        alone = pa.array(["sliced off", *short], kind)[1:]
        beside = pa.array([*short, "x" * (SHORT_BYTES + 1)], kind)
        assert row_hashes(["v"], [alone]).tolist() == row_hashes(["v"], [beside]).tolist()[:-1]


def test_nested_values():
    columns = [column("v", "RECORD", mode="REPEATED", fields=[column("k"), column("on", "BOOLEAN")])]
    one, two = {"k": "a", "on": True}, {"k": "a", "on": False}
    files = [[[one, two], []], [[two, one], []], [[one], [two]], [[one, {"k": "a", "on": None}], []]]
    texts = [json.dumps([{"v": items} for items in rows]) for rows in files]
    assert len({read(text, columns, form="json").report.fingerprint for text in texts} - {None}) == len(files)
