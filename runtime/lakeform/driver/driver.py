"""Takes a pipeline's batch through its steps. A caller may stop after any step, and another caller can continue."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from uuid import uuid4

from lakeform.cloud.errors import JobFailed, describe, is_transient
from lakeform.common.faults import KeyMissing, Refused, counted
from lakeform.common.manifest import digest
from lakeform.common.pace import TurnOver
from lakeform.driver.steps import Next
from lakeform.driver.steps.archive import archive
from lakeform.driver.steps.claim import claim
from lakeform.driver.steps.load import load
from lakeform.driver.steps.promote import promote
from lakeform.driver.steps.publish import publish
from lakeform.driver.steps.read import read
from lakeform.driver.steps.transform import transform
from lakeform.engines.launcher import Failed, Launch, Launcher, Running, Succeeded
from lakeform.model.batch import Batch, Outage, Outcome, Status, Step
from lakeform.state.context import Context
from lakeform.state.lease import Lease
from lakeform.state.record import Record
from lakeform.state.results import store_ending

STEPS: dict[Step, Callable[[Context, Batch], Next | Outcome]] = {
    "claim": claim,
    "read": read,
    "transform": transform,
    "load": load,
    "publish": publish,
    "promote": promote,
    "archive": archive,
}
ORDER = list(STEPS)
POLL_SECONDS = 10
LASTING = "there were transient errors for a day"
STOPPED = "a file named REFUSE was put into the batch's folder"


class StepFailed(Exception):
    """A step has failed. The batch stays unfinished, and the next call makes another attempt."""


@contextmanager
def driving(context: Context, launcher: Launcher, holder: str) -> Iterator[Driver]:
    """Holds the lease and yields a driver. Raises Busy, here or from any later call, if another driver has it."""
    with Lease(context.lake, context.places.lease, holder) as lease:
        yield Driver(context, launcher, lease)


class Driver:
    def __init__(self, context: Context, launcher: Launcher, lease: Lease) -> None:
        self._context, self._launcher, self._lease = context, launcher, lease
        self._record = Record(context)
        self.batch = self._record.read()
        """The unfinished batch, if there is one."""

    def start(self, batch: Batch) -> None:
        """Starts a batch. Its record is written first, so that the next driver knows where each file belongs."""
        assert self.batch is None
        self._save(batch)
        self.batch = batch

    @property
    def is_backing_off(self) -> bool:
        """Whether the five-minute check should pause after transient errors. A deploy or a REFUSE file ends that."""
        batch = self.batch
        if not batch or not batch.outage or batch.outage.resumes_at <= time.time():
            return False
        return batch.code in ("", digest(self._context.manifest)) and not self._is_stopped(batch)

    def advance(self, through: Step = "archive", wait: bool = True) -> Outcome | None:
        """Takes the steps up to `through`, and returns the batch's outcome if it has ended.

        Without `wait`, it stops at a job that is still running.
        """
        while (batch := self.batch) and ORDER.index(batch.step) <= ORDER.index(through):
            self._context.pace.check_turn()
            if batch.launch and self._is_stopped(batch):
                self._give_up(batch, "refused", [STOPPED])
            elif batch.launch:
                if self._has_ended(batch, batch.launch):
                    continue
                if not wait:
                    break
                time.sleep(POLL_SECONDS)
            elif not self._changes_course(batch) and (outcome := self._take_step(batch)):
                return outcome
        return None

    def stop(self, reason: str) -> None:
        """Abandons the unfinished batch, unless its outcome is already settled."""
        self.advance(through="claim")
        if (batch := self.batch) and not batch.is_decided:
            self._give_up(batch, "abandoned", [reason])

    def _changes_course(self, batch: Batch) -> bool:
        """Starts over after a deploy, or gives up on a batch that was stopped or has no attempts left."""
        if batch.step == "claim" or batch.is_decided:
            return False
        code = digest(self._context.manifest)
        if self._is_stopped(batch):
            self._give_up(batch, "refused", [STOPPED])
        elif batch.code != code and not (batch.is_dispensable and batch.failures):
            batch.code = code
            self._go_to(batch, "read", has_new_tries=True)
        elif batch.outage and batch.outage.is_lasting:
            self._give_up(batch, "abandoned", [f"{LASTING}. In the last attempt, {batch.error}"])
        elif batch.is_out_of_tries:
            attempts = counted(batch.failures, "attempt")
            self._give_up(batch, "abandoned", [f"{attempts} failed. In the last attempt, {batch.error}"])
        else:
            return False
        return True

    def _is_stopped(self, batch: Batch) -> bool:
        return not batch.is_decided and self._context.lake.exists(self._context.places.stop_marker(batch.id))

    def _take_step(self, batch: Batch) -> Outcome | None:
        step, pace = batch.step, self._context.pace
        if step == "read":
            batch.try_number += 1
        if pace.is_limited and not batch.job_prefix:
            batch.job_prefix = f"lakeform_{uuid4().hex}"
        # A failure is recorded first and cleared afterwards, so that it counts if this process dies.
        self._save(replace(batch, failures=batch.failures + 1, error=f"its driver was killed in the {step} step"))
        try:
            with pace.naming_jobs(batch.job_prefix):
                following = STEPS[step](self._context, batch)
            if following is Next.LAUNCH:
                launch = Launch(batch.id, batch.try_number, step, batch.is_replay, batch.relaunches)
                batch.launch = self._launcher.start(launch)
            outcome = following if isinstance(following, Outcome) else None
            if has_ended := outcome is not None or following is Next.DROP:
                store_ending(self._context, batch, outcome)
        except (TurnOver, KeyMissing):
            self._save(batch)
            raise
        except Refused as refusal:
            self._give_up(batch, "refused", refusal.reasons)
            return None
        except Exception as error:
            self._failed(batch, error)
            return None

        if has_ended:
            self._record.delete()
            self.batch = None
            return outcome
        if following not in (Next.LAUNCH, Next.AGAIN):
            self._go_to(batch, "promote" if following is Next.PROMOTE else _after(step))
        self._save(batch)
        return None

    def _has_ended(self, batch: Batch, handle: str) -> bool:
        self._lease.check()
        try:
            state = self._launcher.poll(handle)
        except Exception as error:
            self._failed(batch, error)
            return True
        match state:
            case Running():
                return False
            case Succeeded():
                self._go_to(batch, _after(batch.step))
                self._save(batch)
            case Failed(reason, transient):
                self._failed(batch, JobFailed(reason, transient))
        return True

    def _failed(self, batch: Batch, error: Exception) -> None:
        """Records the failure. Raises StepFailed, unless the batch has no attempts left and will be abandoned."""
        transient = is_transient(error)
        can_start_over = batch.step != "claim" and not batch.is_decided
        if transient:
            now, outage = time.time(), batch.outage
            batch.outage = Outage(outage.errors + 1, outage.first_at, now) if outage else Outage(1, now, now)
        if not transient:
            batch.failures += 1
        elif batch.outage and batch.outage.is_lasting:
            batch.failures = max(batch.failures, batch.max_tries)
        batch.job_prefix = None
        batch.error = f"the {batch.step} step failed: {describe(error)}"
        drops_job = isinstance(error, JobFailed) or batch.is_out_of_tries
        # After a transient error only the step is repeated, which saves starting a second cluster.
        # A failed poll says nothing about the job, which may well be running.
        repeats_step = transient or batch.launch
        if drops_job and not isinstance(error, JobFailed):
            self._cancel_job(batch)
        if can_start_over and (drops_job or not repeats_step):
            self._go_to(batch, "read")
        elif batch.step == "promote" and drops_job:
            batch.launch, batch.relaunches = None, batch.relaunches + 1
        self._save(batch)
        if not (can_start_over and batch.is_out_of_tries):
            raise StepFailed(f"{self._context.manifest['name']}: batch {batch.id}: {batch.error}") from error

    def _give_up(self, batch: Batch, verdict: Status, reasons: list[str]) -> None:
        self._cancel_job(batch)
        batch.verdict, batch.reasons = verdict, reasons
        self._go_to(batch, "publish")
        self._save(batch)

    def _cancel_job(self, batch: Batch) -> None:
        """Cancels the job of an attempt that cannot be published. That only saves money, so a failure is ignored."""
        if batch.launch:
            self._lease.check()
            try:
                self._launcher.cancel(batch.launch)
            except Exception as error:
                self._context.say(f"the job {batch.launch} could not be cancelled: {describe(error)}")

    def _go_to(self, batch: Batch, step: Step, has_new_tries: bool = False) -> None:
        batch.step, batch.launch, batch.job_prefix = step, None, None
        if has_new_tries or step in ("promote", "archive"):
            batch.failures, batch.error, batch.outage = 0, None, None

    def _save(self, batch: Batch) -> None:
        self._lease.check()
        self._record.write(batch)


def _after(step: Step) -> Step:
    return ORDER[ORDER.index(step) + 1]
