"""The steps of a batch. Each is safe to repeat, and none knows who calls it or what comes after it."""

from __future__ import annotations

from enum import Enum, auto


class Next(Enum):
    """What a step tells the driver to do next."""

    STEP = auto()
    AGAIN = auto()
    """Save the record, and repeat this step."""
    LAUNCH = auto()
    """An engine does the rest of this step."""
    PROMOTE = auto()
    """Skip to the promote step, since the ledger already has the batch."""
    DROP = auto()
    """Drop the batch: all its files, or its replay request, were removed before the `claim` step could move them."""
