"""SQL for the rows on which a check or a warning is evaluated."""

from __future__ import annotations

from lakeform.common.manifest_types import Table, TrustedTable
from lakeform.model.places import TryFolder


def alias_in(table: TrustedTable) -> str:
    """The alias by which a condition may refer to its row: `s`, unless a column has that name."""
    return "lakeform_row" if any(column["name"].lower() == "s" for column in table["columns"]) else "s"


def staged_rows(table: Table, folder: TryFolder, unless: str | None) -> str:
    """SQL to follow FROM, ending in a WHERE clause: one attempt's staged rows, except those that meet `unless`."""
    own = f"_lakeform_batch = '{folder.batch_id}' AND _lakeform_try = {folder.try_number or 0}"
    return f"`{table['stagingId']}` AS {alias_in(table)} WHERE {own} AND NOT IFNULL(({unless or 'FALSE'}\n), FALSE)"
