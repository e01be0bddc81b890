"""Builds a pipeline's Airflow DAG from its manifest: one task for each of the driver's steps.

Airflow parses this file every few seconds, so the driver and Google's clients are imported only when a task runs.
"""

from __future__ import annotations

import logging
import re
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

from airflow.sdk import DAG, Param, chain, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from lakeform.common.manifest import as_deployed, parse_manifest
from lakeform.common.manifest_types import Manifest
from lakeform.model.batch import MAX_TRIES, Step

if TYPE_CHECKING:
    from lakeform.driver.driver import Driver
    from lakeform.state.context import Context

STEPS: tuple[Step, ...] = get_args(Step)
BUSY_SECONDS = 20
OWN_WORK = timedelta(hours=1)
LAUNCH_MARGIN = timedelta(minutes=30)
LAUNCHES_IN_A_TRY = 3

log = logging.getLogger(__name__)


class Run(NamedTuple):
    id: str
    is_tick: bool
    """Whether Airflow's schedule started the run. A manual run takes the inbox's files whatever `schedule` says."""
    overwrites: bool


def build_dag(manifest_file: Path, manifest_url: str) -> Any:
    """Builds the DAG. Its tasks form one chain, so a failure in any task fails the run."""
    manifest = parse_manifest(as_deployed(manifest_file.read_bytes(), manifest_url))
    mode = Param(
        "Append",
        type="string",
        pattern="(?i)^(append|overwrite)$",
        description="Append, or Overwrite to replace the appended tables whose files are now in the inbox",
    )
    # A task has as many attempts as a batch, so that a job that always fails is abandoned within one run.
    retries = {"retries": MAX_TRIES - 1, "retry_delay": timedelta(minutes=2), "retry_exponential_backoff": 2.0}
    # A retry starts the batch over, so any task but the first may wait for each engine, and the batch may be a replay.
    longest_job = timedelta(minutes=max(manifest["job"]["timeoutMinutes"], manifest["job"]["replayTimeoutMinutes"]))
    with_engines = OWN_WORK + LAUNCHES_IN_A_TRY * (longest_job + LAUNCH_MARGIN)
    with DAG(
        manifest["name"],
        description=manifest["description"],
        schedule=manifest["tick"],
        start_date=datetime(2024, 1, 1, tzinfo=UTC),
        catchup=False,
        max_active_runs=1,
        is_paused_upon_creation=False,
        params={"mode": mode},
        default_args=retries,
        tags={"lakeform"},
    ) as dag:

        def take(step: Step) -> None:
            airflow = get_current_context()
            is_tick = airflow["dag_run"].run_type == "scheduled"
            run = Run(airflow["run_id"], is_tick, airflow["params"]["mode"].lower() == "overwrite")
            _run_task(manifest, manifest_url, step, run)

        timeouts = {step: OWN_WORK if step == STEPS[0] else with_engines for step in STEPS}
        chain(*(task(take, task_id=step, execution_timeout=timeout)(step) for step, timeout in timeouts.items()))
    return dag


def _run_task(manifest: Manifest, manifest_url: str, step: Step, run: Run) -> None:
    """Runs one step. Airflow retries any error but its fail and skip exceptions, resuming from the batch's record."""
    from lakeform.common.faults import Refused
    from lakeform.monitoring.alerts import NotPublished, alerting
    from lakeform.state.context import Context
    from lakeform.state.lease import Busy

    context = Context(manifest, log.info)
    while True:
        try:
            with alerting(context):
                has_work = _take(context, manifest_url, step, run)
        except (Refused, NotPublished) as refusal:
            raise AirflowFailException(str(refusal)) from None
        except Busy as busy:
            # The other driver may stop at any step, so a run that has work of its own waits to see it through.
            if step == STEPS[0] and not run.overwrites:
                raise AirflowSkipException(str(busy)) from None
            log.info("waiting: %s", busy)
            time.sleep(BUSY_SECONDS)
        else:
            if not has_work:
                raise AirflowSkipException("There is nothing to do.")
            return


def _take(context: Context, manifest_url: str, step: Step, run: Run) -> bool:
    """Takes the step, and returns whether the run has a batch."""
    from lakeform.driver.driver import driving
    from lakeform.engines.registry import launcher_for
    from lakeform.monitoring.lateness import notice_lateness

    notice_lateness(context, manifest_url)
    launcher = launcher_for(context.lake, context.manifest, manifest_url)
    with driving(context, launcher, f"the Airflow run {run.id}") as driver:
        if step == STEPS[0]:
            return not (run.is_tick and driver.is_backing_off) and _begin(context, driver, run)
        if step == STEPS[-1]:
            _finish(context, driver)
        else:
            driver.advance(through=step)
        return True


def _begin(context: Context, driver: Driver, run: Run) -> bool:
    from lakeform.intake.next_batch import SETTLE_SECONDS, next_batch

    # An unfinished batch may still have files in the inbox, which must not become part of a new batch.
    driver.advance(through=STEPS[0])
    if run.overwrites:
        _request_overwrite(context, driver, "airflow-" + re.sub(r"[^\w.-]", "_", run.id))
    while not driver.batch and (batch := next_batch(context, SETTLE_SECONDS, on_schedule=run.is_tick)):
        driver.start(batch)
        driver.advance(through=STEPS[0])
    return driver.batch is not None


def _finish(context: Context, driver: Driver) -> None:
    """Finishes the batch, then runs any waiting requests and seeds, which would otherwise each need a DAG run."""
    from lakeform.intake.next_batch import from_requests, from_seeds
    from lakeform.monitoring.alerts import report

    report(context, driver.advance())
    while batch := from_requests(context) or from_seeds(context):
        driver.start(batch)
        report(context, driver.advance())


def _request_overwrite(context: Context, driver: Driver, name: str) -> None:
    """Stores an overwrite request for the files now in the inbox, so that whichever driver takes them overwrites."""
    from lakeform.common.faults import Refused
    from lakeform.state.request import REQUEST, Request, submit

    places = context.places
    url = f"{places.requests}/{name}/{REQUEST}"
    if context.lake.exists(url) or (driver.batch and url in driver.batch.consumed):
        return  # An earlier attempt of this task stored it.
    if not (waiting := _unrequested_delivery(context)):
        reason = (
            f"Nothing was overwritten: no complete set of files is waiting in {places.inbox}. If you put files there, "
            "another run has taken them, and a scheduled run appends them. To avoid that race, put the files under "
            f'{places.requests}/<name>/files/, and then {REQUEST} with {{"kind": "overwrite"}} into '
            f"{places.requests}/<name>/."
        )
        raise Refused([reason])
    submit(context, Request("overwrite", waiting), name=name)


def _unrequested_delivery(context: Context) -> dict[str, str]:
    """The inbox's next complete set of files, for `Request.waiting`. Empty if an earlier request covers them."""
    from lakeform.intake.next_batch import SETTLE_SECONDS, from_inbox
    from lakeform.state.request import already_requested

    places, delivery = context.places, from_inbox(context, SETTLE_SECONDS)
    if not delivery:
        return {}
    files = {(file.name, file.generation or "") for file in delivery.files} - already_requested(context)
    markers = {url.removeprefix(f"{places.inbox}/"): generation for url, generation in delivery.consumed.items()}
    return dict(sorted(files)) | markers if files else {}
