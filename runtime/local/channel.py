"""How a Python process and the command line that started it speak."""

import json
import os
import signal
import sys
import threading
from queue import SimpleQueue
from typing import Any

CHANNEL = 3
DONE, FAILED, WRONG_USAGE = 0, 1, 2
_lock = threading.Lock()
_received: SimpleQueue[Any] = SimpleQueue()


def tell(**message: object) -> None:
    """Speaks to the command line. Standard output and error go to the log, since the engines write there."""
    line = json.dumps(message).encode() + b"\n"
    with _lock:
        while line:
            line = line[os.write(CHANNEL, line) :]


def listen() -> None:
    """Collects the command line's messages for `receive`, and ends this process when the command ends."""

    def collect() -> None:
        for line in sys.stdin:
            _received.put(json.loads(line))
        end_with_parent()

    threading.Thread(target=collect, daemon=True).start()


def receive() -> Any:
    """Waits for the command line's next message."""
    return _received.get()


def end_with_parent() -> None:
    """Standard input closes however the command ends. This process leads its own group, with the engines in it."""
    sys.stdin.read()
    os.killpg(os.getpid(), signal.SIGKILL)
