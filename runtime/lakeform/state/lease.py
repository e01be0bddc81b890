"""A lease in the lake, which lets only one driver at a time work on a pipeline."""

from __future__ import annotations

import json
import threading
import time
from contextlib import suppress
from typing import Self

from lakeform.cloud.lake import ABSENT, Conflict, Lake
from lakeform.common.dataclass_json import NOT_OF_ITS_FORM

LEASE_SECONDS = 120


class Busy(Exception):
    """Another driver has the pipeline, so this one stops and leaves the batch to it."""


def holder_of(lake: Lake, url: str) -> tuple[str | None, str]:
    """Who holds the lease now, if anyone does, and the generation of its file."""
    try:
        content, generation = lake.read_versioned(url)
    except FileNotFoundError:
        return None, ABSENT
    try:
        lease = json.loads(content)
        return lease["holder"] if lease["expires"] > time.time() else None, generation
    except NOT_OF_ITS_FORM:
        return None, generation  # A driver that held it would have rewritten it.


class Lease:
    """Holds the lease, and renews it in the background.

    A caller that never runs twice at once reuses its `holder` name, and so need not wait for a killed run's lease to
    expire.
    """

    def __init__(self, lake: Lake, url: str, holder: str) -> None:
        self._lake, self._url, self._holder = lake, url, holder
        self._released = threading.Event()
        self._renewing = threading.Lock()
        self._expires = 0.0
        self._renewer = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> Self:
        holder, self._generation = holder_of(self._lake, self._url)
        if holder not in (None, self._holder):
            raise Busy(f"{holder} is running this pipeline")
        self._renew_or_stop()
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._renewer.join()
        # It runs out by itself, so a failure here must not hide how the batch went.
        with suppress(Exception):
            self._lake.discard(self._url, self._generation)

    def check(self) -> None:
        if not self._renewer.is_alive():
            raise Busy("another driver took over this pipeline")
        if time.time() > self._expires:
            self._renew_or_stop()

    def _renew_or_stop(self) -> None:
        try:
            self._renew()
        except Conflict:
            raise Busy("another driver took this pipeline") from None

    def _renew(self) -> None:
        with self._renewing:
            expires = time.time() + LEASE_SECONDS
            content = json.dumps({"holder": self._holder, "expires": expires}).encode()
            self._generation, self._expires = self._lake.write(self._url, content, self._generation), expires

    def _keep(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 4):
            try:
                self._renew()
            except Conflict:
                return
            except Exception:
                continue  # There is time for two more attempts before it expires.
