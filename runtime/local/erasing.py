"""The part of `lakeform erase` that is the same for a state folder and for a deployed environment."""

from collections.abc import Callable
from typing import Any


def erase_in_order(command: dict[str, Any], pipelines: int, serve: Callable[[bool], int]) -> int:
    """Runs an erasure through `serve`, which takes whether it is a dry run and returns an exit status.

    One pipeline's erasure is atomic. With several pipelines, all must pass a dry run first.
    """
    if command["dryRun"]:
        return serve(True)
    needs_proof = pipelines > 1 and not command.get("isProven")
    return (needs_proof and serve(True)) or serve(False)
