"""Builds a Beam job's graph and submits it. Each function returns the output on failure, and nothing on success."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

BEAM_REQUIREMENT = "apache-beam[gcp]==2.78.0"
BUILD_SECONDS = 900


def build_here(entry: Path, options: dict[str, Any]) -> list[str]:
    command = [sys.executable, "-P", str(entry), "--runner=DataflowRunner", *_arguments(options)]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=BUILD_SECONDS)
    except subprocess.TimeoutExpired:
        return [f"Beam did not submit the job within {BUILD_SECONDS // 60} minutes"]
    sys.stderr.write(done.stdout + done.stderr)
    return [*done.stderr.splitlines(), f"Beam ended with status {done.returncode}"] if done.returncode else []


def build_on_airflow(entry: Path, options: dict[str, Any], requirements: list[str]) -> list[str]:
    """Builds the graph in a new virtual environment, since Beam and Airflow cannot share their libraries."""
    from airflow.providers.apache.beam.hooks.beam import BeamHook
    from airflow.sdk.exceptions import AirflowException

    output: list[str] = []
    try:
        BeamHook("DataflowRunner").start_python_pipeline(
            options,
            str(entry),
            [],
            py_requirements=[BEAM_REQUIREMENT, *requirements],
            process_line_callback=output.append,
        )
    except AirflowException as error:
        return [*output, str(error)]
    return []


def _arguments(options: dict[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            yield f"--{name}" if each is True else f"--{name}={json.dumps(each) if isinstance(each, dict) else each}"
