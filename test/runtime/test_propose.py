import gzip
import json
import re
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest

from lakeform.common.faults import Unreadable
from lakeform.common.personal import leaves
from lakeform.readers.matching import matches
from local.propose.locales import AMERICAN, BRAZILIAN, BRITISH
from local.propose.names import names_for
from local.propose.patterns import patterns_for
from local.propose.proposal import propose
from support.files import database, parquet
from support.reading import rows_of
from support.workbooks import xlsx, zipped

LOCALES = {locale["tag"]: locale for locale in (AMERICAN, BRAZILIAN, BRITISH)}


@pytest.fixture
def from_folder(tmp_path):
    def run(files, given="in", locale=None):
        for name, content in files.items():
            (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return propose("shop", [str(tmp_path / given)], tmp_path / "sample", locale)

    return run


@pytest.fixture
def from_file(from_folder):
    """The one input, with its locale, its notes as one text and the rows that it gives."""

    def run(content, name="x.csv", locale=None):
        proposal = from_folder({name: content}, f"in/{name}", locale)
        (found,) = proposal["inputs"]
        rows = rows_of(content, found["columns"], LOCALES[proposal["locale"]], found["format"], **found["options"])
        return {**found, "locale": proposal["locale"], "notes": "\n".join(found["notes"]), "rows": rows}

    return run


def types(found):
    return {each["name"]: each["type"] + "[]" * (each["mode"] == "REPEATED") for each in found["columns"]}


def sample_in(tmp_path):
    return sorted(
        str(path.relative_to(tmp_path / "sample")) for path in (tmp_path / "sample").rglob("*") if path.is_file()
    )


def test_a_spreadsheets_csv(from_file, tmp_path):
    text = """Vendas de 2024, por dia;;;;;;;

Nº;Preço Unit.;CEP;Dia;Hora;Pago;Peso;2024
1;1.234,50;01310;25/01/2024;2024-01-25 10:00;sim;NA;a
2;5,2;20040;02/02/2024;;não;0,125;b
"""
    found = from_file(text.encode("cp1252"), "Vendas.CSV")
    assert list(types(found)) == ["no", "preco_unit", "cep", "dia", "hora", "pago", "peso", "column_2024"]
    first = (1, Decimal("1234.5"), "01310", date(2024, 1, 25), datetime(2024, 1, 25, 10), True, None, "a")
    assert (found["rows"][0], found["rows"][1][6]) == (first, Decimal("0.125"))
    assert (found["name"], found["patterns"], found["locale"]) == ("shop", ["*.csv"], "pt-BR")
    assert sample_in(tmp_path) == ["shop.csv"]


@pytest.mark.parametrize(
    "heading, values",
    [
        *(("x", each) for each in ["007|12", "+5511999990000|12", "1.1|1.10|2", "12E3|45E1", "1.1.01|1.1.02"]),
        *(
            ("x", each)
            for each in ["12345678901234567890|1", "7891000100103|7891000100110", "192.168.100.200|10.100.100.100"]
        ),
        *(
            ("x", each)
            for each in ["$5|€5", "5%|5", "0.12345678901234567890123|1", "1.5|2,5", "1100.1.1|1200.1.2", "10-11-12"]
        ),
        *(("x", each) for each in ["F|F", "NO", "S|N", "yes|no|NA", "NA|BR", "1:30|2:15", "25/01/2024|01/25/2024"]),
        ("x", "2024-01-01T10:00Z|2024-01-01 10:00"),
        ("x", "2024-01-01 10:00:00.123456789"),
        *((each, "50030|20040") for each in ["ZIP", "Telefone 2", "Kontonummer", "accountNo", "Индекс", "邮编"]),
        ("Version", "3.9|3.10"),
    ],
)
def test_what_stays_text(from_file, heading, values):
    rows = list(enumerate(values.split("|")))
    assert from_file(f"id\t{heading}\n" + "".join(f"{at}\t{value}\n" for at, value in rows))["rows"] == rows


@pytest.mark.parametrize(
    "heading, values, first",
    [
        ("account balance", "50030|20040", 50030),
        ("price", "2.5|2.50", Decimal("2.5")),
        ("x", "+12.50|-3.00", Decimal("12.5")),
        ("x", "0|10|NA", 0),
        ("x", "12.5%|40%", Decimal("0.125")),
        ("x", "1.5e-12|3", 1.5e-12),
        ("x", "0.30000000000000004|1", 0.1 + 0.2),
        ("x", "1,234,567|12", 1234567),
        ("x", "0,125|0,250", Decimal("0.125")),
        ("x", "02.03.2024|05.03.2024", date(2024, 3, 2)),
        ("Datum", "02.03.24", date(2024, 3, 2)),
        ("x", "09:30|18:00:05", time(9, 30)),
        ("x", "True|True", True),
    ],
)
def test_what_does_not(from_file, heading, values, first):
    value = from_file(f"id\t{heading}\n" + "".join(f"1\t{each}\n" for each in values.split("|")))["rows"][0][1]
    assert (value, type(value)) == (first, type(first))


def test_the_last_record_of_a_large_file_counts(from_file):
    found = from_file("a,b,c,d\n" + "1,1,1,01/02/2024\n" * 300_000 + "x,01,1.125,25/02/2024\n")
    assert found["rows"][0] == ("1", "1", 1, date(2024, 2, 1))


@pytest.mark.parametrize(
    "text, tag", [("a;b\n1.500;x\n", "pt-BR"), ("a,b\nR$ 1.500,x\n", "pt-BR"), ("a,b\n01/02/2024,x\n", "en-US")]
)
def test_it_says_what_the_values_leave_to_the_locale(from_file, text, tag):
    found = from_file(text)
    assert (found["locale"], "a could be read in two ways" in found["notes"]) == (tag, True)


def test_a_given_locale_does_not_swap_dotted_dates(from_file):
    assert from_file("a,b\n02.03.2024,1\n", locale=AMERICAN)["rows"] == [("02.03.2024", 1)]


def test_a_column_that_the_reader_refuses_becomes_text(from_file):
    found = from_file("a,b\n" + "01/02/2024,1\n" * 200 + "25/02/2024,1\n", locale=BRITISH)
    assert types(found)["a"] == "DATE"
    found = from_file("a,b\n" + "01/02/2024,1\n" * 200 + "02/25/2024,1\n", locale=BRITISH)
    assert (types(found)["a"], '"02/25/2024"' in found["notes"]) == ("STRING", True)


@pytest.mark.parametrize(
    "text, names, rows",
    [
        ("05/03/2024;Padaria;-12,50\n06/03/2024;Posto;-200,00\n", "column_1 column_2 column_3", 2),
        ("1,2\n3,4\n", "column_1 column_2", 2),
        ("1::Toy Story (1995)::Comedy|Family\n2::Heat (1995)::Crime|Drama\n", "column_1 column_2 column_3", 2),
        ("Ana,ana@example.org\nBo,bo@example.org\n", "column_1 column_2", 2),
        ("1,NA\n2,2\n3,3\n", "column_1 column_2", 3),
        ("country,2019,2020\nPeru,1.5,2\n", "country column_2019 column_2020", 1),
        (",a,b\n0,x,y\n1,z,w\n", "column_1 a b", 2),
        ("Account;123;;\nFrom;01/01/2024;;\nday;memo;in;out\n02/01/2024;x;1;\n03/01/2024;y;;2\n", "day memo in out", 2),
        ("Report, final\nMay, 2024\nitem;price\na;1,5\nb;2,5\n", "item price", 2),
        ("a,b,c,d\nx,1\ny,2\n", "a b c d", 2),
        ("sep=|\na|b\n1|x,y\n", "a b", 1),
        ('"first\nname",b\nx,1\n', "first_name b", 1),
        ("v\n5,2\n6,1\n", "v", 2),
        ("a,a,b\n1,2,3\n", "b", 1),
        ("a,b\n", "a b", 0),
    ],
)
def test_the_header_is_found_by_the_files_shape(from_file, text, names, rows):
    found = from_file(text)
    assert (" ".join(types(found)), len(found["rows"])) == (names, rows)


def test_names():
    headings = ["#", "Price $", "Price %", "+1", "-1", "Größe", "Город", "城市", "_file", "a b", "A-B", "word " * 99]
    assert names_for(headings) == [
        *("number", "price_dollars", "price_pct", "plus_1", "minus_1", "grosse", "gorod", "column_8", "file"),
        *("a_b", "a_b_2", "_".join(["word"] * 12)),
    ]


def test_headings_that_are_nearly_the_same_stay_apart(from_file):
    assert from_file("Order #,Order,order,Order 2,%,?\n1,2,3,4,5,6\n")["rows"] == [(1, 2, 3, 4, 5, 6)]


@pytest.mark.parametrize(
    "last, footer_rows, rows",
    [
        (",Total,3", None, 2),
        (",Closing balance,99", 1, 2),
        ("Balance,,99\nSource: the bank", 2, 2),
        ("Source: the bank,,", None, 2),
    ],
)
def test_footers(from_file, last, footer_rows, rows):
    found = from_file(f"day,memo,amount\n2024-01-01,a,1\n2024-01-02,b,2\n{last}\n")
    assert (found["options"].get("footerRows"), len(found["rows"]), types(found)["day"]) == (footer_rows, rows, "DATE")


def test_a_company_called_total_is_kept(from_file):
    found = from_file("company,sales\nShell,1\nBP,2\nTotal,7\n")
    assert (found["options"], found["rows"][-1]) == ({"footerRows": 0}, ("Total", 7))


def test_one_files_footer_does_not_cost_the_others_a_record(from_folder):
    rows = "day,amount\n2024-01-01,1\n2024-01-02,2\n"
    proposal = from_folder({"a1.csv": rows + "Balance,9\n", "a2.csv": rows})
    assert (proposal["inputs"][0]["options"], "a1.csv: needs footerRows" in proposal["leftOut"][0]) == ({}, True)


def test_text_that_starts_like_a_parquet_file(from_file):
    assert from_file("PAR1,PAR2\n1,2\n")["rows"] == [(1, 2)]


def test_another_code_page(from_file):
    found = from_file("город;n\nМосква;1\nКазань;2\n".encode("cp1251"))
    assert (found["options"], found["rows"][0]) == ({"encoding": "windows-1251"}, ("Москва", 1))


@pytest.mark.parametrize("wrapper", ["[{0}, {0}]", '{{"count": 2, "rows": [{0}, {0}]}}', "{0}\n{0}"])
def test_json(from_file, wrapper):
    item = '{"id": 1, "ref": "12", "price": 1.5, "tags": ["a"], "home": {"city": "X"}, "kids": [{"age": 1}]}'
    found = types(from_file(wrapper.format(item), "x.json"))
    assert list(found.values()) == ["INTEGER", "STRING", "NUMERIC", "STRING[]", "RECORD", "RECORD[]"]


def test_json_that_the_warehouse_could_not_hold_as_it_is(from_file):
    first = {"userName": "a", "empty": {}, "grid": [[1]], "gaps": [1, None], "odd": 1, "any": 1, "big": 10**40}
    found = from_file(json.dumps([first, {"odd": {"a": 1}, "any": "x", "period": {"end": "2024-02-01"}}]), "x.json")
    assert found["rows"] == [
        ("a", "{}", "[[1]]", "[1,null]", "1", "1", str(10**40), None),
        (None, None, None, None, '{"a":1}', "x", None, {"end": date(2024, 2, 1)}),
    ]


def test_mongos_wrappers_are_their_values_and_a_list_may_hold_empty_text(from_file):
    first = {"_id": {"$oid": "ab12"}, "at": {"$date": "2024-02-01T10:00:00Z"}, "n": {"$numberLong": "5"}, "tags": [""]}
    second = {"_id": "plain", "at": {"$date": {"$numberLong": "0"}}, "n": 6, "tags": ["a", ""]}
    assert from_file(json.dumps([first, second]), "x.json")["rows"] == [
        ("ab12", datetime(2024, 2, 1, 10, tzinfo=UTC), 5, [""]),
        ("plain", datetime(1970, 1, 1, tzinfo=UTC), 6, ["a", ""]),
    ]


def test_parquet(from_file):
    content = parquet(
        zip=pa.array([1], pa.uint8()),
        big=pa.array([2**64 - 1], pa.uint64()),
        wall=pa.array([1000], pa.timestamp("ns")),
        at=pa.array([1], pa.timestamp("ms", "Asia/Tokyo")),
        opens=pa.array([time(9)]),
        raw=pa.array([b"\xff"]),
        fine=pa.array([Decimal("0.123456789012")]),
        x=pa.array([[1.5]], pa.list_(pa.float32())),
        tags=pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int32())),
        grid=pa.array([[[1]]]),
    )
    found = from_file(content, "x.parquet")
    expected = "INTEGER NUMERIC DATETIME TIMESTAMP TIME BYTES STRING FLOAT[] RECORD[] STRING"
    assert (" ".join(types(found).values()), found["rows"][0][-1]) == (expected, "[[1]]")
    assert all(words in found["notes"] for words in ("wall keeps microseconds", "fine is text"))


def test_a_workbook(from_file):
    rows = [["code", "day", "price", "n"], ["007", date(2024, 3, 2), 12, 1], [12, date(2024, 3, 5), 0.1 + 0.2, "NA"]]
    found = from_file(xlsx(Old=[["a", "b"], ["x", 1]], New=[*rows, [None, "Balance", 99, None]]), "x.xlsx")
    assert found["options"] == {"sheet": "New", "footerRows": 1}
    assert found["rows"] == [("007", date(2024, 3, 2), 12, 1), ("12", date(2024, 3, 5), Decimal("0.3"), None)]


def test_a_database_with_its_log(tmp_path):
    with closing(sqlite3.connect(tmp_path / "x.db")) as database:
        database.executescript("PRAGMA journal_mode=wal; CREATE TABLE t(a, b, c); INSERT INTO t VALUES (1, 2.0, x'ff')")
        (found,) = propose("shop", [str(tmp_path / "x.db")], tmp_path / "sample")["inputs"]
    assert types(found) == {"a": "INTEGER", "b": "FLOAT", "c": "BYTES"}
    assert sample_in(tmp_path) == ["shop.db", "shop.db-wal"]


def test_a_folder_gives_an_input_for_each_kind(from_folder, tmp_path):
    kept = {
        "customers.csv": "id,name\n1,a\n",
        "orders_2024-01.csv": "id,Total\n1,5\n",
        "orders_2024-02.csv.gz": gzip.compress(b"TOTAL;id\n5.5;2\n"),
        "stock/year=2023/part-0.parquet": parquet(n=pa.array([1], pa.int8())),
        "stock/year=2024/part-0.parquet": parquet(n=pa.array([1.5])),
    }
    proposal = from_folder(
        {**kept, "stock/_SUCCESS": "", ".DS_Store": "x", "notes.pdf": "%PDF-", "cut.csv": "a,b\n1,2\n3"}
    )
    assert {each["name"]: (each["patterns"], types(each)) for each in proposal["inputs"]} == {
        "customers": (["customers*.csv"], {"id": "INTEGER", "name": "STRING"}),
        "orders": (["orders*.csv"], {"id": "INTEGER", "total": "NUMERIC"}),
        "stock": (["*.parquet"], {"n": "FLOAT", "year": "INTEGER"}),
    }
    assert (len(proposal["leftOut"]), sample_in(tmp_path)) == (2, [f"in/{name}" for name in kept])


def test_a_zips_member_that_cannot_be_read_stays_out_of_the_sample(from_folder, tmp_path):
    proposal = from_folder({"all.zip": zipped({"a.csv": "a,b\n1,2\n", "cut.csv": "a,b\n1,2\n3"})}, "in/all.zip")
    assert (proposal["inputs"][0]["patterns"], len(proposal["leftOut"])) == (["*.csv"], 1)
    assert zipfile.ZipFile(tmp_path / "sample/all.zip").namelist() == ["a.csv"]


@pytest.mark.parametrize(
    "kinds, later",
    [
        ([["orders_jan.csv"], ["orders_items_jan.csv"]], ["orders_feb.csv", "orders_items_feb.csv"]),
        ([["export_a_1.csv"], ["export_b_1.csv"]], ["export_a_2.csv", "export_b_2.csv"]),
        ([["2024-01 Sales.csv"], ["2024-01 Stock.csv"]], ["2025-02 Sales.csv", "2025-02 Stock.csv"]),
        ([["in/a/2024/data.csv"], ["in/b/2024/data.csv"]], ["a/2025/data.csv", "b/2025/data.csv"]),
        ([["north.csv", "south.csv"], ["stock.csv"]], ["south_2.csv", "stock (1).csv"]),
        ([["table1.csv"], ["table2.csv"]], ["table1.csv", "table2.csv"]),
    ],
)
def test_patterns_keep_kinds_apart_next_month_too(kinds, later):
    patterns = patterns_for(kinds)
    for kind, names in enumerate(kinds):
        for name in (*names, later[kind]):
            assert next(at for at in patterns if any(matches(each, name) for each in patterns[at])) == kind


@pytest.mark.parametrize(
    "name, content",
    [("x.csv", ""), ("x.csv", "a,b\n1,2\n3,4\n5"), ("x.json", "[]"), ("x.xlsx", b"PK\x03\x04"), ("x.gz", b"\x1f\x8b")],
)
def test_a_file_with_nothing_to_propose(from_file, tmp_path, name, content):
    with pytest.raises(Unreadable, match=name):
        from_file(content, name)
    assert not (tmp_path / "sample").exists()


def test_the_expected_rows_are_typed_text_and_count_a_repeated_file_once(from_folder):
    files = {"a_1.csv": "code;price\n007;1.234,50\n", "a_2.csv": "code;price\r\n007;1234,5\r\n"}
    (found,) = from_folder({**files, "a_3.csv": "code;price\n008;\n"})["inputs"]
    assert found["expected"] == [["007", "1234.50"], ["008", None]]


def test_a_large_sample_has_no_expected_rows(from_file):
    assert from_file(parquet(id=list(range(10_001))), "x.parquet")["expected"] is None


def test_a_header_of_several_rows_is_proposed(from_file):
    found = from_file("Shop,Online,,Store,\n,Units,Sum,Units,Sum\na,1,2,3,4\nb,5,6,7,8\n")
    assert (found["options"], " ".join(types(found))) == (
        {"headerRows": 2},
        "shop online_units online_sum store_units store_sum",
    )


def test_a_time_in_a_files_name_is_no_part_of_its_tables_and_a_plain_key_is_suggested(from_folder):
    files = {"customers_20261224T020000.csv": "id,name\n1,a\n2,b\n", "visits_20261224T020000.csv": "id,n\n1,1\n1,2\n"}
    found = {each["name"]: "merge" in str(each["notes"]) for each in from_folder(files)["inputs"]}
    assert found == {"customers": True, "visits": False}


LARGE = [["id", "memo"], *([n, f"two\nlines {n}"] for n in range(12_000))]


@pytest.mark.parametrize(
    "name, write",
    [
        ("x.csv", lambda: "".join(f'{id},"{memo}"\n' for id, memo in LARGE)),
        ("x.json", lambda: json.dumps({"rows": [{"id": id, "memo": memo} for id, memo in LARGE[1:]]})),
        ("x.parquet", lambda: parquet(id=[id for id, _ in LARGE[1:]], memo=[memo for _, memo in LARGE[1:]])),
        ("x.xlsx", lambda: xlsx(S=LARGE)),
    ],
)
def test_of_a_large_file_the_sample_has_the_first_rows(from_folder, tmp_path, monkeypatch, name, write):
    monkeypatch.setattr("local.propose.samples.LARGE_BYTES", 1000)
    proposal = from_folder({name: write()}, f"in/{name}")
    (found,), (sample,) = proposal["inputs"], (tmp_path / "sample").iterdir()
    rows = rows_of(sample.read_bytes(), found["columns"], form=found["format"], **found["options"])
    assert (proposal["isCut"], 400 < len(rows) <= 1000, rows[-1]) == (True, True, tuple(LARGE[len(rows)]))


PEOPLE = [
    {"id": 1, "contact": "ana@acme.com", "Phone": "11987654321", "doc": "529.982.247-25", "sku": "12345678901"},
    {"id": 2, "contact": "josé@acme.com", "Phone": "(11) 98765-1234", "doc": "111.444.777-35", "sku": "12345678902"},
]
PEOPLE_ROWS = [list(PEOPLE[0]), *(list(each.values()) for each in PEOPLE)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "".join(";".join(map(str, row)) + "\n" for row in PEOPLE_ROWS).encode("cp1252")),
        ("a.json", json.dumps([{"id": 1, "who": each} for each in PEOPLE])),
        ("a.parquet", parquet(PEOPLE)),
        ("a.xlsx", xlsx(people=PEOPLE_ROWS)),
        (
            "a.db",
            database(
                f"CREATE TABLE t ({', '.join(PEOPLE[0])}); CREATE TABLE u AS SELECT 'cy@acme.com' AS x;"
                f"INSERT INTO t VALUES {', '.join(str(tuple(row)) for row in PEOPLE_ROWS[1:])}"
            ),
        ),
    ],
    ids=lambda value: value if str(value).startswith("a.") else "",
)
def test_personal_columns_are_marked_and_made_up(from_folder, tmp_path, name, content):
    proposal = from_folder({name: content})
    (found,), (sample,) = proposal["inputs"], sample_in(tmp_path)
    marked = [path.rpartition(".")[2] for path, column in leaves(found["columns"]) if column.get("personal")]
    assert (marked, proposal["isCut"]) == (["contact", "phone", "doc"], True)
    stored = (tmp_path / "sample" / sample).read_bytes()
    rows = rows_of(stored, found["columns"], AMERICAN, found["format"], **found["options"])
    assert len(rows) == 2 and "12345678902" in str(rows) and "@example.org" in str(rows)
    assert not re.search("acme|98765|529.982", f"{stored}{rows}{proposal}")


def test_what_only_looks_like_a_phone_number_is_not_marked(from_file):
    found = from_file("phone,mobile,order,day,handle\niPhone 12,yes,11987654321,2024-01-15,@ana_b\n")
    assert not any(column.get("personal") for column in found["columns"])
