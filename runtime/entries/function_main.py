"""Entry point of the Cloud Run function, deployed as `main.py` beside the runtime's zip."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("lakeform.zip")))

from lakeform.hosts.function import UNREADABLE, tick_all


def tick(_request: object) -> tuple[dict[str, list[str]], int]:
    """Handles a scheduled call. The request is ignored, so a caller can only make it check for work sooner."""
    states = tick_all(os.environ.get("LAKEFORM_MANIFESTS", "").split())
    # A pipeline whose manifest is unreadable cannot log an alert, but a failed call raises an alert too.
    return states, 500 if [UNREADABLE] in states.values() else 200
