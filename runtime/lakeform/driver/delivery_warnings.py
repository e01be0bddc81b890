"""Warnings about a batch's files: too few rows, new columns, mixed currencies. The batch is still published."""

from __future__ import annotations

import json
from collections.abc import Iterator
from statistics import median

from lakeform.common.faults import counted, printable
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Column, Manifest
from lakeform.ledger.rows import InputRow
from lakeform.ledger.timeline import DELIVERIES_COMPARED, Timeline
from lakeform.model.plan import Delivery, Plan, PlannedFile
from lakeform.readers.headings import headings_of, spelling_of

DELIVERIES_NEEDED = 3
NAMES_SHOWN = 10
EMPTY_PULL = "the full pull returned no rows, so this input's tables are left unchanged"


def judge_delivery(timeline: Timeline, delivery: Delivery) -> tuple[list[InputRow], list[str]]:
    """Compares each input's files with its earlier uploads. Returns the ledger's input rows, and the warnings."""
    manifest, rows, warnings = timeline.manifest, list[InputRow](), list[str]()
    groups: dict[tuple[int, str], list[PlannedFile]] = {}
    for file in delivery.files:
        if not (file.copy_of or "").startswith(delivery.batch_id):
            groups.setdefault((file.turn, file.input), []).append(file)
    for (turn, name), files in sorted(groups.items()):
        earlier = [*timeline.deliveries_of(name), *(row for row in rows if row.name == name)][-DELIVERIES_COMPARED:]
        spec, size = manifest["inputs"][name], sum(file.reading.rows for file in files)
        extra = list(dict.fromkeys(heading for file in files for heading in file.reading.extra))
        headings = json.dumps([*_declared(spec["columns"]), *extra], ensure_ascii=False)
        currencies = _currencies([file.reading.currencies for file in files])
        rows.append(InputRow(name=name, order=turn, rows=size, headings=headings, currencies=json.dumps(currencies)))
        found = [_thin(spec.get("minRowShare"), size, earlier), _new(extra, earlier), _added_up(manifest, name, files)]
        found += [EMPTY_PULL for file in files if file.reading.pulled and not (size or file.reading.is_partial)]
        found += _other_currencies(currencies, files, earlier)
        subject = files[0].label if len(files) == 1 else f"the {len(files):,} files of {name}"
        warnings += [f"{subject}: {text}" for text in found if text]
    return rows, warnings


def mixed_currencies(plan: Plan) -> Iterator[str]:
    for file in plan.files:
        yield from (f"{file.label}: {_mixed(*each)}" for each in file.reading.currencies.items() if len(each[1]) > 1)


def _other_currencies(own: dict[str, list[str]], files: list[PlannedFile], earlier: list[InputRow]) -> Iterator[str]:
    """Warns of currencies that differ between files, where no single file has them all."""
    known = _currencies([own, *(json.loads(row.currencies) for row in earlier)])
    for column in own:
        if len(known[column]) > max(1, *(len(file.reading.currencies.get(column, ())) for file in files)):
            yield f"with other files of its input, {_mixed(column, known[column])}"


def _currencies(by_column: list[dict[str, list[str]]]) -> dict[str, list[str]]:
    columns = dict.fromkeys(column for each in by_column for column in each)
    return {column: sorted({name for each in by_column for name in each.get(column, ())}) for column in columns}


def _mixed(column: str, currencies: list[str]) -> str:
    return (
        f"{column} has several currencies ({', '.join(currencies)}), which a sum would mix. "
        "To keep the currency signs, declare the column as string()"
    )


def _declared(columns: list[Column], within: str = "") -> Iterator[str]:
    for column in columns:
        yield from (within + heading for heading in headings_of(column))
        yield from _declared(column.get("fields", []), f"{within}{column['name']}.")


def _thin(share: float | None, size: int, earlier: list[InputRow]) -> str | None:
    """The warning for an upload with far fewer rows than usual."""
    if not share or len(earlier) < DELIVERIES_NEEDED:
        return None
    usual = median(row.rows for row in earlier)
    if not usual or size / usual >= share:
        return None
    return (
        f"{counted(size, 'row')} arrived, which is under the minRowShare of {share}. "
        f"The median of the last {len(earlier)} uploads is {usual:,.0f}"
    )


def _new(extra: list[str], earlier: list[InputRow]) -> str | None:
    """The warning for undeclared columns that no recent upload had."""
    known = {spelling_of(heading)[1:] for row in earlier for heading in json.loads(row.headings)}
    new = [printable(each.strip()[:40]) for each in extra if each.strip() and spelling_of(each)[1:] not in known]
    if not earlier or not new:
        return None
    shown = ", ".join(new[:NAMES_SHOWN]) + (", …" if len(new) > NAMES_SHOWN else "")
    return f"{counted(len(new), 'new column')} arrived and {'is' if len(new) == 1 else 'are'} not loaded: {shown}"


def _added_up(manifest: Manifest, input_name: str, files: list[PlannedFile]) -> str | None:
    """The warning for several files that were loaded together, but may each be a full snapshot."""
    wholes = [
        name
        for name, table in manifest["tables"].items()
        if table["source"] in (input_name, None)
        and (write_mode(table).replaces_table or table["maxDeletedShare"] is not None)
    ]
    if not wholes or "snapshots" in manifest["inputs"][input_name] or sum(file.reading.rows > 0 for file in files) < 2:
        return None
    return (
        f"they were loaded together as the complete contents of {', '.join(wholes)}. If each file is a full "
        "snapshot, set snapshots: true on the input and replay. If the files are parts of one export, set "
        "snapshots: false to silence this warning"
    )
