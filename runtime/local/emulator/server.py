"""Serves the emulator on loopback, for as long as the command that started it lives: server STATE COMPILED_ZETASQL

It also holds the state folder's lock, which the system frees however the process ends.
"""

import fcntl
import gc
import os
import sys
import threading
from pathlib import Path

from local.channel import tell

CLOSING_SECONDS = 10
# The analyzer's trees are as deep as a query has joins and clauses, and the translation follows them.
MAX_FRAMES, STACK_BYTES = 20_000, 256 * 2**20

# DuckDB has one connection here, where a second caller's statements would join the first one's transaction.
_one_at_a_time = threading.Lock()


def serve(state: Path, compiled: Path) -> None:
    # The command waits for the lock, so the slow imports come after it. They stay for good, so need no collecting.
    gc.disable()
    from local.emulator.api import Api
    from local.emulator.listening import listen
    from local.emulator.opening import open_state
    from local.googlesql.analyzer import Analyzer, Names
    from local.googlesql.text import Sql
    from local.googlesql.zetasql import ZetaSql

    gc.freeze()
    gc.enable()
    sys.setrecursionlimit(MAX_FRAMES)
    threading.stack_size(STACK_BYTES)
    # DuckDB reads brackets in a path as a pattern. A path from here has none, and outlasts a move of the state folder.
    os.chdir(state / "buckets")
    database = open_state(state)
    zetasql = ZetaSql(compiled)
    with _one_at_a_time:
        tell(endpoint=listen(Api(database, zetasql).answer, _one_at_a_time))
        # The analyzer's first statement is slow, and now the driver is still starting too.
        Analyzer(zetasql).statement(Sql.of("SELECT 1"), Names())
    sys.stdin.read()
    # A query that is still running would hold up the end. DuckDB's log makes a hard end safe.
    database.connection.interrupt()
    if _one_at_a_time.acquire(timeout=CLOSING_SECONDS):
        database.connection.close()
    os._exit(0)


def main() -> None:
    state, compiled = map(Path, sys.argv[1:])
    with (state / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            tell(waiting=True)
            fcntl.flock(lock, fcntl.LOCK_EX)
        tell(locked=True)
        serve(state, compiled)


if __name__ == "__main__":
    main()
