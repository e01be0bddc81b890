"""Progress messages for a long read."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

QUIET_SECONDS = 5


class Progress:
    """Counts rows from any thread, and reports the total every few seconds."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._rows, self._said_at = say, 0, time.monotonic()
        self._lock = threading.Lock()

    def add(self, rows: int) -> None:
        with self._lock:
            self._rows += rows
            if time.monotonic() - self._said_at >= QUIET_SECONDS:
                self._said_at = time.monotonic()
                self._say(f"read {self._rows:,} rows so far")
