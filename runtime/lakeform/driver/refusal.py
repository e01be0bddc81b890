"""Refuses a batch, and stores every reason."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from tempfile import NamedTemporaryFile

from lakeform.common.faults import Fault, Refused, spool
from lakeform.model.batch import Batch
from lakeform.state.context import Context


def refuse_for(context: Context, batch: Batch, source: str, faults: Iterable[Fault]) -> None:
    """Raises Refused if there are any faults, after storing them all for the batch's `reasons.jsonl`."""
    with NamedTemporaryFile() as lines:
        if reasons := spool(faults, lines):
            context.lake.upload(Path(lines.name), context.folder(batch).faults_of(source))
            raise Refused(reasons)
