"""Awkward files, and the rows that each must give."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


def plain(value):
    return float(value) if isinstance(value, Decimal) else value.isoformat() if hasattr(value, "isoformat") else value


def marked(case):
    marks = [pytest.mark.judge] if case["pipeline"] in ("genres", "sales") else []
    return pytest.param(case, marks=marks, id=case["name"])


@pytest.mark.parametrize("case", [*map(marked, CASES)])
def test_case(pipeline, case):
    driver = pipeline(case["pipeline"])
    for run in case["runs"]:
        ran = driver.run(paths=[FOLDER / path for path in run["input"]], mode=run.get("mode", "append").lower())
        assert ran.published == ("refused" not in run), ran.said
        assert [word for word in run.get("refused", []) if word not in ran.said] == []
    for check in case["checks"]:
        assert [list(map(plain, row)) for row in driver.rows(check["sql"])] == check["rows"]
