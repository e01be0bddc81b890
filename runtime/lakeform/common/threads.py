from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
AT_ONCE = 4


def map_in_threads(work: Callable[[T], R], items: Collection[T]) -> Iterator[R]:
    """Like `map`, on a few threads, for work that mostly waits for the lake."""
    if min(AT_ONCE, len(items)) <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(AT_ONCE) as threads:
        yield from threads.map(work, items)
