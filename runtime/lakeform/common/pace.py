"""Time limits for working on one pipeline. Only the function sets them, since its call ends after 30 minutes."""

from __future__ import annotations

import hashlib
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager


class TurnOver(Exception):
    """The pipeline's share of this call is used up. It is not a failure: a later call resumes the running jobs."""


class TooSlow(Exception):
    """The work cannot finish in one call, and would start over in the next. So it counts as a failed attempt."""


class Pace:
    """The deadlines of the pipeline's turn and of the whole call, and the job ids that let a later call resume."""

    def __init__(self) -> None:
        self.turn_ends = self.call_ends = math.inf
        self._prefix: str | None = None
        self._named = Counter[str]()

    @property
    def is_limited(self) -> bool:
        return self.turn_ends < math.inf

    def check_turn(self) -> None:
        if time.monotonic() > self.turn_ends:
            raise TurnOver

    @property
    def seconds_left(self) -> float:
        return self.call_ends - time.monotonic()

    def check_call(self, work: str, remedy: str = "Run this environment on Composer", after: float = 0) -> None:
        if self.seconds_left < after:
            raise TooSlow(f"{work} does not finish within one call of the function. {remedy}")

    @contextmanager
    def naming_jobs(self, prefix: str | None) -> Iterator[None]:
        self._prefix, self._named = prefix, Counter()
        try:
            yield
        finally:
            self._prefix = None

    def job_id(self, work: str) -> str | None:
        """The id for a BigQuery job. A step that is repeated under the same prefix gets the same ids again."""
        if self._prefix is None:
            return None
        self._named[work] += 1
        return f"{self._prefix}_{hashlib.sha256(work.encode()).hexdigest()[:16]}_{self._named[work]}"
