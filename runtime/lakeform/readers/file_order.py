"""The order in which a batch applies its files."""

from __future__ import annotations

import re
from collections.abc import Iterable

from lakeform.cloud.lake import StoredFile
from lakeform.readers.file_names import without_gzip

SAME_DELIVERY_SECONDS = 60


def in_order_of_arrival(files: Iterable[StoredFile]) -> list[StoredFile]:
    """Sorts files by arrival time, and files that were uploaded together by name.

    The files of one upload land in no useful order. Files that keep arriving for more than a minute are a feed, and
    stay in order of arrival.
    """
    runs: list[list[StoredFile]] = []
    for file in sorted(files, key=lambda file: (file.arrived, _natural(file.name))):
        if not runs or file.arrived - runs[-1][-1].arrived > SAME_DELIVERY_SECONDS:
            runs.append([])
        runs[-1].append(file)
    for run in runs:
        if run[-1].arrived - run[0].arrived <= SAME_DELIVERY_SECONDS:
            run.sort(key=lambda file: _natural(file.name.rpartition("/")[2]))
    return [file for run in runs for file in run]


def in_name_order(names: Iterable[str]) -> list[str]:
    return [file.name for file in in_order_of_arrival(StoredFile(name, 0, 0) for name in names)]


def _natural(name: str) -> list[str]:
    """Puts `a_2` before `a_10`, and `a.csv` before `a (1).csv`."""
    stem = without_gzip(name).casefold().rpartition(".")[0] or name
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", stem)]
