"""Runs a program, and kills it when the command that started it ends: `tether FOLDER PROGRAM ARGS...`"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from local.channel import tell

PR_SET_PDEATHSIG = 1


def end_with_tether() -> None:
    """Has the kernel kill the program if this process is killed. Only Linux can do that."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def main() -> None:
    folder, *command = sys.argv[1:]
    program = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, preexec_fn=end_with_tether)
    abandoned = threading.Event()

    def end_with_parent() -> None:
        # Standard input closes however the command ends, even by SIGKILL.
        sys.stdin.read()
        abandoned.set()
        program.kill()

    threading.Thread(target=end_with_parent, daemon=True).start()
    status = program.wait()
    if abandoned.is_set():
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(BrokenPipeError):
        tell(status=status)
    # An ordinary exit would wait for the thread that reads.
    os._exit(0)


if __name__ == "__main__":
    main()
