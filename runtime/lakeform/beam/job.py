"""Types for a Beam job.

A job is a file that defines `transform(inputs: Collections, run: Run) -> Collections`. `Run` is in `lakeform.job`.
"""

from __future__ import annotations

from typing import Any

import apache_beam as beam

Row = dict[str, Any]
"""One row, as values by column name.

An input's rows have three more keys. `_file` and `_record` give the order of arrival, and `_absent` lists the
`mayBeAbsent()` columns that the row's file lacks.
"""

Collections = dict[str, beam.PCollection]
"""A PCollection of `Row` for each input that a job receives, or for each table that it returns, by name."""
