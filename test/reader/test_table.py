"""Where a table begins and ends in its file, and which of its rows are totals."""

import pytest

from lakeform.readers import encoding
from support.reading import column, read, rows_of

COLUMNS = [column("store"), column("memo"), column("amount", "NUMERIC")]
START = "store;memo;amount\na;x;10,00\nb;y;20,50\n"


@pytest.mark.parametrize(
    "footer",
    [
        "Total;;30,50\n",
        ";TOTAL GERAL:;R$ 30,50\n;;\n",
        "Gesamtsumme;-;30,5\nQuelle: Kasse\nStand: März;;\n",
        "Итого;;30,50",
        "合计;;30,50\n",
        "Closing balance;;30,50\n",
    ],
)
def test_a_summary_that_adds_up_is_left_out_with_a_note(footer):
    found = read(START + footer, COLUMNS)
    assert ([store for store, _, _ in found.rows], found.faults) == (["a", "b"], [])
    assert "1 total is a sum of other rows, and is left out" in found.report.notes[-1]


@pytest.mark.parametrize(
    "text, rows",
    [
        (START + "Total;;31,00\n", 1),
        (START + ";Saldo final;1.030,50\nFonte: banco;;\n", 2),
        ("store;memo;amount\na;x;10\nTotal;;10\n", 1),
    ],
)
def test_any_other_summary_is_refused_and_names_the_option(text, rows):
    (fault,) = read(text, COLUMNS).faults
    assert f"footerRows: {rows} on the input" in fault["reason"]


@pytest.mark.parametrize(
    "last", ["Total;fuel;30,50", "c;;30,50", ";;30,50", "Totally Nuts;;30,50", "Total;;", "3;Total;45"]
)
def test_a_last_row_that_is_data(last):
    assert len(rows_of(f"{START}{last}\n", COLUMNS)) == 3


def test_a_row_called_total_that_is_not_last_is_data():
    assert len(rows_of(f"{START}Total;;12,00\nc;z;1\n", COLUMNS)) == 4


def stores(text, **options):
    found = read(text, COLUMNS, **options)
    assert (found.faults, found.report.doubts) == ([], [])
    return " ".join(store for store, _, _ in found.rows), "\n".join(found.report.notes)


@pytest.mark.parametrize(
    "under",
    [
        "\nSource: the till\n",
        ";;\nFonte: caixa;;\n* valores em reais;;\n",
        "Figures for the last month are provisional and may be revised.;;\n",
        "\nOffice of Statistics\n(1) Includes returns of goods\n",
        "Page 1 of 1;;\n",
        "Note:;amounts include tax;\n",
    ],
)
def test_notes_under_the_rows_are_left_out_and_named(under):
    kept, notes = stores(START + under)
    assert (kept, "of notes left out, from" in notes) == ("a b", True)


@pytest.mark.parametrize("name", ["Zed", "Acme Trading Company Ltd", "Bank of the North"])
def test_a_last_record_with_only_its_name_is_data(name):
    assert stores(f"{START}{name};;\n")[0] == f"a b {name}"


@pytest.mark.parametrize("end", ["c", "c;some words of a memo that were cut o"])
def test_a_download_that_was_cut_off_is_refused(end):
    assert len(read(START + end, COLUMNS).faults) == 1


@pytest.mark.parametrize(
    "rows, totals",
    [
        ("Total;;10 a;x;1 b;x;2 c;x;3 d;x;4", 1),
        ("a;x;1 b;x;2 Subtotal;;3 c;x;3 d;x;4 Subtotal;;7", 2),
        ("a;x;1 b;x;2 Subtotal;;3 c;x;3 d;x;4 Subtotal;;7 Total;;10", 3),
        ("All;Total;10 a;Total;1 a;x;1 b;Total;2 b;x;2 c;Total;7 c;x;3 c;x;4", 4),
        ("a;x;1 b;x;2 c;x;3 d;x;4 Overall;;10", 1),
        ("Total;;3 a;x;1 b;x;2 Total;;7 c;x;3 d;x;4", 2),
        ("a;x;1 b;x;2 c;x;3 d;x;4 Subtotal;;10 Total;;10", 2),
    ],
)
def test_totals_above_between_and_under_the_rows(rows, totals):
    text = "store;memo;amount\n" + rows.replace(" ", "\n") + "\n"
    kept, notes = stores(text)
    assert (len(kept.split()), notes.split()[0]) == (4, str(totals))
    assert len(stores(text, footerRows=0)[0].split()) == 4 + totals


@pytest.mark.parametrize(
    "rows, doubt",
    [
        ("a;x;1 b;x;2 Total;;3 c;x;1", '"Total 3" (line 4) is the sum of the rows above it'),
        ("a;x;1 b;x;2 Sum;;3 c;x;3 d;x;4 Sum;;8 e;x;1 f;x;5 Sum;;6", '"Sum 8" (line 7) looks like the subtotals'),
        ("a;x;1,1 b;x;2,1 Sum;;3,3 c;x;4,1 d;x;5,1 Sum;;9,3 e;x;1", "may be a rounded subtotal"),
        ("a;x;1 b;x;3 Total;;4 Average;;2", "footerRows: 2"),
        ("Total;;301 a;x;100 b;x;200", '"Total 301" (line 2) is nearly the sum'),
        ("a;x;1 b;x;2  Zed;;", '"Zed" (line 5) follows a blank row'),
    ],
)
def test_a_doubt_names_the_row_and_the_option_that_settles_it(rows, doubt):
    text = "store;memo;amount\n" + rows.replace(" ", "\n") + "\n"
    found = read(text, COLUMNS).report.doubts[0]
    assert (doubt in found, "footerRows: 0" in found) == (True, True)
    assert read(text, COLUMNS, footerRows=0).report.doubts == []


@pytest.mark.parametrize(
    "header, rows",
    [
        ("store;memo;amount\n;;(EUR)\n", 2),
        ('store;memo;amount\nWhich store?;Any remark?;How much?\n{"id":1};{"id":2};{"id":3}\n', 3),
        ("A title\n\nstore;memo;amount\n;;EUR\n", 2),
    ],
)
def test_units_and_questions_under_the_headings(header, rows):
    text = f"{header}a;x;1\nb;y;2\n"
    assert stores(text, headerRows=rows)[0] == "a b"
    undeclared = read(text, COLUMNS)
    assert f"headerRows: {rows}" in str([undeclared.faults, undeclared.report.doubts])


def test_a_record_that_header_rows_takes_is_named():
    assert stores(START, headerRows=2) == ("b", '"a x 10,00" has numbers, but headerRows makes it a row of the header')


def test_a_code_that_is_guarded_against_excel():
    text = 'store;memo;amount\n="00123";=A1+1;1\n"=""007""";="a"&"b";2\n'
    assert rows_of(text, COLUMNS) == [("00123", "=A1+1", 1), ("007", '="a"&"b"', 2)]


def test_a_columns_currencies_are_reported():
    found = read("store;memo;amount\na;x;R$ 1,00\nb;$;€2,00\nc;x;3\n", COLUMNS).report.currencies
    assert {name: len(signs) for name, signs in found.items()} == {"amount": 2}


@pytest.mark.parametrize("declared, kept", [(0, 3), (1, 2), (2, 1), (9, 0)])
def test_declared_footer_rows(declared, kept):
    assert len(rows_of(f"{START}Total;;30,50\n\n", COLUMNS, footerRows=declared)) == kept


@pytest.mark.parametrize("size", range(500, 520, 4))
def test_a_footer_across_chunks(monkeypatch, size):
    monkeypatch.setattr(encoding, "CHUNK_BYTES", size)
    text = "store;memo;amount\n" + "a;x;0,10\n" * 165 + "Total;;16,50\nSource: the till;;\n"
    assert len(rows_of(text, COLUMNS)) == len(rows_of(text, COLUMNS, footerRows=2)) == 165


def test_a_note_shows_what_was_left_out_and_a_dated_row_that_may_be_a_summary():
    assert read(f"{START}c;rent;5\n", COLUMNS, footerRows=1).report.notes == [
        '1 footer row left out, from "c rent 5" (line 4)'
    ]
    found = read(f"{START}31/01/2024;Saldo;30,50\n", COLUMNS)
    assert (len(found.rows), "31/01/2024 Saldo 30,50" in found.report.notes[0]) == (3, True)
