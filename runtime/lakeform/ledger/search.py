"""Finds the earlier batches that may have loaded the same files, without reading the whole ledger."""

from __future__ import annotations

import hashlib

from lakeform.cloud.warehouse import sql_list
from lakeform.ledger.timeline import HeldFile, Timeline
from lakeform.model.plan import PlannedFile
from lakeform.readers.file_names import SECOND_OF_A_NAME, as_named
from lakeform.readers.fingerprint import reading_digest
from lakeform.state.context import Context

# Short ends of hashes keep the query under BigQuery's limit for 5,000 files. A false match only costs some rows.
END = 10
NAME = f"REGEXP_REPLACE(IF(kind = 'source', source_file, name), r'{SECOND_OF_A_NAME.pattern}', '')"


def held_like(context: Context, table_name: str, files: list[PlannedFile]) -> list[HeldFile]:
    """The table's loaded files that may have the same rows or bytes as `files`. It may return others too."""
    manifest, input_name = context.manifest, files[0].input
    is_outdated = f"NOT IFNULL(STARTS_WITH(fingerprint, '{reading_digest(manifest, input_name)}:'), FALSE)"
    sizes = {f"row_count IN ({sql_list(file.reading.rows for file in files)})"}
    if trimmed := [file.reading for file in files if file.reading.left_out]:
        least, most = min(each.rows for each in trimmed), max(each.rows + each.left_out for each in trimmed)
        sizes.add(f"row_count BETWEEN {least} AND {most}")
    is_like = f"""(RIGHT(checksum, {END}) IN ({sql_list((file.checksum or "")[-END:] for file in files)})
        OR RIGHT(fingerprint, {END}) IN ({sql_list((file.reading.fingerprint or "")[-END:] for file in files)})
        OR (({" OR ".join(sorted(sizes))}) AND {is_outdated}))"""
    if manifest["inputs"][input_name].get("repeats") == "load":
        is_like += f" AND {_is_named_like(files)}"
    # A batch that lists no sources for the table gave it all the files that it read.
    is_source, ledger = f"kind = 'source' AND name = '{table_name}'", f"`{manifest['ledger']['id']}`"
    found = f"""SELECT batch_id, MAX(IFNULL(sequence, 0)) AS place FROM {ledger} GROUP BY batch_id
        HAVING LOGICAL_OR(kind = 'table' AND name = '{table_name}')
        AND IF(LOGICAL_OR({is_source}), LOGICAL_OR({is_source} AND {is_like}),
            LOGICAL_OR(action = 'read' AND {is_like}))"""
    if manifest["tables"][table_name]["filesAddUp"]:
        # Any later batch may have replaced such a file's partitions.
        return Timeline.latest(context, f"IFNULL(sequence, 0) >= (SELECT MIN(place) FROM ({found}))").held(table_name)
    return Timeline.latest(context, f"batch_id IN (SELECT batch_id FROM ({found}))").held(table_name)


def last_held_by_name(context: Context, table_name: str, files: list[PlannedFile]) -> dict[str, HeldFile]:
    """For each of these files' names, the table's last file of that name, if it has any."""
    found = f"""SELECT MAX(batch_id) FROM `{context.manifest["ledger"]["id"]}`
        WHERE status = 'published' AND (action = 'read' OR (kind = 'source' AND name = '{table_name}'))
        AND {_is_named_like(files)} GROUP BY kind, {NAME}"""
    held = Timeline.latest(context, f"batch_id IN ({found})").held(table_name)
    return {as_named(file.name): file for file in held}


def _is_named_like(files: list[PlannedFile]) -> str:
    """A SQL condition for ledger rows with these files' names. The names reach BigQuery only as hashes."""
    names = (as_named(file.name).encode(errors="replace") for file in files)
    hashes = (hashlib.sha256(name).hexdigest()[-END:] for name in names)
    return f"RIGHT(TO_HEX(SHA256({NAME})), {END}) IN ({sql_list(hashes)})"
