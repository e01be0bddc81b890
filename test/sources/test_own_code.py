"""`pull()` sources and `python()` jobs, which each run in a process of their own."""

from datetime import UTC, datetime
from decimal import Decimal
from unittest.mock import patch

import pytest

from lakeform.engines.job_modules import zipped
from lakeform.sources.pulling import PullFailed
from support.driver import succeeded
from support.files import coded
from support.pulling import pulled, spec_of
from support.reading import column

ID = column("id", "INTEGER")


def pull(code, *columns, beside=None, **options):
    modules = beside and {"url": "gs://lake/modules.zip"}
    source = {
        "kind": "code",
        "file": "till.py",
        "secrets": ["key"],
        "code": {"source": "gs://lake/p.py", "modules": modules},
    }
    files = {"p.py": code.encode(), "modules.zip": zipped(beside or {})}
    return pulled(
        {"t": spec_of(source, list(columns or [ID]), cursor="id")}, {"key": "s3cret"}, files=files, **options
    )["t"]


def test_a_generator_gets_its_cursor_and_may_yield_dicts_lists_and_arrow():
    code = """
import datetime, decimal, pyarrow, rates
def pull(run):
    print("this is no row")
    row = {"id": run.cursor, "n": decimal.Decimal("1E+2") / 8}
    row |= {"at": datetime.datetime(2024, 1, 2, tzinfo=datetime.UTC), "b": b"\\xff"}
    yield row
    yield pyarrow.RecordBatch.from_pylist([{**row, "id": rates.RATE}])
    yield [{**row, "id": run.settings["size"]}]
"""
    columns = ID, column("n", "NUMERIC"), column("at", "TIMESTAMP"), column("b", "BYTES")
    rest = Decimal("12.5"), datetime(2024, 1, 2, tzinfo=UTC), b"\xff"
    assert pull(code, *columns, beside={"rates.py": b"RATE = 9"}, since="5").rows == [(id, *rest) for id in (5, 9, 2)]


@pytest.mark.parametrize(
    "ending, reason",
    [
        ("print(run.secrets); raise OSError(run.secrets['key'])", "at line 4 of till.py: OSError: [secret]"),
        ("yield 5", "must yield dicts or Arrow batches, and gave int"),
        ("sys.exit(0)", "SystemExit"),
        ("os._exit(0)", "ended before its last row"),
        ("os.kill(os.getpid(), 9)", "ended with status -9"),
        ("time.sleep(60)", "does not finish within one call"),
    ],
)
def test_a_generator_that_stops_half_way_fails_the_pull(ending, reason, capsys):
    with pytest.raises(PullFailed) as failure:
        pull(
            f"import os, sys, time\ndef pull(run):\n    yield {{'id': 1}}\n    {ending}",
            seconds=2 if "sleep" in ending else None,
        )
    assert (reason in str(failure.value), "s3cret" in capsys.readouterr().err) == (True, False)


@pytest.fixture
def scripted(pipeline):
    return pipeline("scripted")


def returning(expression):
    start = "import pyarrow as pa\ndef transform(inputs, run):\n    rows = inputs['rows']\n"
    return f"{start}    return {{'log': {expression}}}\n"


def test_a_job_skips_known_files_and_replays(scripted):
    scripted.publish({"a.csv": coded(1, 2)})
    assert "skipped" in scripted.publish({"again.csv": coded(2, 1), "b.csv": coded(3)})
    assert scripted.rows("SELECT id, code FROM scripted.log ORDER BY id") == [(1, "#1"), (2, "#1"), (3, "#1")]
    scripted.use_job(
        "import limit\n" + returning("rows.filter(pa.compute.field('id') > limit.ID)"), {"limit.py": "ID = 1"}
    )
    succeeded(scripted.replay())
    assert scripted.ids("log") == [2, 3]


@pytest.mark.parametrize(
    "expression, reason",
    [
        ("[{**row, 'id': 50 * row['id']} for row in rows.to_pylist()]", "a.csv, record 2, table log, column id"),
        ("[{**row, 'id': 1.5} for row in rows.to_pylist()]", 'a.csv, record 1, table log, column id, value "1.5"'),
        ("rows.drop_columns('code')", "lacks the declared column code"),
        ("[{'id': float(2**53 + 1), 'code': ''}]", "too large to be exact"),
        ("1 / 0", "at line 4 of job.py: ZeroDivisionError"),
        ("__import__('duckdb')", "No module named 'duckdb' for this job, here or in the cloud"),
    ],
)
def test_a_jobs_faults_name_their_place(scripted, expression, reason):
    scripted.use_job(returning(expression))
    assert (reason in scripted.refuse({"a.csv": coded(1, 2)}), scripted.ids("log")) == (True, [])


def test_a_delivery_too_large_for_the_job_is_refused(scripted):
    with patch("lakeform.driver.steps.read.DRIVER_BYTES", 10):
        assert "Use a spark() job" in scripted.refuse({"a.csv": coded(1, 2)})
