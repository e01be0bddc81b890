"""Finds the files that are already loaded into a table, with fingerprints that match the current declaration."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace

from lakeform.common.dataclass_json import NOT_OF_ITS_FORM
from lakeform.driver.archived_files import in_archive
from lakeform.ledger.search import held_like
from lakeform.ledger.skipping import Holdings
from lakeform.ledger.timeline import HeldFile
from lakeform.model.plan import Delivery
from lakeform.readers.fingerprint import is_current, reading_digest
from lakeform.readers.lake_files import fingerprint_stored
from lakeform.state.context import Context


def known_files(context: Context, name: str, delivery: Delivery) -> Holdings:
    table = context.manifest["tables"][name]
    own = [file for file in delivery.files if file.input == table["source"]]
    is_filled = own and context.warehouse.count(table["id"])
    holdings = Holdings.of(context.manifest, table, held_like(context, name, own) if is_filled else [])
    if not holdings.files:
        return holdings
    # Changing the columns, or upgrading Lakeform, changes a file's fingerprint. So an archived file with as many rows
    # as a new file is read again. Its stored row count may have included notes and totals.
    new = (file.reading for file in own if not holdings.original_of(file))
    sizes = {each.rows + more for each in new for more in range(each.left_out + 1)}
    reading = reading_digest(context.manifest, own[0].input)
    outdated = [file for file in holdings.files if file.rows in sizes and not is_current(file.fingerprint, reading)]
    if outdated:
        for file, fingerprint in zip(outdated, _read_again(context, outdated, own[0].input, reading), strict=True):
            holdings.add(replace(file, fingerprint=fingerprint))
    return holdings


def _read_again(context: Context, files: list[HeldFile], input_name: str, reading: str) -> list[str | None]:
    """Fingerprints archived files again. The results go into a cache, since the ledger keeps the original ones."""
    lake, url = context.lake, context.places.fingerprints
    cache: dict[str, str | None] = {}
    # A damaged cache is rebuilt.
    with suppress(FileNotFoundError, *NOT_OF_ITS_FORM):
        cache = {key: value for key, value in json.loads(lake.read(url)).items() if isinstance(value, str | None)}
    keys = [f"{reading}/{file.batch_id}/{file.name}" for file in files]
    new = {key: file for key, file in zip(keys, files, strict=True) if key not in cache}
    for key, file in new.items():
        if archived := in_archive(context, file, input_name):
            cache[key] = fingerprint_stored(lake, context.manifest, archived)
    if new:
        lake.write(url, json.dumps(cache).encode())
    return [cache.get(key) for key in keys]
