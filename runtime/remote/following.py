"""Stores requests, and watches the lake until the environment's driver has ended each."""

import time
from collections.abc import Iterator

from croniter import croniter

from lakeform.common.faults import counted, printable
from lakeform.common.manifest import timeout_minutes
from lakeform.driver.summary import outcome_of
from lakeform.ledger.entries import read_entry
from lakeform.model.batch import WENT_WELL, Batch, new_id
from lakeform.state.context import Context
from lakeform.state.lease import holder_of
from lakeform.state.record import Record
from lakeform.state.request import REQUEST, submit
from lakeform.state.results import Result, last_result, request_of
from local.channel import tell
from local.given_files import File
from remote.tasks import Task

FIRST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.25, 5
REMINDER_SECONDS = 60
MISSED_TICKS = 3


class Watch:
    """Follows one request, by its name, or one unfinished batch."""

    def __init__(self, context: Context, subject: str | Batch) -> None:
        self._context, self._subject, self._name = context, subject, context.manifest["name"]
        self._started = self._said_at = self._moved_at = time.monotonic()
        self._said = ""
        self._seen: Batch | None = None
        ticks = croniter(context.manifest["tick"])
        self._tick_seconds = abs(ticks.get_next(float) - ticks.get_next(float))

    @property
    def left_behind(self) -> str:
        if isinstance(self._subject, Batch):
            return f"{self._name}: batch {self._subject.id} continues. See: lakeform status {self._name}"
        return (
            f"{self._name}: the request is still stored, and will be carried out. See: lakeform status {self._name}\n"
            f"  Until it is picked up, deleting {self._context.places.requests}/{self._subject}/ cancels it."
        )

    def look(self) -> bool | None:
        """Whether it was published, or None while it has not ended."""
        context, subject = self._context, self._subject
        # The driver writes the record, deletes the request, stores the result and deletes the record, in that order.
        # Reading request, record and result in turn therefore misses none of them.
        waits = isinstance(subject, str) and context.lake.exists(f"{context.places.requests}/{subject}/{REQUEST}")
        batch = Record(context).read()
        is_ours = batch is not None and self._is_ours(batch)
        if not waits and not is_ours:
            result = self._result()
            summary = "\n".join(map(printable, result.summary.split("\n")))
            tell(**{"result" if result.status in WENT_WELL else "refusal": summary})
            return result.status in WENT_WELL

        is_driven = holder_of(context.lake, context.places.lease)[0] is not None
        if is_driven or batch != self._seen:
            self._seen, self._moved_at = batch, time.monotonic()
        if time.monotonic() - self._moved_at > self._stall_seconds(batch):
            problem = "the batch has stopped making progress" if is_ours else "nothing has picked the request up"
            remedy = "Check that the Cloud Scheduler job or the DAG is not paused, and read its log."
            tell(refusal=f"{self._name}: {problem}. {remedy}\n{self.left_behind}")
            return False
        self._say(self._progress(batch, is_ours, is_driven))
        return None

    def _is_ours(self, batch: Batch) -> bool:
        if isinstance(self._subject, Batch):
            return batch.id == self._subject.id
        request = request_of(self._context, batch)
        return request is not None and request[0] == self._subject

    def _result(self) -> Result:
        context, subject = self._context, self._subject
        if isinstance(subject, str):
            if result := last_result(context, subject):
                return result
        elif entry := read_entry(context, subject.id):
            return Result(entry.status, outcome_of(context, subject, entry, []).summary, entry.id)
        return Result("dropped", f"{self._name}: the request or its files were removed before the driver reached them")

    def _stall_seconds(self, batch: Batch | None) -> float:
        """How long nothing may change. The record stands still while a job runs, and the function's lease is brief."""
        minutes = timeout_minutes(self._context.manifest["job"], batch.is_replay) if batch and batch.launch else 0
        return float(MISSED_TICKS * self._tick_seconds + minutes * 60)

    def _progress(self, batch: Batch | None, is_ours: bool, is_driven: bool) -> str:
        if batch is None:
            return f"waiting for the driver, which checks every {counted(round(self._tick_seconds / 60), 'minute')}"
        if not is_ours:
            return f"waiting behind batch {batch.id}"
        # A driver records a failure before each step in case it dies, so that is ignored if it has moved on.
        if batch.error and not (is_driven or batch.launch) and Record(self._context).read() == batch:
            return f"batch {batch.id}: {printable(batch.error)}. The driver will try again"
        return f"batch {batch.id} is at the {batch.step} step" + (", and its job is running" if batch.launch else "")

    def _say(self, text: str) -> None:
        now = time.monotonic()
        if text != self._said or now - self._said_at > REMINDER_SECONDS:
            self._context.say(text if text != self._said else f"still waiting ({now - self._started:.0f} s)")
            self._said, self._said_at = text, now


class Follower:
    """Keeps telling the command line what is still under way, since Ctrl-C leaves no time to ask."""

    def __init__(self) -> None:
        self._watches: list[Watch] = []

    def begin(self, task: Task) -> None:
        context = task.context
        if isinstance(task.subject, Batch):
            self._watches.append(Watch(context, task.subject))
            return
        name = new_id()
        submit(context, task.subject, self._announced(task, f"{context.places.requests}/{name}"), name)
        self._watches.append(Watch(context, name))
        self._note_left_behind()
        context.say(f"stored the request {name}")

    def wait_for_all(self) -> bool:
        """Whether all were published."""
        is_well, seconds = True, FIRST_POLL_SECONDS
        while True:
            endings = {watch: watch.look() for watch in self._watches}
            is_well &= False not in endings.values()
            self._watches = [watch for watch, ending in endings.items() if ending is None]
            self._note_left_behind()
            if not self._watches:
                return is_well
            time.sleep(seconds)
            seconds = min(seconds * 1.2, LONGEST_POLL_SECONDS)

    def _announced(self, task: Task, folder: str) -> Iterator[File]:
        for file in task.files:
            task.context.say(f"uploading {printable(file[1])}")
            yield file
            unfinished = f"the upload did not finish. {folder}/ has no {REQUEST}, so its files will not be loaded"
            self._note_left_behind(f"{task.context.manifest['name']}: {unfinished}")

    def _note_left_behind(self, *more: str) -> None:
        tell(leftBehind=[*(watch.left_behind for watch in self._watches), *more])
