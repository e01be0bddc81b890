"""The interface for starting and polling a job. One driver may start a job, and another driver poll it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Launch:
    """One start of an engine, for one step of one attempt."""

    batch_id: str
    try_number: int
    step: str
    """`read`, `transform` or `promote`. The engine works this out for itself from the attempt's folder."""
    is_replay: bool = False
    relaunches: int = 0

    @property
    def key(self) -> str:
        """The same for every repeat of one launch, and for no other launch of the pipeline."""
        return f"{self.batch_id}-{self.try_number}-{self.step}" + (f"-{self.relaunches}" if self.relaunches else "")


@dataclass(frozen=True)
class Running:
    """The job is queued, starting, at work or being cancelled."""


@dataclass(frozen=True)
class Succeeded:
    """The job has left its result in the attempt's folder."""


@dataclass(frozen=True)
class Failed:
    reason: str
    is_transient: bool = False
    """The cloud was at fault, as when a zone has no machines left."""


JobState = Running | Succeeded | Failed


class Launcher(Protocol):
    def start(self, launch: Launch) -> str:
        """Starts the job, and returns a handle for `poll`. Repeating the same launch never starts a second job."""

    def poll(self, handle: str) -> JobState:
        """The job's state. If this call raises an error, the job may well still be running."""

    def cancel(self, handle: str) -> None:
        """Asks for the job to be ended, and does not wait for that."""


class BlockingLauncher:
    """A launcher whose `start` runs the job to its end. So a job that kills the driver counts as a failed attempt."""

    def poll(self, handle: str) -> JobState:
        return Succeeded()

    def cancel(self, handle: str) -> None:
        """Does nothing, since the job has already ended."""
