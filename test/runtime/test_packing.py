"""gzip and zip, and what names say, with no lake."""

import gzip
import io
import random
import zipfile
from unittest.mock import patch

import pytest

from lakeform.common.faults import Unreadable
from lakeform.readers.file_names import folder_values
from lakeform.readers.packing import Package, unpack_all
from support.files import zipped

ROWS = b"id\n" + b"".join(b"%d\n" % number for number in range(500))


@pytest.fixture
def unpacked(tmp_path):
    def unpack(name, content):
        (tmp_path / "given").write_bytes(content)
        return {member: path.read_bytes() for member, path in unpack_all(tmp_path / "given", name, tmp_path)}

    return unpack


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.csv", ROWS),
        ("a.csv.gz", gzip.compress(ROWS)),
        ("in parts.csv.GZ", gzip.compress(ROWS[:9]) + gzip.compress(ROWS[9:])),
        ("twice.csv.gz.gz", gzip.compress(gzip.compress(ROWS))),
        ("misnamed.csv", gzip.compress(ROWS)),
        ("unpacked on its way.csv.gz", ROWS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_zip_keeps_its_name(unpacked, name, content):
    assert unpacked(name, content) == {name: ROWS}


def test_zips_in_zips_without_their_litter_and_with_their_workbooks_whole(unpacked):
    book, inner = zipped({"xl/workbook.xml": "x"}), zipped({"b.csv.gz": gzip.compress(ROWS), "c.xlsx": "c"})
    litter = {"__MACOSX/._a.csv": "x", "d/.DS_Store": "x", "Thumbs.db": "x", "d/": ""}
    content = zipped({"d\\a.csv": "a", "in.zip.gz": gzip.compress(inner), "../book.xlsx": book, **litter})
    assert unpacked("all.zip", content) == {
        "all.zip/d/a.csv": b"a",
        "all.zip/in.zip.gz/b.csv.gz": ROWS,
        "all.zip/in.zip.gz/c.xlsx": b"c",
        "all.zip/../book.xlsx": book,
    }


@pytest.mark.parametrize(
    "name, whole", [("a.gz", gzip.compress(ROWS)), ("a.zip", zipped({"a": ROWS}))], ids=["gz", "zip"]
)
def test_no_cut_or_damage_gives_other_rows(unpacked, name, whole):
    for size in range(0, len(whole), 7):
        with pytest.raises(Unreadable, match="cut off"):
            unpacked(name, whole[:size])
    chance = random.Random(1)
    for at in [*range(2, 60), *range(len(whole) - 90, len(whole))]:
        damaged = whole[:at] + bytes([whole[at] ^ chance.randrange(1, 256)]) + whole[at + 1 :]
        try:
            assert set(unpacked(name, damaged).values()) <= {ROWS}
        except Unreadable:
            continue


def test_what_cannot_be_opened_says_why(unpacked):
    locked = bytearray(zipped({"a": ROWS}))
    locked[locked.rindex(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(Unreadable, match="is encrypted"):
        unpacked("a.zip", locked)
    with pytest.raises(Unreadable, match="deflate"):
        unpacked("a.zip", zipped({"a": ROWS}, zipfile.ZIP_BZIP2))
    with pytest.raises(Unreadable, match="two files named"):
        unpacked("a.zip", zipped({"a": "1", "./a": "2"}))


def test_the_limits(unpacked):
    deep = zipped({"a": "1"})
    for _ in range(3):
        deep = zipped({"a.zip": deep})
    assert len(unpacked("a.zip", deep)) == 1
    with pytest.raises(Unreadable, match="more than 4 levels"):
        unpacked("a.zip.gz", gzip.compress(deep))
    with patch("lakeform.readers.packing.MAX_MEMBERS", 3), pytest.raises(Unreadable, match="more than 3 files"):
        unpacked("a.zip", zipped({"a": "1", "b.zip": zipped({"c": "1", "d": "1"})}))
    zeros = gzip.compress(bytes(400_000))
    with patch("lakeform.readers.packing.ANY_RATIO_BYTES", 1_000_000):
        assert unpacked("a.zip", zipped({"a.gz": zeros, "b.gz": zeros}))
        for name, content in [("a.gz", zeros * 3), ("a.zip", zipped({f"{n}.gz": zeros for n in range(3)}))]:
            with pytest.raises(Unreadable, match="unpacks to more than 1,000,000 bytes"):
                unpacked(name, content)


def test_a_lost_connection_is_no_damage():
    class Broken(io.BytesIO):
        def read(self, size=-1):
            if self.tell():
                raise ConnectionError
            return super().read(size)

    with pytest.raises(ConnectionError):
        Package(Broken(zipped({"a": "1"})), "a.zip").members()


def test_folder_values():
    name = "x/year=2023.zip/city=S%C3%A3o+Paulo%2FSP/a%3Db=c=d/gap=__HIVE_DEFAULT_PARTITION__/off=5%E3/=x/file=1.csv"
    assert folder_values(name) == {"year": "2023", "city": "São+Paulo/SP", "a=b": "c=d", "gap": None, "off": "5%E3"}
