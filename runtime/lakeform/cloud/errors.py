"""Tells the cloud's transient errors from the errors that would happen again, and describes any error in a line."""

from __future__ import annotations

import errno
import os
import re
import tempfile

from google.api_core import exceptions as api
from google.auth.exceptions import TransportError
from requests import exceptions as http

from lakeform.cloud.urls import LOCAL_BUCKETS
from lakeform.common.faults import Damaged, printable
from lakeform.common.pace import TooSlow

TRANSIENT = (
    *(api.InternalServerError, api.BadGateway, api.ServiceUnavailable, api.GatewayTimeout),
    *(api.TooManyRequests, api.Aborted, api.RetryError, TransportError),
    *(http.ConnectionError, http.Timeout, http.ChunkedEncodingError, ConnectionError),
)
TRANSIENT_REASONS = {
    *("backendError", "internalError", "rateLimitExceeded", "tableUnavailable"),
    *("jobBackendError", "jobInternalError", "jobRateLimitExceeded"),
}
OVER_CAP_REASON = "bytesBilledLimitExceeded"
# BigQuery reports these two as any invalid query (the second only from a procedure), so their text is matched.
# Only the start counts, since a message may go on to quote a row's value.
CONFLICT = re.compile(
    r"(Query error: )?(Transaction is aborted|Could not serialize access to table \S+) due to concurrent update"
)
OVER_CAP = re.compile(r"(Query error: )?Query exceeded limit for bytes billed")


class JobFailed(Exception):
    """A job could not start, or has failed."""

    def __init__(self, reason: str, transient: bool = False) -> None:
        super().__init__(reason)
        self.transient = transient


class OverCap(Exception):
    """A query would bill more than `maxBytesBilled`. Google's client reports that as a 500, which looks transient."""


class BrokenSql(Exception):
    """A SQL table's query fails even with no rows."""


def is_over_cap(error: api.GoogleAPICallError) -> bool:
    return OVER_CAP_REASON in reasons_of(error) or bool(OVER_CAP.match(message_of(error)))


def reasons_of(error: api.GoogleAPICallError) -> set[str | None]:
    return {detail.get("reason") for detail in error.errors if isinstance(detail, dict)}


def is_transient(error: Exception) -> bool:
    if isinstance(error, JobFailed):
        return error.transient
    if isinstance(error, TRANSIENT) or is_disk_full(error):
        return True
    if not isinstance(error, api.GoogleAPICallError):
        return False
    return bool(reasons_of(error) & TRANSIENT_REASONS or CONFLICT.match(message_of(error)))


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def message_of(error: api.GoogleAPICallError) -> str:
    """The service's own message, without the URL that the client may put before it."""
    details = [detail["message"] for detail in error.errors if isinstance(detail, dict) and "message" in detail]
    return str(details[0] if details else error.message)


def describe(error: Exception) -> str:
    """The error in one line, for a summary or the ledger."""
    if isinstance(error, api.GoogleAPICallError):
        text = message_of(error)
    elif is_disk_full(error):
        folders = " or ".join(filter(None, [os.environ.get(LOCAL_BUCKETS), tempfile.gettempdir()]))
        text = f"the disk that holds {folders} is full. Free some space, and run again"
    elif isinstance(error, BrokenSql | Damaged | JobFailed | OverCap | TooSlow):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}"
    return printable((text.strip().splitlines() or [""])[0][:500])
