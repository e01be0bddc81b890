"""What changes rows, what a result looks like, and where an error is said to be."""

from decimal import Decimal

import pytest

from local.googlesql.errors import SqlError
from local.googlesql.text import Sql
from support.googlesql import PROJECT


@pytest.fixture
def shop(engine):
    engine.run(
        "CREATE OR REPLACE TABLE shop.t (id INT64 NOT NULL, price NUMERIC(5, 2), tags ARRAY<STRING>, "
        "r STRUCT<`end` INT64, `from` STRING>);"
        "INSERT shop.t (id, price, r) VALUES (1, 1, (5, 'a')), (2, 2, NULL), (3, 3, NULL)"
    )
    return engine


def prices(engine):
    return dict(engine.rows("SELECT id, price FROM shop.t"))


def sent(engine, sql):
    status, body = engine.api.answer("POST", f"/bigquery/v2/projects/{PROJECT}/queries", {"query": sql})
    return body if status == 200 else body["error"]["message"]


def test_a_merge_takes_each_rows_first_clause(shop):
    result = shop.run(
        """MERGE shop.t USING UNNEST([STRUCT(1 AS id, 9 AS price), (2, 0), (4, 4), (5, 0)]) AS s ON t.id = s.id
        WHEN MATCHED AND s.price = 0 THEN DELETE
        WHEN MATCHED THEN UPDATE SET price = t.price + s.price, r.`end` = 6
        WHEN NOT MATCHED AND s.price > 0 THEN INSERT (id, price) VALUES (id, price)
        WHEN NOT MATCHED BY SOURCE THEN UPDATE SET price = -price"""
    )
    assert (result.changed, prices(shop)) == (4, {1: 10, 3: -3, 4: 4})
    assert shop.rows("SELECT r.`end`, r.`from`, tags FROM shop.t WHERE id = 1") == [[6, "a", []]]


def test_an_update_and_a_delete_see_the_table_as_it_was(shop):
    assert shop.run("UPDATE shop.t SET price = (SELECT SUM(price) FROM shop.t) / 7 WHERE id > 1").changed == 2
    assert shop.run("DELETE shop.t AS a WHERE EXISTS (SELECT 1 FROM shop.t WHERE id = a.id - 2)").changed == 1
    assert prices(shop) == {1: 1, 2: Decimal("0.86")}


@pytest.mark.parametrize(
    "statement, problem",
    [
        ("INSERT shop.t (id, price) VALUES (4, 1), (5, 999.995)", r"NUMERIC\(5, 2\) cannot hold the value 999.995"),
        ("INSERT shop.t (price) VALUES (1)", "Required field id cannot be null"),
        ("UPDATE shop.t SET id = NULLIF(id, 3) WHERE TRUE", "Required field id cannot be null"),
        ("INSERT shop.t (id, tags) VALUES (4, ['a', NULL])", "Array cannot have a null element"),
        ("UPDATE shop.t SET price = x FROM UNNEST([7, 8]) AS x WHERE id = 1", "at most one source row"),
        (
            "MERGE shop.t USING UNNEST([1, 1, 4]) AS x ON id = x WHEN MATCHED THEN DELETE WHEN"
            "  NOT MATCHED THEN INSERT (id) VALUES (x)",
            "at most one source row",
        ),
        ("INSERT shop.t (id) SELECT id * 9223372036854775807 FROM shop.t", "^int64 overflow: "),
    ],
)
def test_a_statement_that_fails_changes_nothing(shop, statement, problem):
    with pytest.raises(SqlError, match=problem):
        shop.run(statement)
    assert prices(shop) == {1: 1, 2: 2, 3: 3}


def test_a_table_keeps_its_rows_under_a_new_schema(shop):
    fields = [
        {
            "name": "r",
            "type": "RECORD",
            "fields": [{"name": "new", "type": "DATE"}, {"name": "END", "type": "NUMERIC"}],
        },
        {"name": "id", "type": "FLOAT"},
        {"name": "list", "type": "STRING", "mode": "REPEATED"},
    ]
    shop.api.answer("PUT", f"/bigquery/v2/projects/{PROJECT}/datasets/shop/tables/t", {"schema": {"fields": fields}})
    assert shop.rows("SELECT * FROM shop.t WHERE id < 3 ORDER BY id") == [[{"f0": None, "f1": 5}, 1, []], [None, 2, []]]


def test_views_wildcards_and_the_information_schema_follow_the_tables(shop):
    shop.run("CREATE OR REPLACE VIEW shop.v AS SELECT * FROM shop.t; ALTER TABLE shop.t ADD COLUMN more DATE")
    assert shop.rows(f"SELECT COUNT(v.more), COUNT(*) FROM `{PROJECT}.shop.v`") == [[0, 3]]
    shop.run("CREATE TABLE log.day_1 AS SELECT 1 AS n; CREATE TABLE log.day_2 AS SELECT 2 AS n")
    assert shop.rows("SELECT * FROM `log.day_*` WHERE _TABLE_SUFFIX = '2'") == [[2]]
    assert shop.rows("SELECT COUNT(*) FROM log.INFORMATION_SCHEMA.COLUMNS WHERE data_type = 'INT64'") == [[2]]
    shop.run("DROP TABLE shop.t")
    assert (
        sent(shop, "SELECT 1 FROM shop.v")
        == f"Not found: Table {PROJECT}.shop.t, in the view {PROJECT}.shop.v at [1:15]"
    )


def test_headings_and_values_are_bigquerys(engine):
    body = sent(
        engine,
        "SELECT 0 + 1, 1 AS a, BIGNUMERIC '-1.50' AS a, CAST('-inf' AS FLOAT64), STRUCT(b'a', TRUE AS t) AS s,"
        " TIMESTAMP '1969-12-31 23:59:59', INTERVAL -90 MINUTE, RANGE(DATE '2024-01-01', NULL), JSON '{ \"a\": 1 }'",
    )
    fields = body["schema"]["fields"]
    assert [field["name"] for field in [*fields[:5], *fields[4]["fields"]]] == [
        "f0_",
        "a",
        "a_1",
        "f1_",
        "s",
        "_field_1",
        "t",
    ]
    assert [cell["v"] for cell in body["rows"][0]["f"]] == [
        *("1", "1", "-1.5", "-Infinity", {"f": [{"v": "YQ=="}, {"v": "true"}]}),
        *("-1000000", "0-0 0 -1:30:0", "[2024-01-01, UNBOUNDED)", '{"a":1}'),
    ]
    assert sent(engine, "SELECT [1, NULL] AS a") == "Array cannot have a null element; error in writing field a"


@pytest.mark.parametrize(
    "script, place",
    [
        ("SELECT 'é',\n\tnope", "[2:2]"),
        (f"SELECT 1; -- `a.b`\r\nSELECT 1 FROM `{PROJECT}.shop.t` WHERE nope", "[2:43]"),
        ("DECLARE a INT64;\nIF TRUE THEN\n  SET a = 1 + nope;\nEND IF", "[3:15]"),
        ("SELECT '😀', SESSION_USER()", "[1:13]"),
        ("SELECT 1\nFROM", "[2:5]"),
    ],
)
def test_an_error_is_placed_in_what_the_user_wrote(shop, script, place):
    assert sent(shop, script).endswith(f" at {place}")


def test_references_become_ids_outside_strings_and_comments():
    sql = Sql.of("SELECT '{{ a }}' /* {{ a }} */ FROM {{a}} x", {"a": "p.d.t"})
    assert sql.text == "SELECT '{{ a }}' /* {{ a }} */ FROM `p`.`d`.`t` x"
    assert sql.place_of_byte(len(sql.text) - 1) == (1, 43)


def test_a_query_may_be_as_deep_as_generated_sql_is(engine):
    steps = ", ".join(f"t{n + 1} AS (SELECT a + 1 AS a FROM t{n})" for n in range(200))
    assert engine.rows(f"WITH t0 AS (SELECT 0 AS a), {steps} SELECT {'(SELECT ' * 20}a{')' * 20} FROM t200") == [[200]]


def test_a_copied_number_is_still_fitted_to_a_column_of_other_digits(shop):
    shop.run(
        "CREATE OR REPLACE TABLE shop.wide (fine NUMERIC(5, 3), big NUMERIC(6, 2), same NUMERIC(5, 2));"
        "INSERT shop.wide VALUES (1.005, 1000, 999.99)"
    )
    for id, value in enumerate(["fine", "same", "same / 7"], 4):
        shop.run(f"INSERT shop.t (id, price) SELECT {id}, {value} FROM shop.wide")
    assert [str(prices(shop)[id].normalize()) for id in (4, 5, 6)] == ["1.01", "999.99", "142.86"]
    for query in ("SELECT 7, big FROM shop.wide", "SELECT 7, same FROM shop.wide UNION ALL SELECT 8, 1000"):
        with pytest.raises(SqlError, match="cannot hold the value 1000"):
            shop.run(f"INSERT shop.t (id, price) {query}")


@pytest.mark.parametrize(
    "call", ["COUNT(*) OVER ()", "PERCENTILE_CONT(x, 0.5) OVER ()", "ANY_VALUE(x HAVING MAX x)", "ARRAY_AGG(x) OVER ()"]
)
def test_a_window_over_all_rows_has_a_partition_since_duckdb_can_crash_without_one(engine, call):
    compiled = engine.compiler.compile(Sql.of(f"SELECT {call} FROM UNNEST([1, 2]) AS x")).sql
    assert compiled.count("OVER (") == compiled.count("OVER (PARTITION BY") > 0
