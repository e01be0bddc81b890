import random
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest

from lakeform.readers import encoding
from lakeform.readers.values.arrays import attempt
from lakeform.readers.values.numbers import fitted, parse_number
from support.reading import PT, US, column, read, rows_of


def file_of(*texts):
    return "n;v\n" + "".join(f'1;"{text}"\n' for text in texts)


def values(kind, *texts, locale=PT, **more):
    return [value for _, value in rows_of(file_of(*texts), [column("n"), column("v", kind, **more)], locale)]


def faults(kind, *texts, locale=PT, **more):
    return read(file_of(*texts), [column("n"), column("v", kind, **more)], locale).faults


@pytest.mark.parametrize("locale", [PT, US])
@pytest.mark.parametrize(
    "text, number",
    {
        "5,2": "5.2",
        "5.2": "5.2",
        "1.234,56": "1234.56",
        "1,234.56": "1234.56",
        "1 234,5": "1234.5",
        "1'234.50": "1234.5",
        "1.234.567": "1234567",
        "12,34,567.00": "1234567",
        "R$ 7,00": "7",
        "-R$7,10": "-7.1",
        "R$ -7,10": "-7.1",
        " R$ -   ": "0",
        "US$1.5": "1.5",
        "7,5 €": "7.5",
        "(12.50)": "-12.5",
        "12,50-": "-12.5",
        "\u22123": "-3",
        "+3": "3",
        ",5": "0.5",
        "1.5E+3": "1500",
        " 4 ": "4",
        "25%": "0.25",
        "(1,0 %)": "-0.01",
    }.items(),
)
def test_numbers(text, number, locale):
    assert values("NUMERIC", text, locale=locale) == [Decimal(number)]


@pytest.mark.parametrize(
    "text", ["abc", "1,2,3", "1.23.4", "--1", "-1-", "1e", "5%%", "$5%", "NaN", "R$", "-", "1_000", "٣", "1 2", "1$2"]
)
def test_what_is_no_number(text):
    assert [fault["reason"] for fault in faults("NUMERIC", text)] == ["is not a number"]


@pytest.mark.parametrize(
    "kind, text",
    [("NUMERIC", "0,125"), ("NUMERIC", "10000000000"), ("INTEGER", "2,5"), ("INTEGER", str(2**63)), ("FLOAT", "1e999")],
)
def test_a_number_that_does_not_fit(kind, text):
    assert [(fault["column"], fault["value"]) for fault in faults(kind, text)] == [("v", text)]


def test_a_column_can_be_declared_to_round():
    assert values("NUMERIC", "0,125", "-0,125", rounds=True) == [Decimal("0.13"), Decimal("-0.13")]


def test_the_column_decides_and_otherwise_the_locale():
    assert values("FLOAT", "1.234", "5.2") == [1.234, 5.2]
    assert values("FLOAT", "1.234", "5,2", locale=US) == [1234, 5.2]
    assert values("FLOAT", "1.234") + values("FLOAT", "1.234", locale=US) == [1234, 1.234]
    assert values("DATE", "01/02/2024", "12/25/2024")[0] == date(2024, 1, 2)
    assert values("DATE", "01/02/2024") + values("DATE", "01/02/2024", locale=US) == [
        date(2024, 2, 1),
        date(2024, 1, 2),
    ]


def test_a_percentage_is_a_fraction():
    assert values("FLOAT", "12.5%", "-7%", "0.5") == [0.125, -0.07, 0.5]


def test_a_note_says_when_the_locale_alone_decided():
    def notes(*texts):
        return read(file_of(*texts), [column("n"), column("v", "DATE")]).report.notes

    assert notes("01/02/2024") == ["v could be read in two ways, and the locale chose the day first"]
    assert notes("01/02/2024", "13/02/2024") == notes("01/01/2024", "2024-03-04") == []


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 2000)


@pytest.mark.parametrize("ambiguous, contrary", [(99, 1), (200, 2), (1000, 10)])
def test_late_evidence_corrects_the_locale(small_chunks, ambiguous, contrary):
    texts = ["2024-01-02"] * 500 + ["01/02/2024"] * ambiguous + ["01/31/2024"] * contrary
    assert set(values("DATE", *texts)) == {date(2024, 1, 2), date(2024, 1, 31)}


@pytest.mark.parametrize("kind, usual, typo", [("DATE", "01/02/2024", "01/22/2024"), ("FLOAT", "1.234", "1.23")])
@pytest.mark.parametrize("place", [0, 150, 300])
def test_a_typo_does_not_overrule_the_locale(small_chunks, kind, usual, typo, place):
    found = faults(kind, *[usual] * place, typo, *[usual] * (300 - place))
    assert [(fault["record"], fault["value"]) for fault in found] == [(place + 1, typo)]


@pytest.mark.parametrize("kind, usual, odd", [("FLOAT", "5.2", "5,2"), ("DATE", "25/12/2024", "12/25/2024")])
def test_of_two_styles_in_a_column_the_rarer_is_refused(small_chunks, kind, usual, odd):
    assert [fault["value"] for fault in faults(kind, *[odd] * 300, *[usual] * 301)] == [odd] * 300


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "kind, more",
    [("INTEGER", {}), ("INTEGER", {"rounds": True}), ("FLOAT", {}), ("NUMERIC", {}), ("NUMERIC", {"rounds": True})]
    + [("NUMERIC", {"precision": "38", "scale": "9"})],
)
def test_whole_columns_read_as_single_values_do(small_chunks, kind, more, mark):
    draw, group = random.Random(7), ",."[mark == ","]

    def text():
        whole = draw.randrange(10 ** draw.choice([1, 2, 3, 4, 7, 12, 18, 19, 22]))
        number = draw.choice([f"{whole}", f"{whole:,}".replace(",", group), f"0{whole}", ""])
        number += draw.choice(
            ["", mark, *(f"{mark}{draw.randrange(10**n):0{n}}" for n in (1, 2, 4, 9, 20)), f"{mark}500"]
        )
        return draw.choice(
            ["{}"] * 8 + ["-{}", "+{}", "({})", "R$ {}", "{} EUR", "{}%", "{}-", "{}e-2", "-{}E3", "$-{}e1"]
        ).format(number)

    declared = column("v", kind, **more)
    texts = [each for each in (text() for _ in range(1500)) if each]
    expected = [attempt(lambda each: fitted(declared, parse_number(each, mark)), each) for each in texts]
    found = read(file_of(*texts), [column("n"), declared], PT if mark == "," else US)
    assert [value for _, value in found.rows] == [each for each in expected if not isinstance(each, ValueError)]
    assert len(found.faults) == len(texts) - len(found.rows) > 0


def test_a_column_has_nulls_of_its_own():
    columns = [column("code"), column("score", "INTEGER", nulls=["NA"])]
    assert rows_of("code,score\nNA,NA\n", columns) == [("NA", None)]


@pytest.mark.parametrize(
    "text",
    [
        "2019-04-16",
        "2019/4/16",
        "20190416",
        "16/04/2019",
        "16.04.19",
        "4/16/2019",
        "16-abr-19",
        "16-APR-2019",
        "16abr2019",
        "16 de abril de 2019",
        "terça-feira, 16 de abril de 2019",
        "Tuesday, April 16th, 2019",
        "Apr. 16, 2019",
        "16/abr./2019",
        "2019-04-16 00:00:00",
        "2019-04-16T23:30:00-03:00",
        "16/04/2019 14h30",
        "4/16/2019 2:30 PM",
    ],
)
def test_dates(text):
    assert values("DATE", text) == [date(2019, 4, 16)]


@pytest.mark.parametrize(
    "text",
    ["31-fev-19", "2020011", "13/13/2019", "43571", "abr/19", "16-xyz-19", "2019-04-16 25:00", "0000-00-00", "16/04"],
)
def test_what_is_no_date(text):
    assert [fault["value"] for fault in faults("DATE", text)] == [text]


def test_times_become_utc():
    found = values("TIMESTAMP", "2024-03-01T23:30:00.25-03:00", "2/3/2024 2:30:00.25 am")
    assert found == [datetime(2024, 3, 2, 2, 30, 0, 250_000, UTC)] * 2


def test_every_form_of_time_in_one_column():
    texts = ["2024-03-02", "", "2 de março de 2024 às 9h05", "2024-03-02 00:00:01,123456789Z", "2/3/24 12:00 AM +01"]
    times = [(2, 0, 0, 0, 0), None, (2, 9, 5, 0, 0), (2, 0, 0, 1, 123_456), (1, 23, 0, 0, 0)]
    assert values("TIMESTAMP", *texts) == [each and datetime(2024, 3, *each, UTC) for each in times]
    assert len(faults("TIMESTAMP", "10:00", "2024-03-02 10:61", "0001-01-01 00:00+01:00", "2024-03-02")) == 3


def test_a_wall_clock_takes_no_zone():
    assert values("DATETIME", "2024-03-01 23:30") == [datetime(2024, 3, 1, 23, 30)]
    assert values("TIME", "9:05", "11:30:15.5 pm") == [time(9, 5), time(23, 30, 15, 500_000)]
    for kind, text in [("DATETIME", "2024-03-01 23:30-03:00"), ("TIME", "09:00Z")]:
        assert "has a time zone" in faults(kind, text)[0]["reason"]


def test_yes_and_no():
    assert values("BOOLEAN", "Yes", "SIM", "1", "verdadeiro", "no", "Não", "0", "FALSE", "") == [True] * 4 + [
        False
    ] * 4 + [None]
    assert len(faults("BOOLEAN", "maybe", "-1", "2")) == 3


@pytest.mark.parametrize("space", [" ", "\t", "\xa0", "\u2003"])
def test_one_padded_value_among_plain_ones_is_trimmed(space):
    assert values("INTEGER", "1", f"{space}2", "") == [1, 2, None]
    assert values("INTEGER", "1", f"2{space}", "") == [1, 2, None]
    assert values("STRING", "a", space) == ["a", None]


def test_plain_digits_up_to_the_largest_integer():
    assert values("INTEGER", "007", "9" * 18) == [7, 10**18 - 1]
    assert values("INTEGER", "1", str(2**63 - 1)) == [1, 2**63 - 1]
    assert len(faults("INTEGER", "1", str(2**63))) == 1
