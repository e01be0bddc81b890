"""Loads the stand-ins for external tables. On a laptop, `sample/<name>.csv` or `.json` provides their rows."""

import tempfile
from pathlib import Path
from typing import Any

from lakeform.common.faults import Refused, with_rest
from lakeform.common.manifest_types import Manifest
from lakeform.readers.file import Target, read_file
from lakeform.readers.source import Source
from lakeform.state.context import Context


def stand_ins_of(manifest: Manifest) -> dict[str, list[Path]]:
    paths = {
        name: [Path(manifest["sample"], f"{name}.{kind}") for kind in ("csv", "json")] for name in manifest["externals"]
    }
    return {name: [path for path in candidates if path.is_file()] for name, candidates in paths.items()}


def load_stand_ins(context: Context) -> None:
    manifest = context.manifest
    for name, paths in stand_ins_of(manifest).items():
        external, urls = manifest["externals"][name], []
        if not paths:
            context.say(
                f"the external table {name} is empty locally. Put its rows in {manifest['sample']}/{name}.csv or .json"
            )
        for path in paths:
            urls.append(f"{manifest['folders']['output']}/externals/{path.name}.parquet")
            _convert(context, path, external["columns"], urls[-1])
        table = {"id": external["id"], "stagingId": external["id"], "stagingSchema": external["columns"]}
        context.warehouse.stage(urls, table, "PARQUET")  # type: ignore[arg-type]


def _convert(context: Context, path: Path, columns: Any, url: str) -> None:
    spec: Any = {"format": path.suffix[1:], "columns": columns, "header": "required", "nulls": []}
    with tempfile.TemporaryDirectory() as scratch:
        target = Target(Path(scratch, "typed"), Path(scratch, "faults"), str(path))
        reading = read_file(Source(path, spec, context.manifest["locale"]), target)
        if reading.fault_count:
            raise Refused(with_rest(reading.first_faults, reading.fault_count))
        context.lake.upload(target.typed, url)
