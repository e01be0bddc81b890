"""Carries out the commands for one pipeline, with a driver on this machine."""

import sys
import traceback
from contextlib import AbstractContextManager
from typing import Any

from lakeform.common.faults import Refused
from lakeform.driver.driver import Driver, StepFailed, driving
from lakeform.intake.arrivals import Arrivals
from lakeform.intake.delivering import deliver, with_free_names
from lakeform.intake.next_batch import from_inbox, from_request, from_seeds, from_sources, oldest_request
from lakeform.intake.next_build import asked_build, needed_build
from lakeform.intake.next_pull import pulled_inputs
from lakeform.ledger.erasures import erasure_request
from lakeform.ledger.replay_choices import resolve_choices
from lakeform.ledger.retries import batch_to_retry
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import WENT_WELL, Batch, Step, new_id
from lakeform.readers.file_names import as_named
from lakeform.sources.access import Access
from lakeform.sources.pulling import PullFailed
from lakeform.state.context import Context
from lakeform.state.request import Request, already_requested, submit
from local.channel import tell
from local.commands.externals import load_stand_ins
from local.given_files import File
from local.jobs.imports import interpreter_for_pulls
from local.jobs.launcher import LocalLauncher
from local.jobs.spark import LocalSpark

# The state folder's lock admits one command at a time, so a lease under this name is always a killed run's.
HOLDER = "a local run"


class LocalPipeline:
    """One pipeline of a local run. Each command's method returns whether the command succeeded."""

    def __init__(self, deployed: dict[str, Any], spark: LocalSpark) -> None:
        self.manifest = deployed["manifest"]
        self.name = self.manifest["name"]
        self.context = Context(self.manifest, lambda text: tell(progress=f"{self.name}: {text}"))
        self.launcher = LocalLauncher(deployed, spark, self.context.say)
        self._pull_python = deployed.get("pullPython", sys.executable)
        self._ok, self._has_published = True, False

    def run(self, files: list[File], mode: str, samples: bool) -> bool:
        with self._driving() as driver:
            # The files are stored before anything slow is resumed, so that a kill cannot lose them.
            self._finish(driver, through="claim")
            if not (driver.batch and driver.batch.step == "claim"):
                self._request_marked_deliveries()
            if samples and self._catch_up(driver) and (seeds := from_seeds(self.context)):
                if not self._finish(driver, seeds):
                    return False
                seeded = {as_named(file.name) for file in seeds.files}
                files = [(path, name) for path, name in files if path.name not in seeded]
                if not files:
                    return self._build(driver)
            if samples and files:
                self.context.say(f"loading the sample in {self.manifest['sample']}")
            folder = deliver(self.context, files, mode, is_whole=samples and bool(self.manifest["readyMarker"]))
            if (samples and driver.batch) or not self._catch_up(driver, until=folder):
                self.context.say("this upload waits behind the batch that failed")
                return False
            if folder and not self._finish(driver, from_request(self.context, folder)):
                return False
            # This also says what is left in the inbox, and why.
            while batch := from_inbox(self.context):
                if not self._finish(driver, batch):
                    return False
            return self._build(driver, is_quiet=bool(folder))

    def pull(self, files: list[File], is_full: bool, secrets: dict[str, str]) -> bool:
        """Pulls the sources into one batch with the given files. A pipeline with no source just runs."""
        if not pulled_inputs(self.manifest):
            return self.run(files, "append", samples=False)
        context, interpreter = self.context, interpreter_for_pulls(self.manifest, self._pull_python)
        with self._driving() as driver:
            waiting = {file.name for file in context.lake.list(context.places.inbox)}
            for path, name in with_free_names(context, files, waiting):
                context.lake.upload(path, f"{context.places.inbox}/{name}")
            if not self._catch_up(driver):
                context.say("the pull waits behind the batch that failed")
                return False
            access = Access(secrets.__getitem__, context.pace, context.say, interpreter, is_in_cloud=False)
            try:
                batch = from_sources(context, new_id(), is_full, access)
            except PullFailed as failure:
                raise Refused([f"{failure}\n  Nothing was published, and no cursor has moved."]) from None
            return batch is not None and self._finish(driver, batch) and self._build(driver)

    def retry(self, batch_id: str | None) -> bool:
        with self._driving() as driver:
            if driver.batch and not driver.batch.is_dispensable and batch_id in (None, driver.batch.id):
                return self._finish(driver)
            if not self._catch_up(driver):
                return False
            entry = batch_to_retry(Timeline.read(self.context), batch_id)
            return self._serve(driver, Request("retry", batch=entry.id))

    def replay(self, request: Request) -> bool:
        with self._driving() as driver:
            if request.rows_before:
                # A refused replay restores the old tables, so it would lose any rows published into the new tables.
                driver.stop("its tables were recreated for a replay before it had ended")
            if driver.batch and not self._resume(driver):
                return False
            resolve_choices(Timeline.read(self.context), request.with_, request.without)
            return self._serve(driver, request)

    def rebuild(self) -> bool:
        """Refills emptied tables with a replay. They stay empty if nothing was ever published."""
        has_nothing = self.manifest["inputs"] and not Timeline.latest(self.context).published
        return bool(has_nothing) or self.replay(Request("replay"))

    def ask_to_erase(self, kind: str, values: list[str], is_dry_run: bool) -> str:
        """Stores a request for an erasure, and returns its folder."""
        return submit(self.context, erasure_request(self.context, kind, values, is_dry_run))

    def erase(self, folder: str | None) -> bool:
        """Carries out the request in `folder`. With no folder, it only rebuilds after an erasure upstream."""
        with self._driving() as driver:
            if not self._catch_up(driver, until=folder):
                self.context.say("the erasure waits behind the batch that failed")
                return False
            batch = from_request(self.context, folder) if folder else needed_build(self.context)
            return batch is None or self._finish(driver, batch)

    def _driving(self) -> AbstractContextManager[Driver]:
        self._ok, self._has_published = True, False
        load_stand_ins(self.context)
        return driving(self.context, self.launcher, HOLDER)

    def _build(self, driver: Driver, is_quiet: bool = True) -> bool:
        """Builds the SQL tables whose query has changed, or whose sources in other pipelines have."""
        if batch := (needed_build if self._has_published else asked_build)(self.context):
            return self._finish(driver, batch) and self._ok
        if not is_quiet:
            self.context.say("nothing new to publish")
        return self._ok

    def _serve(self, driver: Driver, request: Request) -> bool:
        return self._finish(driver, from_request(self.context, submit(self.context, request)))

    def _catch_up(self, driver: Driver, until: str | None = None) -> bool:
        """Finishes the batch and the requests that earlier commands left, up to the request in the folder `until`.

        Returns whether they all ended. If one of them is refused, this command still goes on.
        """
        if driver.batch and not self._resume(driver):
            return False
        while not driver.batch and (folder := oldest_request(self.context)) not in (None, until):
            try:
                self._finish(driver, from_request(self.context, folder or ""))
            except Refused as refusal:
                tell(refusal=str(refusal))
        return driver.batch is None

    def _request_marked_deliveries(self) -> None:
        """Makes a request of each set of inbox files that has its ready marker, so that it loads first and alone."""
        while self.manifest["readyMarker"]:
            requested, inbox = already_requested(self.context), self.context.lake.list(self.context.places.inbox)
            files = [file for file in inbox if (file.name, file.generation) not in requested]
            taken, wanted = Arrivals.of_inbox(self.context, files).first_delivery(files)
            if wanted or not taken:
                break
            submit(self.context, Request("append", {file.name: file.generation for file in taken}))

    def _resume(self, driver: Driver) -> bool:
        assert driver.batch
        self.context.say(f"resuming batch {driver.batch.id}")
        if driver.batch.is_dispensable:
            driver.stop("its command was stopped")
            outcome = driver.advance()
            self.context.say(outcome.summary if outcome else "the request was already carried out")
        else:
            self._finish(driver)
        return driver.batch is None

    def _finish(self, driver: Driver, new: Batch | None = None, through: Step = "archive") -> bool:
        """Runs a batch, and returns whether it was published or turned out to have no files."""
        if new:
            driver.start(new)
        try:
            outcome = driver.advance(through)
        except StepFailed as error:
            traceback.print_exc()
            tell(failure=str(error))
            return False
        if outcome:
            tell(**{"result" if outcome.status in WENT_WELL else "refusal": outcome.account}, advice=outcome.advice)
            self._has_published |= outcome.status == "published"
            self._ok &= outcome.status != "abandoned"
        return outcome is None or outcome.status in WENT_WELL
