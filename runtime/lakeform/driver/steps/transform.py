"""The transform step: checks what was read, decides which files each table gets, and runs the job."""

from __future__ import annotations

from lakeform.common.dataclass_json import from_json, to_json
from lakeform.common.faults import FAULTS_SHOWN, Fault, Refused, counted, with_rest
from lakeform.common.manifest import iceberg_tables, skips_known_files
from lakeform.common.manifest_types import Manifest
from lakeform.driver.archived_files import CHANGED, has_changed
from lakeform.driver.doubts import settle_doubts
from lakeform.driver.erasure.finding import spare_the_tables
from lakeform.driver.known_files import known_files
from lakeform.driver.refusal import refuse_for
from lakeform.driver.resent_files import resent_faults
from lakeform.driver.steps import Next
from lakeform.engines.registry import engine_of
from lakeform.ledger.skipping import Holdings, plan_runs
from lakeform.model.batch import Batch
from lakeform.model.plan import Delivery, Plan
from lakeform.state.context import Context


def transform(context: Context, batch: Batch) -> Next:
    manifest, lake, folder = context.manifest, context.lake, context.folder(batch)
    plan = from_json(Plan, lake.read(folder.plan))
    if plan.awaits_reading:
        lake.copy(folder.read_plan, folder.plan)
        plan = from_json(Plan, lake.read(folder.plan))
    if batch.erasure:
        spare_the_tables(batch, plan)
    changed = (file for file in plan.files if has_changed(file))
    refuse_for(context, batch, "delivery", [Fault(CHANGED, file.label) for file in changed])
    refuse_for(context, batch, "delivery", settle_doubts(context, plan))
    for delivery in plan.deliveries:
        _refuse_bad_files(manifest, delivery)
        _refuse_incomplete_snapshot(manifest, delivery)
        refuse_for(context, batch, "delivery", _without_required_inputs(manifest, delivery))
        refuse_for(context, batch, "delivery", resent_faults(manifest, delivery))

    _plan_runs(context, plan)
    in_iceberg = iceberg_tables(manifest)
    plan.empty_tables = [name for name, table in in_iceberg.items() if not context.warehouse.count(table["id"])]
    lake.write(folder.plan, to_json(plan))
    engine = engine_of(manifest)
    written = engine.transform_in_driver(lake, manifest, folder, plan)
    if written is None:
        context.say(f"transforming on {engine.title}")
        return Next.LAUNCH
    lake.write(folder.written, to_json(written))
    return Next.STEP


def _refuse_bad_files(manifest: Manifest, delivery: Delivery) -> None:
    readings = [file.reading for file in delivery.files]
    bad_rows, allowed = sum(reading.bad_rows for reading in readings), manifest["maxBadRows"]
    if bad_rows > allowed or any(reading.unreadable for reading in readings):
        first = _first_of_each([reading.first_faults for reading in readings])
        excess = (
            [f"{counted(bad_rows, 'bad row')}, but maxBadRows allows {allowed:,}"] if bad_rows > allowed > 0 else []
        )
        raise Refused(with_rest(first, sum(reading.fault_count for reading in readings)) + excess)


def _refuse_incomplete_snapshot(manifest: Manifest, delivery: Delivery) -> None:
    for name, table in manifest["tables"].items():
        own = [file.reading for file in delivery.files if table["source"] in (None, file.input)]
        if table["maxDeletedShare"] is not None and any(each.bad_rows and not each.is_partial for each in own):
            first = _first_of_each([reading.first_faults for reading in own])
            reason = f"no bad row can be set aside, since {name} has deleteMissing and would delete that row's key"
            raise Refused([*first, reason])


def _first_of_each(lists: list[list[str]]) -> list[str]:
    """Shares the few faults that are shown among the files, so that one bad file does not hide another."""
    in_turns = sorted((rank, file) for file, faults in enumerate(lists) for rank in range(len(faults)))
    by_file = sorted((file, rank) for rank, file in in_turns[:FAULTS_SHOWN])
    return [lists[file][rank] for file, rank in by_file]


def _without_required_inputs(manifest: Manifest, delivery: Delivery) -> list[Fault]:
    """Faults for required inputs with no rows. Going on would empty tables, or archive rows that never loaded."""
    filled = {file.input for file in delivery.files if file.reading.rows}
    if not filled:
        return []
    faults = []
    for name, spec in manifest["inputs"].items():
        if not spec["required"] or name in filled:
            continue
        empty = [file.label for file in delivery.files if file.input == name]
        faults += [Fault(f"has no rows, and the input {name} is required", label) for label in empty]
        if not empty:
            faults.append(Fault(f"batch {delivery.batch_id} has no file for the required input {name}"))
    return faults


def _plan_runs(context: Context, plan: Plan) -> None:
    manifest = context.manifest
    names = [name for name, table in manifest["tables"].items() if skips_known_files(table)]
    if plan.is_replay:
        holdings = {name: Holdings.of(manifest, manifest["tables"][name]) for name in names}
    else:
        holdings = {name: known_files(context, name, plan.deliveries[0]) for name in names}
    for delivery in plan.deliveries:
        plan_runs(manifest, delivery, holdings)
