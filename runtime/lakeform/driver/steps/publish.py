"""The publish step: has the stored procedure check and publish the batch, or record why it is not published."""

from __future__ import annotations

from lakeform.driver.failed_checks import call_or_refuse
from lakeform.driver.ledger_entry import stage_refusal
from lakeform.driver.steps import Next
from lakeform.model.batch import Batch
from lakeform.state.context import Context


def publish(context: Context, batch: Batch) -> Next:
    if batch.verdict and batch.reads_archive:
        # A refused replay is not recorded, so emptying the stage is what stops a stale driver from publishing it.
        context.warehouse.stage([], context.manifest["ledger"], "NEWLINE_DELIMITED_JSON")
        return Next.STEP
    if batch.verdict:
        # A refusal goes through the procedure too, so that it and a stale driver's publication cannot both stand.
        stage_refusal(context, batch)
        context.warehouse.call("publish", batch)
        return Next.STEP
    call_or_refuse(context, batch, "publish")
    return Next.STEP
