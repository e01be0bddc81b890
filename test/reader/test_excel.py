from datetime import date, datetime, time, timedelta
from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

import pytest

from lakeform.readers.formats import excel, excel_workbook
from support.reading import column, read, rows_of
from support.shapes import by_shape
from support.workbooks import compound, ods, xls, xlsx, zipped

COLUMNS = [column("item"), column("price", "NUMERIC")]
TABLE = [["Item", "Price"], ["pens", 1.5], ["ink", 2]]
ROWS = [("pens", Decimal("1.5")), ("ink", Decimal(2))]
COVER = [["Monthly report"], ["Made by the shop"]]

every_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


def refusal(content, **options):
    return read(content, COLUMNS, form="excel", **options).report.first_faults[0]


@every_format
def test_cells_keep_their_types(write):
    kinds = ["STRING", "INTEGER", "NUMERIC", "DATE", "DATETIME", "TIME", "BOOLEAN"]
    first = ["007", 3.0, 0.1 + 0.2, date(2024, 3, 2), datetime(2024, 3, 2, 9, 30, 5), time(9, 30), True]
    second = [7.0, "4", "1.234,50", "05/03/2024", datetime(2024, 3, 5), time(0, 0), False]
    content = write(S=[kinds, first, second, [7.5]])
    assert rows_of(content, [column(kind.lower(), kind) for kind in kinds], form="excel") == [
        ("007", 3, Decimal("0.3"), *first[3:]),
        ("7", 4, Decimal("1234.5"), date(2024, 3, 5), *second[4:]),
        ("7.5", *[None] * 6),
    ]


def test_a_duration_is_a_time_or_the_text_that_the_sheet_shows():
    content = xlsx(S=[["took"], [timedelta(hours=3)], [timedelta(hours=30, minutes=5)]])
    assert rows_of(content, [column("took")], form="excel") == [("03:00:00",), ("30:05:00",)]


@every_format
@pytest.mark.parametrize("block_cells", [1, 1000])
def test_a_report_as_people_lay_it_out(write, block_cells, monkeypatch):
    monkeypatch.setattr(excel, "BLOCK_CELLS", block_cells)
    header, pens, ink = ([None, None, *row] for row in TABLE)
    rows = [
        [],
        [None, "Prices"],
        [],
        header,
        pens,
        [],
        header,
        ink,
        [None] * 5 + ["ask Ana"],
        [None, "Total", None, 3.5],
    ]
    found = read(write(Cover=COVER, Empty=[], Data=rows), COLUMNS, form="excel")
    assert (found.rows, found.faults) == (ROWS, [])
    assert found.report.notes == [
        "1 row above the header ignored",
        "1 repeat of the header ignored",
        "1 row with values only outside the table's columns ignored",
        '1 total is a sum of other rows, and is left out: "Total 3.5" (line 10)',
        "extra columns ignored: (unnamed)",
    ]


def test_footer_rows():
    content = xlsx(S=[*TABLE, ["Balance", 9]])
    assert "footerRows: 1" in refusal(content)
    assert rows_of(content, COLUMNS, form="excel", footerRows=1) == ROWS


@every_format
def test_the_choice_of_a_sheet(write):
    content = write(Março=TABLE[:2], April=TABLE, Stock=[["Item"], ["pens"]])
    assert 'several sheets ("Março", "April"); set sheet on the input' in refusal(content)
    assert rows_of(content, COLUMNS, form="excel", sheet="april") == ROWS
    assert 'has no sheet "May" (it has "Março", "April", "Stock")' in refusal(content, sheet="May")
    assert "lacks the column price" in refusal(content, sheet="Stock")


@every_format
@pytest.mark.parametrize("rows", [[], TABLE[:1]])
def test_no_rows(write, rows):
    assert rows_of(write(S=rows), COLUMNS, form="excel") == []


@pytest.mark.parametrize("rows", [TABLE, TABLE[1:], [[], *([None, *row] for row in TABLE[1:])]])
def test_an_optional_header(rows):
    assert rows_of(xlsx(S=rows), COLUMNS, form="excel", header="optional") == ROWS


def test_with_no_header_the_columns_go_by_their_place():
    assert rows_of(xlsx(S=[[None, 1]]), COLUMNS, form="excel", header="optional") == [(None, 1)]
    assert rows_of(xlsx(S=[["pens"]]), COLUMNS, form="excel", header="optional") == [("pens", None)]
    assert "outside its 2 columns" in refusal(xlsx(S=[["pens", 1], ["ink", 2, 3]]), header="optional")
    assert "has no header with the columns item, price" in refusal(xlsx(S=TABLE[1:]))


@every_format
def test_an_error_is_the_text_that_the_sheet_shows(write):
    content = write(Preços=[[], *TABLE, [], ["glue", "#DIV/0!"], [None, "#N/A"]])
    faults = read(content, COLUMNS, form="excel").faults
    assert [(each["record"], each["line"], each["value"]) for each in faults] == [(3, 6, "#DIV/0!"), (4, 7, "#N/A")]
    assert rows_of(content, COLUMNS, form="excel", nulls=["#DIV/0!", "#N/A"])[2] == ("glue", None)


def test_a_formula_with_no_result_is_refused_only_where_it_is_read():
    assert "(line 4): its Price is a formula with no saved result" in refusal(xlsx(S=[*TABLE, ["glue", "=B2*2"]]))
    assert rows_of(xlsx(S=[[*TABLE[0], "Tax"], [*TABLE[1], "=B2/10"], TABLE[2]]), COLUMNS, form="excel") == ROWS


def test_results_of_formulas_in_cells_that_do_not_give_their_place():
    rows = (
        '<row><c t="str"><v>item</v></c><c t="str"><v>price</v></c></row>'
        '<row><c t="str"><f>""</f><v></v></c><c><f>1+1</f><v>2</v></c></row>'
        '<row><c/><c t="e"><v>#REF!</v></c></row>'
    )
    found = read(xlsx(S=rows), COLUMNS, form="excel")
    assert (found.rows, [(each["line"], each["value"]) for each in found.faults]) == ([(None, 2)], [(3, "#REF!")])


def test_an_error_far_down_a_sheet():
    rows = [TABLE[0], *[["pens", 1]] * 3000, ["ink", "#NUM!"], *[["pens", 1]] * 3000]
    assert '(line 3002), column price, value "#NUM!"' in refusal(xlsx(S=rows))


@pytest.mark.parametrize(
    "content, reason",
    [
        (b"", "is not a workbook"),
        (b"item,price\n", "is not a workbook, but plain text"),
        (b"<html><table>", "is an HTML page"),
        (b"%PDF-1.4", "is not a workbook, but a PDF"),
        (zipped({"word/document.xml": ""}), "another kind of zip file"),
        (zipped({"xl/workbook.bin": ""}), "save it as .xlsx"),
        (compound("WordDocument", b""), "another kind of Office document"),
        (compound("EncryptedPackage", b""), "password"),
        (compound("Workbook", b"\x2f\0\0\0"), "password"),
        (zipped({"META-INF/manifest.xml": "<manifest:encryption-data/>"}), "password"),
        (xlsx(S=TABLE)[:-100], "damaged"),
        (ods(S=TABLE)[:-100], "damaged"),
        (xls(S=TABLE * 100)[:-2000], "damaged"),
        (xlsx(S='<row r="1"><c r="A1"><v>1</x></c></row>'), "damaged"),
        (xlsx(S='<row><c r="A1"><v>1</v></c></row><row><c r="XFD99999"><v>1</v></c></row>'), "stray cell"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_refused(content, reason):
    assert reason in refusal(content)


def test_the_limit_is_on_the_unpacked_size(monkeypatch):
    monkeypatch.setattr(excel_workbook, "MAX_WORKBOOK_BYTES", 100_000)
    assert "the limit for a workbook" in refusal(xlsx(S=[*TABLE, ["x" * 200_000, 1]]))


@every_format
def test_by_shape_a_cover_and_a_title_are_passed_over(write):
    records, source = by_shape(write(Cover=COVER, Data=[["Prices"], [], *TABLE, ["Total", 3.5]]), "excel")
    assert records == [{"Item": "pens", "Price": 1.5}, {"Item": "ink", "Price": 2}]
    assert (source.hints, source.notes[0]) == ({"header_rows": 1}, 'read the sheet "Data", and not "Cover"')


def test_by_shape_the_largest_table_is_named_or_all_that_are_alike():
    assert by_shape(xlsx(Small=[["Shop", "Size"], ["a", 1]], Large=TABLE), "excel")[1].hints["sheet"] == "Large"
    assert by_shape(xlsx(Jan=TABLE[:2], Feb=TABLE), "excel")[1].hints["sheet"] == "*"


@pytest.mark.parametrize(
    "rows, headings",
    [
        (TABLE[1:], ["column_1", "column_2"]),
        ([[date(2024, 3, 5), "Bakery", 2]], ["column_1", "column_2", "column_3"]),
        ([["Period:", "March"], ["a", "b", "c"], [1, 2, 3]], ["a", "b", "c"]),
        ([["Region", 2023, 2024], ["South", 5, 6]], ["Region", "2023", "2024"]),
        ([["Region", date(2024, 1, 1)], ["South", 5]], ["Region", "2024-01-01"]),
        ([[None, "a", "b"], [0, 1, 2], [1, 3, 4]], ["", "a", "b"]),
        ([["a", "b", "c", "d"], ["x"], ["y"], ["z", 1]], ["a", "b", "c", "d"]),
    ],
)
def test_by_shape_the_header(rows, headings):
    records, source = by_shape(xlsx(S=rows), "excel")
    assert list(records[0]) == headings
    assert source.hints == {"header_rows": 0 if "column_1" in headings else 1}


@every_format
@pytest.mark.parametrize("sheet", ["2024-*", ["2024-01", "2024-02"], ["2024-01", "2024-*"]])
def test_a_sheet_for_each_month(write, sheet):
    swapped = [["Price", "Item"], [3, "glue"], [4, "tape"]]
    content = write(**{"2024-01": [*TABLE, ["Total", 3.5]], "Year": TABLE, "2024-02": [["February"], *swapped]})
    assert rows_of(content, COLUMNS, form="excel", sheet=sheet) == [*ROWS, ("glue", 3), ("tape", 4)]


def test_a_named_sheet_that_is_missing_or_lacks_a_column_is_refused():
    assert '"Mar"' in refusal(xlsx(Jan=TABLE), sheet=["Jan", "Mar"])
    assert "price" in refusal(xlsx(Jan=TABLE, Feb=[["Item", "Cost"], ["a", 1]]), sheet="*")


def merging(content, *ranges):
    with ZipFile(BytesIO(content)) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    cells = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    sheet = parts["xl/worksheets/1.xml"].replace("</sheetData>", f"</sheetData><mergeCells>{cells}</mergeCells>")
    return zipped({**parts, "xl/worksheets/1.xml": sheet})


def test_a_cell_merged_down_fills_the_rows_that_it_covers_and_no_others():
    content = merging(xlsx(S=[["Item", "Price"], ["pens", 1], [None, 2], [None, 3], ["ink", 4]]), "A2:A3")
    assert rows_of(content, COLUMNS, form="excel") == [("pens", 1), ("pens", 2), (None, 3), ("ink", 4)]


def test_a_number_that_is_merged_down_gets_a_note():
    content = merging(xlsx(S=[["Item", "Price"], ["pens", 10], ["ink"]]), "B2:B3")
    assert "a sum counts it each time" in read(content, COLUMNS, form="excel").report.notes[0]


def test_merged_group_headings_join_the_names_under_them():
    rows = [["Shop", "Online", None, "Store", None], [None, "Units", "Sum", "Units", "Sum"], ["a", 1, 2, 3, 4]]
    content = merging(xlsx(S=rows), "A1:A2", "B1:C1", "D1:E1")
    columns = [column("shop"), column("online_sum", "INTEGER"), column("store_units", "INTEGER")]
    assert rows_of(content, columns, form="excel", headerRows=2) == [("a", 2, 3)]
