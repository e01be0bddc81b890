"""Runs a user's Python beside the driver, in a process that cannot spoil the driver's memory or modules."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import lakeform
from lakeform.cloud.errors import JobFailed
from lakeform.cloud.lake import Lake
from lakeform.common.manifest_types import Code
from lakeform.engines.engine import Engine
from lakeform.engines.job_modules import ARCHIVE, is_left_out, unzipped

CHUNK_BYTES = 1 << 20
LOGGED_BYTES = 1 << 20
FAILED, DONE = "LAKEFORM_FAILED ", "LAKEFORM_DONE"


@dataclass(frozen=True)
class Interpreter:
    """A Python executable and its environment variables."""

    python: str = sys.executable
    environment: Mapping[str, str] = field(default_factory=dict)

    def run(self, module: str, request: Any, seconds: float, hide: Callable[[str], str] = str) -> Iterator[bytes]:
        """Runs `module` in a new process, and yields the bytes that its `serve` sends.

        Raises JobFailed or TimeoutError. What the process prints is passed through `hide`, and logged.
        """
        path = [self.environment.get("PYTHONPATH"), str(Path(lakeform.__file__).parents[1])]
        env = {**os.environ, **self.environment, "PYTHONPATH": os.pathsep.join(filter(None, path))}
        command, pipe = [self.python, "-P", "-m", module], subprocess.PIPE
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=log) as process,
        ):
            assert process.stdin and process.stdout
            is_late = threading.Event()
            timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), _end, [process, is_late])
            timer.start()
            try:
                with process.stdin:
                    process.stdin.write(json.dumps(request).encode())
                yield from iter(partial(process.stdout.read, CHUNK_BYTES), b"")
                process.wait()
            finally:
                timer.cancel()
                process.kill()
                log.seek(max(0, log.seek(0, os.SEEK_END) - LOGGED_BYTES))
                logged = log.read().decode(errors="replace")
                sys.stderr.write(hide(logged.replace(DONE, "")))
        if is_late.is_set():
            raise TimeoutError
        if process.returncode:
            _, found, cause = logged.rpartition(FAILED)
            ending = f"its process ended with status {process.returncode}, as when memory runs out"
            raise JobFailed(hide(cause).partition("\n")[0] if found else ending)
        if DONE not in logged:
            raise JobFailed("its process ended before its last row")


def _end(process: subprocess.Popen[bytes], is_late: threading.Event) -> None:
    is_late.set()
    process.kill()


def serve(work: Callable[[Any, Path], Iterator[bytes]]) -> None:
    """The child's side of `Interpreter.run`. `work` gets the request, and an empty folder first on Python's path."""
    with os.fdopen(os.dup(1), "wb") as out, tempfile.TemporaryDirectory(prefix=f"{ARCHIVE}-") as folder:
        os.dup2(2, 1)
        sys.path.insert(0, folder)
        try:
            out.writelines(work(json.load(sys.stdin), Path(folder)))
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            sys.stdout.flush()
            sys.exit(f"{FAILED}{_in_words(error, folder)}")
    print(DONE, end="", file=sys.stderr)


def unpack_modules(lake: Lake, code: Code, engine: Engine, folder: Path) -> None:
    for path, source in unzipped(lake.read(code["modules"]["url"])).items() if code["modules"] else ():
        if not is_left_out(path, engine):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(source)


def _in_words(error: BaseException, folder: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if each.filename.startswith(folder) or each.filename.endswith("/job.py")]
    place = f"at line {own[-1].lineno} of {Path(own[-1].filename).name}: " if own else ""
    # The error is not shortened here, so that no secret is cut in two before it is hidden.
    return f"{place}{type(error).__name__}: {error}"
