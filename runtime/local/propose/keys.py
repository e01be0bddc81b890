"""Finds a column that is clearly a table's key."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import pyarrow.parquet as pq

NAMES_A_KEY = re.compile(r"(\w+_)?(id|uuid|guid|key|sku|code|codigo)|id_\w+")


def likely_key(columns: Sequence[Any]) -> str | None:
    """The column `id`, or a first column that is named like a key."""
    plain = [each for each in columns if each["type"] in ("STRING", "INTEGER") and each["mode"] != "REPEATED"]
    named = [each for each in plain if each["name"] == "id"] or [each for each in plain if each is columns[0]]
    return next((each["name"] for each in named if NAMES_A_KEY.fullmatch(each["name"])), None)


def is_key_in(typed: Path, name: str) -> bool:
    values = pq.read_table(typed, columns=[name]).column(0)
    return len(values) > 1 and pc.count_distinct(values).as_py() == len(values)
