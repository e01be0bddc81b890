"""Splits a backlog that has more files than a batch takes, where several batches give the same tables as one."""

from __future__ import annotations

from itertools import accumulate

from lakeform.cloud.lake import StoredFile
from lakeform.common.limits import MAX_FILES
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Manifest
from lakeform.intake.arrivals import Arrivals
from lakeform.readers.file_order import in_order_of_arrival


def takes_several_batches(manifest: Manifest, arrivals: Arrivals, names: list[str]) -> bool:
    """Whether the files are too many for one batch, and can safely be split.

    They cannot be split if there is a ready marker, or if a table treats each batch as a complete set of rows.
    """
    if manifest["readyMarker"] or sum(len(arrivals.inputs[name]) for name in names) <= MAX_FILES:
        return False
    fed = {found for name in names for found in arrivals.inputs[name]}
    of_parts = {name for name in fed if not manifest["inputs"][name].get("snapshots")}
    return all(
        write_mode(table).only_adds or (write_mode(table).is_keyed and table["maxDeletedShare"] is None)
        for table in manifest["tables"].values()
        if of_parts and table["source"] in (None, *of_parts)
    )


def first_part(manifest: Manifest, arrivals: Arrivals, files: list[StoredFile]) -> list[StoredFile]:
    """The oldest files that fit in one batch. If they cannot be split, all of them, and the batch is then refused."""
    if not takes_several_batches(manifest, arrivals, [file.name for file in files]):
        return files
    ordered = in_order_of_arrival(files)
    totals = accumulate(len(arrivals.inputs[file.name]) for file in ordered)
    first = {file.name for file, total in zip(ordered, totals, strict=True) if total <= MAX_FILES}
    part = [file for file in files if arrivals.leader_of(file.name) in first]
    return part if part and not arrivals.missing_inputs([file.name for file in part]) else files
