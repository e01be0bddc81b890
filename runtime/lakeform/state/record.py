"""Reads and writes the unfinished batch's record. Each write names the generation read, which stops a stale driver."""

from __future__ import annotations

import json

from lakeform.cloud.lake import ABSENT, Conflict
from lakeform.cloud.urls import locate
from lakeform.common.dataclass_json import NOT_OF_ITS_FORM, build, to_json
from lakeform.common.faults import Damaged
from lakeform.legacy.batch_record import unfinished_batch
from lakeform.model.batch import FORMAT_VERSION, Batch
from lakeform.state.context import Context
from lakeform.state.lease import Busy


class Record:
    def __init__(self, context: Context) -> None:
        self._lake, self._places, self._url = context.lake, context.places, context.places.record
        self._generation = ABSENT

    def read(self) -> Batch | None:
        try:
            content, self._generation = self._lake.read_versioned(self._url)
        except FileNotFoundError:
            self._generation = ABSENT
            return unfinished_batch(self._lake, self._places)
        try:
            stored = json.loads(content)
            if stored["format_version"] <= FORMAT_VERSION:
                batch: Batch = build(Batch, stored | {"format_version": FORMAT_VERSION})
                return batch
        except NOT_OF_ITS_FORM:
            raise Damaged(
                f"{locate(self._url)} is damaged. Restore it, or delete it and deliver the unfinished batch's files "
                f"again. They are in {locate(self._places.unfinished)}/<batch>/files, where 1-sales_csv is sales.csv"
            ) from None
        raise ValueError(f"Batch {stored['id']} was started by a newer Lakeform. Deploy that version to finish it.")

    def write(self, batch: Batch) -> None:
        try:
            self._generation = self._lake.write(self._url, to_json(batch), self._generation)
        except Conflict:
            raise Busy("another driver took over this batch") from None

    def delete(self) -> None:
        self._lake.discard(self._url, self._generation)
        self._generation = ABSENT


def check_unfinished(context: Context, batch_id: str, url: str) -> None:
    """Raises Conflict for a write to `url` if another driver has finished the batch."""
    batch = Record(context).read()
    if batch is None or batch.id != batch_id:
        raise Conflict(url)
