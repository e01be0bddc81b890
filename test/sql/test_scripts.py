"""The procedural language, and transactions that hold through an error and a kill."""

import subprocess
import sys
from decimal import Decimal

import pytest

from local.googlesql.errors import SqlError
from support.googlesql import Engine

CHANGES = "BEGIN TRANSACTION; TRUNCATE TABLE shop.orders; INSERT INTO shop.orders VALUES (2);"


@pytest.mark.parametrize(
    "script, row",
    [
        ("DECLARE a, b NUMERIC DEFAULT 1; SET a = a / 3; SELECT a, b", [Decimal("0.333333333"), Decimal(1)]),
        ("DECLARE a INT64; DECLARE s DEFAULT 'x'; SET (a, s) = (SELECT AS STRUCT 1, s || 'y'); SELECT a, s", [1, "xy"]),
        ("DECLARE x DEFAULT 1; SELECT x FROM UNNEST([2]) AS x", [2]),
        ("IF NULL THEN SELECT 1; ELSEIF TRUE THEN SELECT 2; ELSE SELECT 3; END IF", [2]),
        ("CASE 1 + 1 WHEN 1 THEN SELECT 'a'; WHEN 2 THEN SELECT 'b'; END CASE", ["b"]),
        (
            """DECLARE n, i INT64 DEFAULT 0;
            outer_loop: LOOP
              FOR r IN (SELECT x FROM UNNEST([1, 2, 3]) AS x) DO
                IF r.x = 2 THEN CONTINUE; END IF;
                SET n = n + r.x;
                IF n > 4 THEN BREAK outer_loop; END IF;
              END FOR;
            END LOOP;
            REPEAT SET i = i + 1; UNTIL TRUE END REPEAT;
            WHILE i < 3 DO SET i = i + 1; END WHILE;
            SELECT n, i""",
            [5, 3],
        ),
        ("BEGIN SELECT 1 / 0; EXCEPTION WHEN ERROR THEN SELECT @@error.message; END", ["division by zero: 1 / 0"]),
        ("CREATE FUNCTION shop.tax(x INT64) AS (x + 1); SELECT shop.tax(`some-project.shop.tax`(1))", [3]),
        ("SELECT 1; RETURN; SELECT 2", [1]),
        ("CREATE TEMP TABLE t AS SELECT 1 AS a; INSERT t VALUES (2), (3); SELECT @@row_count, SUM(a) FROM t", [2, 6]),
        (
            "CREATE TEMP FUNCTION half(x NUMERIC) AS (x / 2); "
            "CREATE TEMP FUNCTION largest(a ANY TYPE) AS ((SELECT MAX(e) FROM UNNEST(a) AS e));"
            "SELECT half(largest([1, 3])), largest(['a'])",
            [Decimal("1.5"), "a"],
        ),
        (
            "DECLARE a DEFAULT 1; CREATE PROCEDURE shop.twice(INOUT a INT64, b INT64) BEGIN SET a = a * b; END; "
            "CALL shop.twice(a, 7); SELECT a",
            [7],
        ),
        (
            "DECLARE a INT64; EXECUTE IMMEDIATE 'SELECT ? + ?' INTO a USING 1, 2; "
            "EXECUTE IMMEDIATE 'SELECT @n' USING a AS n",
            [3],
        ),
    ],
)
def test_a_scripts_result(engine, script, row):
    assert engine.rows(script) == [row]


@pytest.mark.parametrize(
    "script, problem",
    [
        ("ASSERT 1 = 2 AS 'no luck'", "^no luck$"),
        ("BEGIN RAISE USING MESSAGE = 'no luck'; EXCEPTION WHEN ERROR THEN RAISE; END", "^no luck$"),
        ("DECLARE a INT64; SET a = 'x'", "INT64"),
        ("BEGIN DECLARE a INT64; END; SELECT a", "Unrecognized name: a"),
        ("SELECT * FROM t", "must be qualified with a dataset"),
        ("WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n FROM r) SELECT COUNT(*) FROM r", "iterations: 500"),
    ],
)
def test_a_scripts_error(engine, script, problem):
    with pytest.raises(SqlError, match=problem):
        engine.run(script)


def test_only_a_committed_transaction_leaves_anything(engine):
    engine.run("CREATE TABLE shop.orders AS SELECT 1 AS id")
    with pytest.raises(SqlError, match="stopped"):
        engine.run(f"{CHANGES} SELECT ERROR('stopped'); COMMIT TRANSACTION;")
    assert engine.rows(f"{CHANGES} SELECT id FROM shop.orders") == [[2]]
    engine.run(f"BEGIN {CHANGES} SELECT ERROR('caught'); EXCEPTION WHEN ERROR THEN ROLLBACK TRANSACTION; END")
    with pytest.raises(SqlError, match="only be rolled back"):
        engine.run(f"BEGIN {CHANGES} SELECT ERROR('caught'); EXCEPTION WHEN ERROR THEN COMMIT TRANSACTION; END")
    assert engine.rows("SELECT id FROM shop.orders") == [[1]]
    assert engine.rows(f"{CHANGES} COMMIT TRANSACTION; SELECT id FROM shop.orders") == [[2]]


def test_a_kill_keeps_what_was_committed_and_no_more(tmp_path):
    program = f"""
import os, sys
sys.path.append("test")
from support.googlesql import Engine
engine = Engine(sys.argv[1])
engine.run("CREATE TABLE shop.orders AS SELECT 1 AS id")
engine.database.commit = lambda: os.kill(os.getpid(), 9)
engine.run("{CHANGES} COMMIT TRANSACTION")"""
    assert subprocess.run([sys.executable, "-c", program, tmp_path / "w.duckdb"], timeout=60).returncode == -9
    assert Engine(tmp_path / "w.duckdb").rows("SELECT id FROM shop.orders") == [[1]]


def test_a_procedures_analysis_is_cached_until_a_schema_changes_and_no_other_statement_is(tmp_path, monkeypatch):
    def first_command(type):
        engine, analyzed = Engine(), []
        engine.zetasql.cache, call = tmp_path, engine.zetasql.call
        engine.run(
            f"CREATE TABLE shop.t AS SELECT CAST(7 AS {type}) AS n, 'ana@example.org' AS email;"
            "CREATE PROCEDURE shop.p() BEGIN SELECT n FROM shop.t; END"
        )

        def watched(method, request, *more):
            analyzed.extend([request.sql_statement] if method == "Analyze" else [])
            return call(method, request, *more)

        monkeypatch.setattr(engine.zetasql, "call", watched)
        return engine.rows("CALL shop.p()"), analyzed

    select = "SELECT n FROM shop.t"
    assert [first_command("INT64"), first_command("INT64")] == [([[7]], [select]), ([[7]], [])]
    assert first_command("STRING") == ([["7"]], [select])
    assert [b"ana@" in file.read_bytes() for file in tmp_path.iterdir()] == [False, False]
    for file, damage in zip(tmp_path.iterdir(), (b"", b"\xff"), strict=True):
        file.write_bytes(damage)
    assert [first_command("INT64"), first_command("STRING")] == [([[7]], [select]), ([["7"]], [select])]
