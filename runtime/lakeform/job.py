"""The `run` argument that a job's `transform(inputs, run)` and a source's `pull(run)` receive."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Run:
    """What a job knows about the batch that it transforms. It is the same for Python, Spark and Beam jobs."""

    settings: Mapping[str, Any]
    """The `settings` from the pipeline's declaration."""
    claimed_at: datetime
    """When the batch started, in UTC. Use it in place of the clock, so that a replay gives the same rows."""


@dataclass(frozen=True)
class PullRun:
    """What the `pull(run)` generator of a `pull()` source knows about the pull."""

    settings: Mapping[str, Any]
    """The `settings` from the pipeline's declaration."""
    cursor: Any
    """Where this pull starts, as a value of the cursor column's type.

    Yield every row whose cursor column is at least this value, or is null. If `cursor` is None, yield all rows.
    """
    secrets: Mapping[str, str] = field(repr=False)
    """The value of each secret that the source declares in `secrets`, by name."""
