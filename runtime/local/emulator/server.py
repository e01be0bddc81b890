"""Serves the emulator on loopback, for as long as the command that started it lives: server STATE COMPILED_ZETASQL

It also holds the state folder's lock, which the system frees however the process ends.
"""

import fcntl
import gc
import json
import os
import sys
import threading
import traceback
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from local.channel import tell

Answer = Callable[[str, str, dict[str, Any]], tuple[int, dict[str, Any]]]
CLOSING_SECONDS = 10
# The analyzer's trees are as deep as a query has joins and clauses, and the translation follows them.
MAX_FRAMES, STACK_BYTES = 20_000, 256 * 2**20

# DuckDB has one connection here, where a second caller's statements would join the first one's transaction.
_one_at_a_time = threading.Lock()


def listen(answer: Answer) -> ThreadingHTTPServer:
    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def respond(self) -> None:
            url, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            try:
                with _one_at_a_time:
                    status, body = answer(
                        self.command, unquote(url.path), dict(parse_qsl(url.query)) | json.loads(sent or "{}")
                    )
            except Exception as error:
                traceback.print_exc()
                status, body = 400, {"error": {"message": f"The emulator failed: {error!r}. See logs/emulator.log"}}
            content = json.dumps(body).encode()
            self.send_response_only(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = respond

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def serve(state: Path, compiled: Path) -> None:
    # What is imported stays for good, so the collector need not look at it.
    gc.disable()
    from local.emulator.api import Api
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
        tell(endpoint=f"http://127.0.0.1:{listen(Api(database, zetasql).answer).server_port}")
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
