"""The rows that a proposed table will get from its sample, which `lakeform new` writes as its expected file."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from lakeform.common.manifest_types import Input, Locale
from local.propose.survey import Survey

# No one reviews a longer file, and it would be a second copy of much data.
MAX_ROWS = 10_000


def expected_rows(kind: Sequence[Survey], spec: Input, locale: Locale, scratch: Path) -> list[Any] | None:
    """The table's rows as text, or None if there are more than MAX_ROWS."""
    if sum(survey.rows for survey in kind) > MAX_ROWS:
        return None
    # A run skips a file that repeats another's rows.
    by_fingerprint = {}
    for survey in kind:
        reading, target = survey.file.read(spec, locale, scratch)
        by_fingerprint[reading.fingerprint] = pq.ParquetFile(target.typed).read().to_pylist()
    names = [column["name"] for column in spec["columns"]]
    return [[_as_text(row[name]) for name in names] for rows in by_fingerprint.values() for row in rows]


def _as_text(value: Any) -> Any:
    """Converts a value to text. Numbers are converted too, since JavaScript would round them."""
    if isinstance(value, dict):
        return {name: _as_text(field) for name, field in value.items()}
    if isinstance(value, list):
        return list(map(_as_text, value))
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return None if value is None else str(value)
