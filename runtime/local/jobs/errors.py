"""Puts a job's error into the one line that a summary has room for."""

import re
import traceback

from lakeform.common.faults import printable
from local.jobs.guard.sitecustomize import REMEDY
from local.jobs.imports import JOB_FILES

FROM_A_WORKER = re.compile(r"Traceback \(most recent call last\):\n((?:[ \t].*\n)+)(\S.*)")
FRAME = re.compile(r'File "(.+)", line (\d+)')


def in_words(error: Exception) -> str:
    frames = [(frame.filename, str(frame.lineno)) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(getattr(error, "java_exception", error)).strip()
    cause = f"{type(error).__name__}: {next(iter(text.splitlines()), '')}"
    if remote := FROM_A_WORKER.search(str(error)):
        frames, cause = frames + FRAME.findall(remote[1]), remote[2]
    places = [
        f"at line {line} of {file[found.end() :] or 'its job'}: "
        for file, line in frames
        if (found := re.search(JOB_FILES, file))
    ]
    return "".join(places[-1:]) + with_remedy(printable(cause[:400]))


def with_remedy(cause: str) -> str:
    """Adds the remedy to an import error that the guard did not raise, as for a Google library missing here."""
    is_import = cause.startswith(("ModuleNotFoundError", "ImportError")) and REMEDY not in cause
    return f"{cause}. {REMEDY}" if is_import else cause
