"""The record of a pipeline's one unfinished batch, which has all that a driver needs to resume it."""

from __future__ import annotations

import re
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self

from lakeform.model.erasure import Erasure

FORMAT_VERSION = 3
BATCH_ID = re.compile(r"\d{8}T\d{9}Z-[0-9a-f]{4}")
MAX_TRIES = 3
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS, DAY_SECONDS = 300, 3600, 86_400

Step = Literal["claim", "read", "transform", "load", "publish", "promote", "archive"]
Status = Literal["published", "refused", "abandoned"]


@dataclass(frozen=True)
class ClaimedFile:
    """A file that a batch takes."""

    number: int
    """Its place in the order of arrival."""
    name: str
    """Its path within the inbox or the request."""
    input: str
    """The first input that it feeds. It is empty for a file that only accompanies a database."""
    origin: str
    """The URL that the `claim` step takes it from."""
    generation: str | None = None
    is_seed: bool = False

    @property
    def stored_name(self) -> str:
        return f"{self.number}-{re.sub(r'[^A-Za-z0-9_-]+', '_', self.name)[-80:]}"


@dataclass(frozen=True)
class Choice:
    """A batch, or one file of it, that replays leave out or put in."""

    action: Literal["with", "without"]
    batch_id: str
    file: str | None = None


@dataclass(frozen=True)
class Outage:
    """The transient errors that a batch has met. Times are in seconds since 1970."""

    errors: int
    first_at: float
    last_at: float

    @property
    def resumes_at(self) -> float:
        """When to try again. The first few errors are retried at once, and after that each pause is twice the last."""
        if self.errors < MAX_TRIES:
            return 0
        return self.last_at + min(FIRST_PAUSE_SECONDS << (self.errors - MAX_TRIES), LONGEST_PAUSE_SECONDS)

    @property
    def is_lasting(self) -> bool:
        """Whether errors have gone on for a day. Their number counts too, since a laptop may meet two a week apart."""
        return self.errors > MAX_TRIES and self.last_at - self.first_at >= DAY_SECONDS


@dataclass
class Batch:
    id: str
    claimed_at: str
    mode: str
    """`append`, `overwrite`, `replay`, or `build` for a batch that has no files and only builds SQL tables."""
    files: list[ClaimedFile] = field(default_factory=list)
    consumed: dict[str, str] = field(default_factory=dict)
    """The markers and the request that the `claim` step deletes, each with its generation."""
    retry_of: str | None = None
    choices: list[Choice] = field(default_factory=list)
    rows_before: dict[str, int] = field(default_factory=dict)
    built_for: str | None = None
    """For a build, a digest of the manifest, schedule and upstream batches that it brings the tables up to."""
    erasure: Erasure | None = None
    """Set for an erasure: a replay that also cleans the archive, or a build if no loaded file needs cleaning."""
    is_inherited: bool = False
    """Whether Lakeform 0.1 started the batch, and so may have run its job."""

    step: Step = "claim"
    """The next step to take."""
    try_number: int = 0
    launch: str | None = None
    """The handle of the job that is doing this step."""
    job_prefix: str | None = None
    """The prefix of this step's BigQuery job ids, so that a later call finds the jobs that are still running."""
    relaunches: int = 0
    """How many of the promote step's jobs have failed. A failure in any other step starts a new attempt."""
    code: str = ""
    """The digest of the manifest under which `failures` were counted."""
    failures: int = 0
    error: str | None = None
    outage: Outage | None = None
    verdict: Status | None = None
    """Set once the batch is to be refused or abandoned."""
    reasons: list[str] = field(default_factory=list)
    format_version: int = FORMAT_VERSION

    @classmethod
    def new(cls, mode: str, **details: Any) -> Self:
        return cls(new_id(), datetime.now(UTC).isoformat(), mode, **details)

    @property
    def is_replay(self) -> bool:
        return self.mode == "replay"

    @property
    def is_build(self) -> bool:
        return self.mode == "build"

    @property
    def reads_archive(self) -> bool:
        """Whether it is a replay or an erasure, which has no files of its own and is recorded only if published."""
        return self.is_replay or self.erasure is not None

    @property
    def is_dispensable(self) -> bool:
        """Whether abandoning it loses nothing, as for a replay or a dry run. New files are waiting behind it."""
        return self.reads_archive and (self.erasure is None or self.erasure.is_dry_run)

    @property
    def is_decided(self) -> bool:
        """Whether the outcome is settled, so that no later failure can change it."""
        return self.verdict is not None or self.step in ("promote", "archive")

    @property
    def max_tries(self) -> int:
        return 1 if self.is_dispensable and self.step not in ("promote", "archive") else MAX_TRIES

    @property
    def is_out_of_tries(self) -> bool:
        return self.failures >= self.max_tries


@dataclass(frozen=True)
class Outcome:
    status: Status | Literal["rehearsed"]
    account: str
    """What happened, in a title and a few indented lines."""
    has_warnings: bool = False
    advice: str = ""
    """What to do next, for a batch that was not published."""

    @property
    def summary(self) -> str:
        return f"{self.account}\n  {self.advice}" if self.advice else self.account


WENT_WELL = ("published", "rehearsed")


def new_id() -> str:
    now = datetime.now(UTC)
    return f"{now:%Y%m%dT%H%M%S}{now.microsecond // 1000:03}Z-{secrets.token_hex(2)}"
