"""What a job may import on this machine: no more than it could in the cloud."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from lakeform.common.manifest_types import Code, Job, Manifest
from lakeform.engines.engine import Engine
from lakeform.engines.job_modules import ARCHIVE, is_left_out, top_level
from lakeform.engines.own_process import Interpreter
from lakeform.engines.python import Python
from local.jobs.guard import sitecustomize
from local.jobs.guard.sitecustomize import VARIABLE, Rules

# Beam's archive also holds the runtime.
JOB_FILES = rf"^\w+/job\.py$|/{ARCHIVE}-[^/]*/(?!lakeform/)"


def files_of(job: Code) -> list[str]:
    return list(job["modules"]["hashes"]) if job["modules"] else []


def rules_for(engine: Engine, files: Sequence[str] = (), packages: Sequence[str] = ()) -> Rules:
    off_workers = [] if engine.ships_runtime_to_workers or files else ["lakeform"]
    return {
        "job_files": JOB_FILES,
        "allowed": sorted({*engine.provided, *map(top_level, files)} - {*sys.stdlib_module_names, *off_workers}),
        "on_workers_alone": list(engine.on_workers_alone),
        "off_workers": off_workers,
        "packages": list(packages),
    }


def environment_for(rules: Rules) -> dict[str, str]:
    """The environment variables that make a new Python process enforce the rules."""
    return {"PYTHONPATH": str(Path(sitecustomize.__file__).parent), VARIABLE: json.dumps(rules)}


def interpreter_for(python: str, *codes: Code) -> Interpreter:
    """The Python for a `python()` job or a `pull()` source."""
    files, packages = (
        [path for code in codes for path in files_of(code)],
        [pin for code in codes for pin in code["packages"]],
    )
    return Interpreter(python, environment_for(rules_for(Python(), files, packages)))


def interpreter_for_pulls(manifest: Manifest, python: str) -> Interpreter:
    sources = (spec["source"] for spec in manifest["inputs"].values() if "source" in spec)
    return interpreter_for(python, *(source["code"] for source in sources if source["kind"] == "code"))


def warnings_about(job: Job, engine: Engine) -> list[str]:
    taken = sorted({path.partition("/")[0] for path in files_of(job) if is_left_out(path, engine)})
    return [
        f"{name} beside the job is ignored, since Python or the engine has a module {top_level(name)}. Rename it."
        for name in taken
    ]
