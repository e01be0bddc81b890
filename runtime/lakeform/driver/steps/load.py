"""The load step: fills the staging tables with the transform's Parquet, and stages the batch's ledger rows."""

from __future__ import annotations

from lakeform.common.dataclass_json import from_json
from lakeform.common.faults import Refused
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Table
from lakeform.driver.erasure.displaced import without_displaced
from lakeform.driver.failed_checks import call_or_refuse, shared_keys
from lakeform.driver.ledger_entry import source_rows, stage_publication
from lakeform.driver.refusal import refuse_for
from lakeform.driver.steps import Next
from lakeform.ledger.skipping import Holdings, repeats_in
from lakeform.ledger.timeline import Timeline, sources_by_batch
from lakeform.model.batch import Batch
from lakeform.model.places import PART
from lakeform.model.plan import Plan, Written, WrittenTable, since_last_overwrite
from lakeform.state.context import Context


def load(context: Context, batch: Batch) -> Next:
    lake, folder = context.lake, context.folder(batch)
    plan, written = from_json(Plan, lake.read(folder.plan)), from_json(Written, lake.read(folder.written))
    if written.reasons:
        raise Refused(written.reasons)
    context.say("loading and publishing" if context.manifest["tables"] and not batch.is_build else "building")
    stored = [f"{folder.url}/{file.name}".rpartition("/") for file in lake.list(folder.url)]

    def stage(name: str, outputs: list[WrittenTable]) -> None:
        folders = {folder.table(name, each.turn) for each in outputs if each.rows}
        parts = [f"{parent}/{part}" for parent, _, part in stored if parent in folders and PART.fullmatch(part)]
        context.warehouse.stage(parts, context.manifest["tables"][name], "PARQUET")

    loaded = {}
    for name, table in context.manifest["tables"].items():
        loaded[name] = since_last_overwrite(name, table, plan, written)
        stage(name, loaded[name])
        if plan.is_replay and table["filesAddUp"]:
            sources = source_rows(context, name, table, plan, [each.turn for each in loaded[name]])
            if repeats := repeats_in(sources_by_batch(list(sources)), Holdings.of(context.manifest, table)):
                loaded[name] = [each for each in loaded[name] if each.turn not in repeats]
                stage(name, loaded[name])
        loaded[name] = without_displaced(context, batch, table, plan, loaded[name])
    timeline = Timeline.latest(context)
    if not plan.is_replay:
        refuse_for(context, batch, "publish", shared_keys(context, timeline))
    stage_publication(context, batch, timeline, plan, loaded, written.notes)
    if any(_may_replace_own_rows(context.manifest["tables"][name], outputs) for name, outputs in loaded.items()):
        call_or_refuse(context, batch, "fold")
    return Next.STEP


def _may_replace_own_rows(table: Table, outputs: list[WrittenTable]) -> bool:
    mode, turns = write_mode(table), sum(each.rows > 0 for each in outputs)
    return (mode.is_keyed and turns > 0) or (mode.replaces_partitions and turns > 1)
