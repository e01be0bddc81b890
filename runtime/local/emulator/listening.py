"""The emulator's HTTP server, on loopback."""

import json
import threading
import traceback
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

Answer = Callable[[str, str, dict[str, Any]], tuple[int, dict[str, Any]]]


def listen(answer: Answer, turn: threading.Lock) -> str:
    """Returns the endpoint. A request is answered only while it holds `turn`."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def respond(self) -> None:
            url, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            try:
                with turn:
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
    return f"http://127.0.0.1:{server.server_port}"
