"""Says in one line what went wrong between this machine and an environment, and what to do."""

from google.api_core import exceptions as api
from google.auth.exceptions import DefaultCredentialsError, RefreshError

from lakeform.cloud.errors import OverCap, describe, is_transient, reasons_of
from lakeform.common.faults import Refused, printable
from lakeform.state.request import BadRequest

LOG_IN = "Run: gcloud auth application-default login"


def explain(error: Exception, environment: str) -> dict[str, str] | None:
    """The message for the command line, or None for a fault in Lakeform itself."""
    if isinstance(error, BadRequest):
        return {"wrongUsage": str(error)}
    line = _line(error, environment)
    return {"error": line} if line else None


def _line(error: Exception, environment: str) -> str | None:
    if isinstance(error, Refused | OverCap):
        return str(error)
    if isinstance(error, DefaultCredentialsError):
        return f"There are no usable Google credentials on this machine. {LOG_IN}"
    if isinstance(error, RefreshError | api.Unauthorized):
        return f"Google does not accept your credentials, which may have expired. {LOG_IN}"
    if is_transient(error):
        return f"{environment} cannot be reached just now. Try again. {describe(error)}"
    if isinstance(error, api.Forbidden) and not _is_limit(error):
        return f"You lack a permission in {environment}. Add yourself to its `operators` setting. {describe(error)}"
    if isinstance(error, api.NotFound):
        return f"{describe(error).rstrip('.')}. Check the name, and that {environment} is deployed."
    if isinstance(error, api.GoogleAPICallError):
        return describe(error)
    return printable(str(error)) if isinstance(error, OSError) else None


def _is_limit(error: api.Forbidden) -> bool:
    """Google also answers 403 for a quota, a disabled API or a closed billing account."""
    return bool(reasons_of(error) - {None, "forbidden", "accessDenied"})
