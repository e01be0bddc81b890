"""How long a caller may work on one pipeline. Only the function has limits, since its call ends after 30 minutes."""

from __future__ import annotations

import hashlib
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager


class TurnOver(Exception):
    """It is no failure. A later call goes on, and finds the jobs that were still running."""


class TooSlow(Exception):
    """The work would start over in a later call, and never end. So it counts as a failed try."""


class Pace:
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
        """A step that is taken again under the same prefix gives each of its jobs the id that it had."""
        if self._prefix is None:
            return None
        self._named[work] += 1
        return f"{self._prefix}_{hashlib.sha256(work.encode()).hexdigest()[:16]}_{self._named[work]}"
