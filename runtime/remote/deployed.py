"""Finds what an environment runs, which need not be what this checkout declares."""

import re
from typing import Any

from google.api_core.exceptions import NotFound

from lakeform.cloud.lake import open_lake
from lakeform.cloud.warehouse import open_warehouse
from lakeform.common.faults import Refused
from lakeform.common.manifest import as_deployed
from lakeform.common.manifest_types import Manifest
from lakeform.legacy.manifest import parse_deployed_manifest

MANIFEST = re.compile(r"([^/]+)/[0-9a-f]+/manifest\.json")
TABLE_ID = re.compile(r"[\w.-]+")


def deployed_pipelines(code_folder: str, declared: list[str]) -> list[dict[str, Any]]:
    """The manifests in use. Old manifests stay in the lake, but the last upload is current, even after a rollback."""
    lake, found = open_lake(), []
    try:
        files = sorted(lake.list(code_folder), key=lambda file: file.arrived)
    except NotFound:
        return []
    newest = {match[1]: f"{code_folder}/{file.name}" for file in files if (match := MANIFEST.fullmatch(file.name))}
    for name, url in newest.items():
        try:
            manifest = _checked(parse_deployed_manifest(as_deployed(lake.read(url), url)))
        except ValueError as error:
            if name in declared:
                raise Refused([f"{name}: {error}"]) from None
            continue
        # A pipeline that was removed leaves its manifests, but not its tables.
        if name in declared or open_warehouse(manifest).can_see(manifest["ledger"]["id"]):
            found.append({"manifest": manifest, "manifestUrl": url})
    return found


def _checked(manifest: Manifest) -> Manifest:
    """Checks the table ids, which go into SQL that runs as the user. Any writer to the lake can add a manifest."""
    ids = [table["id"] for table in (manifest["ledger"], *manifest["tables"].values(), *manifest["sqlTables"])]
    ids += [each["ledgerId"] for each in manifest["upstream"].values()]
    if not all(map(TABLE_ID.fullmatch, ids)):
        raise ValueError("The manifest in the lake has a table id that no deploy writes. Find out who changed it.")
    return manifest
