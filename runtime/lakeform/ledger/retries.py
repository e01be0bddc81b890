"""Which refused or abandoned batch a retry may bring back."""

from __future__ import annotations

from lakeform.common.faults import Refused, printable
from lakeform.common.manifest import write_mode
from lakeform.ledger.entries import Entry
from lakeform.ledger.replay_choices import chosen_files, retried_as
from lakeform.ledger.timeline import Timeline
from lakeform.readers.file_names import is_zip
from lakeform.state.request import BadRequest


def batch_to_retry(timeline: Timeline, batch_id: str | None) -> Entry:
    retried, replayed = retried_as(timeline), chosen_files(timeline, [])

    def is_open(entry: Entry) -> bool:
        return entry.status != "published" and entry.id not in retried and entry.id not in replayed

    delivered = [entry for entry in timeline.entries if entry.mode != "build"]
    entry = timeline.find(batch_id) if batch_id else next(filter(is_open, reversed(delivered)), None)
    # With nothing to retry, the person probably means the last batch.
    meant = [entry] if entry else timeline.entries[-1:]
    if any(each.mode == "build" and is_open(each) for each in meant):
        raise Refused([f"a build has no files to retry. Build again with: lakeform run {timeline.manifest['name']}"])
    if entry is None and batch_id:
        raise BadRequest(f"there is no batch {printable(batch_id)}. See the latest batches with: lakeform status")
    if entry is None:
        raise Refused(["the pipeline has no refused or abandoned batch to retry"])
    if entry.id in retried:
        raise Refused([f"batch {entry.id} was already retried, as {retried[entry.id]}"])
    if not is_open(entry):
        raise Refused([f"batch {entry.id} is already published"])

    later = timeline.entries[timeline.entries.index(entry) + 1 :]
    for other in later:
        if other.id in replayed and (table := _table_where_order_matters(timeline, entry, other)):
            reason = f"batch {other.id} has since written {table}, so the older {entry.id} cannot be loaded after it."
            command = f"lakeform replay {timeline.manifest['name']} --with {entry.id}"
            raise Refused([f"{reason} To load both in their original order, run: {command}"])
    return entry


def _table_where_order_matters(timeline: Timeline, earlier: Entry, later: Entry) -> str | None:
    inputs = [{timeline.input_today(file) for file in entry.files} for entry in (earlier, later)]
    if any(is_zip(file.name) for file in earlier.files):
        inputs[0] |= set(timeline.manifest["inputs"])  # Its members were never listed.
    for name, table in timeline.manifest["tables"].items():
        # A job may fill a table from any input, so one that the later batch wrote counts unless it is plainly apart.
        is_shared = all(table["source"] in (None, *fed) for fed in inputs)
        is_shared |= name in later.tables and table["source"] not in inputs[1]
        if is_shared and (not write_mode(table).only_adds or "overwrite" in (earlier.mode, later.mode)):
            return name
    return None
