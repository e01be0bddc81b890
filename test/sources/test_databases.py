import math
import sys
from contextlib import closing
from datetime import UTC, date, datetime, time
from decimal import Decimal
from types import SimpleNamespace

import pytest

from lakeform.sources.databases import open_database
from lakeform.sources.pulling import PullFailed
from local.propose.database import propose_tables
from support.databases import IN_A_URL, PASSWORD
from support.pulling import pulled, spec_of
from support.reading import column

ID = column("id", "INTEGER")
TEXTS = ["", None, "\ufeffmark", 'a "b",\r\nc', "\\.", "\\N", "NULL", " ação 🙂 ", "x" * 300]


def table_of(server, name, *columns, **options):
    return spec_of({"kind": server.kind, "secret": "db", "table": name}, list(columns), **options)


def pull(server, *columns, name="t", url=None, since=None, **options):
    return pulled({"t": table_of(server, name, *columns, **options)}, {"db": url or server.url}, since)["t"]


def value_of(server, server_type, literal, declared):
    server.run("DROP TABLE IF EXISTS t", f"CREATE TABLE t (id int PRIMARY KEY, v {server_type})")
    server.run(f"INSERT INTO t VALUES (7, {literal}), (8, NULL)")
    return pull(server, ID, declared)


def v(kind="STRING", **more):
    return column("v", kind, **more)


WIDE = {"precision": "38", "scale": "9"}
IN_BOTH = [
    (
        "decimal(30, 9)",
        "123456789012345678901.123456789",
        v("NUMERIC", **WIDE),
        Decimal("123456789012345678901.123456789"),
    ),
    ("decimal(6, 3)", "1.234", v("NUMERIC", scale="3"), Decimal("1.234")),
    ("decimal(40, 20)", "0.12345678901234567891", v(), "0.12345678901234567891"),
    ("double precision", "0.30000000000000004", v("FLOAT"), 0.1 + 0.2),
    ("bigint", "-9223372036854775808", v("INTEGER"), -(2**63)),
    ("boolean", "TRUE", v("BOOLEAN"), True),
    ("date", "'0001-02-03'", v("DATE"), date(1, 2, 3)),
    ("time(6)", "'04:05:06.000007'", v("TIME"), time(4, 5, 6, 7)),
]
IN_POSTGRES = [
    ("timestamptz", "'2024-02-03 04:05:06.789012-03'", v("TIMESTAMP"), datetime(2024, 2, 3, 7, 5, 6, 789012, UTC)),
    ("timestamp", "'2024-02-03 04:05:06'", v("DATETIME"), datetime(2024, 2, 3, 4, 5, 6)),
    ("float8", "'-Infinity'", v("FLOAT"), -math.inf),
    ("money", "1234.5", v("NUMERIC"), Decimal("1234.5")),
    ("bytea", "decode(repeat('00ff', 60), 'hex')", v("BYTES"), b"\0\xff" * 60),
    ("interval", "'1 month 2 days'", v(), "P1M2D"),
    ("boolean", "FALSE", v(), "false"),
    ("int[][]", "'{{1,2},{3,4}}'", v(), "[[1,2],[3,4]]"),
    ("text[]", """'{"", "a,b"}'""", v(mode="REPEATED"), ["", "a,b"]),
    ("bytea[]", "ARRAY['\\x00ff'::bytea]", v("BYTES", mode="REPEATED"), [b"\0\xff"]),
    ("jsonb", """'{"n": 1.10}'""", v("RECORD", fields=[column("n", "NUMERIC")]), {"n": Decimal("1.1")}),
]
IN_MYSQL = [
    ("timestamp(6) NULL", "'2024-02-03 09:00:00.000001'", v("TIMESTAMP"), datetime(2024, 2, 3, 0, 0, 0, 1, UTC)),
    ("float", "16777216", v("FLOAT"), 16777216),
    ("bigint unsigned", "18446744073709551615", v("NUMERIC", **WIDE), 2**64 - 1),
    ("blob", "UNHEX(REPEAT('00ff', 60))", v("BYTES"), b"\0\xff" * 60),
    ("bit(9)", "b'100000001'", v("INTEGER"), 257),
    ("point", "POINT(1, 2)", v(), "POINT(1 2)"),
    ("date", "'0000-00-00'", v("DATE", nulls=["0000-00-00"]), None),
]


def test_values_arrive_exactly_whatever_the_servers_settings(server):
    for server_type, literal, declared, expected in IN_BOTH + (IN_POSTGRES if server.kind == "postgres" else IN_MYSQL):
        found, none = value_of(server, server_type, literal, declared), [] if declared["mode"] == "REPEATED" else None
        assert (server_type, found.faults, found.rows) == (server_type, [], [(7, expected), (8, none)])


def test_a_value_that_its_type_cannot_hold_is_refused_with_its_table_key_and_column(server):
    cases = [("decimal(6, 3)", "1.234", v("NUMERIC"))]
    if server.kind == "postgres":
        cases += [("date", "'infinity'", v("DATE")), ("date", "'0044-03-15 BC'", v("DATE"))]
        cases += [("numeric", "'NaN'", v("NUMERIC")), ("int[]", "'{1,NULL}'", v("INTEGER", mode="REPEATED"))]
        cases += [("time", "'24:00'", v("TIME")), ("timestamptz", "'12024-01-01'", v("TIMESTAMP"))]
    else:
        cases += [("datetime", "'0000-00-00'", v("DATETIME")), ("tinyint(1)", "2", v("BOOLEAN"))]
        cases += [("time", "'25:00'", v("TIME")), ("bigint unsigned", "18446744073709551615", v("INTEGER"))]
    for case in cases:
        (fault,) = value_of(server, *case).faults
        assert ".t, id = 7, record 1, column v" in fault


@pytest.mark.parametrize("part_bytes", [1, 1 << 20])
def test_texts_and_nulls_stay_apart_in_any_part(server, monkeypatch, part_bytes):
    monkeypatch.setattr(f"lakeform.sources.databases.{server.kind}.PART_BYTES", part_bytes)
    server.run("CREATE TABLE t (v text)")
    with server.connect() as connection:
        connection.cursor().executemany("INSERT INTO t VALUES (%s)", [[text] for text in TEXTS])
    assert pull(server, v()).rows == [(text,) for text in TEXTS]


def test_names_need_no_quotes_and_columns_match_as_headings_do(server):
    quoted = '"Order Items" ("Unit Price" int, "a%b" int, unused int)'.replace(
        '"', "`" if server.kind == "mysql" else '"'
    )
    server.run(f"CREATE TABLE {quoted}", f"INSERT INTO {quoted.partition(' (')[0]} VALUES (1, 2, 3)")
    columns = column("unit_price", "INTEGER"), column("x", "INTEGER", headings=["a%b"]), v(mayBeAbsent=True)
    assert pull(server, *columns, name="order items").rows == [(1, 2, None)]
    with pytest.raises(PullFailed, match=r"lacks the column id \(it has Unit Price"):
        pull(server, ID, name="Order Items")
    with pytest.raises(PullFailed, match=r"no table orders .* It has: Order Items"):
        pull(server, ID, name="orders")


def test_all_tables_are_of_one_moment(server):
    def write_meanwhile(said):
        if said.startswith("pulling b"):
            server.run("INSERT INTO a VALUES (1)", "INSERT INTO b VALUES (1)")

    server.run("CREATE TABLE a (id int)", "CREATE TABLE b (id int)")
    found = pulled({name: table_of(server, name, ID) for name in "ab"}, {"db": server.url}, say=write_meanwhile)
    assert (found["a"].rows, found["b"].rows, pull(server, ID, name="b").rows) == ([], [], [(1,)])


def test_a_cursor_takes_ties_and_nulls_and_is_no_text(server):
    kind, zone = ("timestamptz", "+09") if server.kind == "postgres" else ("timestamp(6) NULL", "")
    moments = [f"'2024-01-01 09:00:00.00000{each}{zone}'" for each in (1, 2, 3)]
    rows = ", ".join(f"({id}, {moment}, 'x')" for id, moment in enumerate([*moments, "NULL"], 1))
    server.run(f"CREATE TABLE t (id int, v {kind}, w text)", f"INSERT INTO t VALUES {rows}")
    found = pull(server, ID, v("TIMESTAMP"), cursor="v", since="2024-01-01T00:00:00.000002+00:00")
    assert ([id for id, _ in found.rows], pull(server, ID, cursor="id", since="3").rows) == ([2, 3, 4], [(3,), (4,)])
    with pytest.raises(PullFailed, match="has no column w that sorts as"):
        pull(server, column("w", "INTEGER"), cursor="w")


@pytest.mark.parametrize("password", ["wr0ng-one", "ab/cd#efgh", "ab@cdefgh", "ab%zzcdefgh"])
def test_no_error_holds_a_password(server, password):
    with pytest.raises(PullFailed) as failure:
        pull(server, ID, url=server.url.replace(IN_A_URL, password))
    assert (password[-4:] in str(failure.value), failure.value.__context__) == (False, None)


def test_a_query_that_fails_half_way_or_outlasts_the_call_fails_the_pull(postgres):
    postgres.run("CREATE VIEW t AS SELECT 1 / (9000 - n) AS id FROM generate_series(1, 9999) AS n")
    postgres.run("CREATE VIEW slow AS SELECT 1 AS id FROM pg_sleep(30)")
    with pytest.raises(PullFailed, match="division by zero"):
        pull(postgres, ID)
    with pytest.raises(PullFailed, match=r"does not finish within one call of the function\. Give its inputs a cursor"):
        pulled({"t": table_of(postgres, "slow", ID)}, {"db": postgres.url}, seconds=1)


def test_cloud_sql_is_reached_through_the_connector(postgres, monkeypatch):
    class Connector(closing):
        def __init__(self, refresh_strategy):
            super().__init__(self)

        def close(self):
            asked.append("closed")

        def connect(self, instance, driver, user, password, db, **_):
            asked.append((instance, driver, user, password, db))
            return postgres.connect()

    asked = []
    monkeypatch.setitem(sys.modules, "google.cloud.sql.connector", SimpleNamespace(Connector=Connector))
    postgres.run("CREATE TABLE t AS SELECT 1 AS id")
    spec = spec_of({"kind": "postgres", "secret": "db", "table": "t", "cloudSql": "p:r:i"}, [ID])
    assert pulled({"t": spec}, {"db": f"postgresql://reader:{IN_A_URL}@/shop"})["t"].rows == [(1,)]
    assert asked == [("p:r:i", "psycopg", "reader", PASSWORD, "shop"), "closed"]


def test_new_proposes_keys_references_and_a_cursor(server):
    server.run(
        "CREATE TABLE people (id int PRIMARY KEY, big decimal(50, 2))",
        "CREATE TABLE log (line text)",
        """CREATE TABLE orders (shop int, id int, person int, total decimal(8, 2), created_at timestamp,
        updated_at timestamp, PRIMARY KEY (id, shop), FOREIGN KEY (person) REFERENCES people (id))""",
    )
    with closing(open_database(server.kind, server.url, None, math.inf)) as database:
        found = {each["name"]: each for each in propose_tables(database)}
    assert {name: each["writing"] for name, each in found.items()} == {
        "log": {"write": "overwrite"},
        "orders": {
            "write": "merge",
            "key": ["id", "shop"],
            "references": {"person": "people.id"},
            "deleteMissing": True,
        },
        "people": {"write": "merge", "key": ["id"]},
    }
    assert found["orders"]["options"] == {"cursor": "updated_at", "fullEveryDays": 7}
    assert (found["orders"]["columns"][3]["scale"], found["people"]["columns"][1]["type"]) == (2, "STRING")
