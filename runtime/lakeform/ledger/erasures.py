"""The people who were erased from a pipeline. The ledger has their hashes, and the lake has the key."""

from __future__ import annotations

import secrets
from contextlib import suppress

from lakeform.cloud.lake import ABSENT, Conflict
from lakeform.cloud.urls import locate
from lakeform.common.faults import KeyMissing
from lakeform.ledger.entries import read_entries
from lakeform.ledger.rows import ErasureRow
from lakeform.model.erasure import Erased, Erasure
from lakeform.state.context import Context
from lakeform.state.request import Request


def erased_hashes(context: Context, new: Erasure | None = None) -> list[str]:
    """The hashes of every erased person. Raises KeyMissing unless the lake has the key that made them."""
    rows = [row for entry in read_entries(context, "kind = 'erasure'") for row in entry.rows_of(ErasureRow)]
    if problem := key_problem(context, {row.key_id for row in rows} | ({new.key_id} if new else set())):
        raise KeyMissing(problem)
    return sorted({*(row.hash for row in rows), *(new.hashes if new else ())})


def key_problem(context: Context, key_ids: set[str]) -> str | None:
    """The message for the user if the lake lacks the erasure key that has these ids."""
    if not key_ids or key_ids == {_key_id(context)}:
        return None
    return (
        f"{locate(context.places.erasure_key)} is missing or was changed, so erased people could come back. No "
        "batch runs until it is restored. See docs/personal-data.md"
    )


def erasure_request(context: Context, kind: str, values: list[str], is_dry_run: bool) -> Request:
    """The request to erase these people, who appear in it only as hashes. The first erasure creates the key."""
    lake, url = context.lake, context.places.erasure_key
    if not erased_hashes(context) and not lake.exists(url):
        with suppress(Conflict):
            lake.write(url, secrets.token_hex(32).encode(), ABSENT)
    erased = Erased(lake.read(url))
    return Request(
        "erase", person=kind, hashes=erased.hashes_of(kind, values), key_id=erased.key_id, dry_run=is_dry_run
    )


def _key_id(context: Context) -> str | None:
    try:
        return Erased(context.lake.read(context.places.erasure_key)).key_id
    except FileNotFoundError:
        return None
