"""How a launched engine finds its batch, and loads the job."""

from __future__ import annotations

import argparse
import types
from collections.abc import Callable
from datetime import datetime
from typing import Any

from lakeform.common.dataclass_json import from_json
from lakeform.common.manifest import as_deployed, digest, parse_manifest
from lakeform.common.manifest_types import Manifest
from lakeform.engines.launcher import Launch
from lakeform.job import Run
from lakeform.model.places import TryFolder
from lakeform.model.plan import Delivery, Plan


def load_job(source: bytes, manifest: Manifest) -> Callable[[Any, Delivery], dict[str, Any]]:
    """Loads the job's file, and returns its `transform` as a function of the inputs and a `Delivery`.

    The module stays out of `sys.modules`, so that its functions are pickled by value for the workers.
    """
    filename = f"{manifest['name']}/job.py"
    module = types.ModuleType(f"{manifest['name']}_job")
    exec(compile(source, filename, "exec", dont_inherit=True), module.__dict__)
    if not callable(getattr(module, "transform", None)):
        raise TypeError(f"{filename} must define transform(inputs, run).")

    def transform(inputs: Any, delivery: Delivery) -> dict[str, Any]:
        outputs = module.transform(inputs, Run(manifest["settings"], datetime.fromisoformat(delivery.claimed_at)))
        if not isinstance(outputs, dict):
            raise TypeError(f"transform() in {filename} must return a dict of tables by name.")
        return outputs

    return transform


def check_declared(manifest: Manifest, name: str) -> None:
    if name not in manifest["tables"]:
        raise TypeError(f"The job returned {name!r}, which is not among the tables {', '.join(manifest['tables'])}.")


def launch_arguments(manifest_url: str, launch: Launch) -> list[str]:
    return ["--manifest", manifest_url, "--batch", launch.batch_id, "--try", str(launch.try_number)]


def parse_launch(read: Callable[[str], bytes], argv: list[str] | None = None) -> tuple[Manifest, TryFolder, list[str]]:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--manifest", required=True)
    parser.add_argument("--batch", required=True)
    parser.add_argument("--try", dest="try_number", type=int, required=True)
    args, rest = parser.parse_known_args(argv)
    manifest = parse_manifest(as_deployed(read(args.manifest), args.manifest))
    return manifest, TryFolder(manifest, args.batch, args.try_number), rest


def open_launch(
    read: Callable[[str], bytes], argv: list[str] | None = None
) -> tuple[Manifest, TryFolder, Plan, list[str]]:
    """Returns the manifest, folder and plan that the engine was started for, and the remaining arguments."""
    manifest, folder, rest = parse_launch(read, argv)
    plan = from_json(Plan, read(folder.plan))
    if plan.code != digest(manifest):
        raise RuntimeError("The pipeline was deployed during this batch. The next attempt starts the batch again.")
    return manifest, folder, plan, rest
