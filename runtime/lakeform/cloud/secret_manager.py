"""Reads a secret with this machine's own account, over REST, so that no cluster installs a client for it."""

from __future__ import annotations

import base64
import os

import google.auth
from google.api_core import exceptions as api
from google.api_core.retry import Retry
from google.auth.credentials import AnonymousCredentials, Credentials
from google.auth.exceptions import GoogleAuthError
from google.auth.transport.requests import AuthorizedSession

from lakeform.cloud.errors import JobFailed
from lakeform.cloud.urls import LOCAL_BUCKETS

EMULATOR = "SECRETMANAGER_EMULATOR_HOST"
"""The URL of a server that stands in for Secret Manager."""
ENDPOINT = "https://secretmanager.googleapis.com"
SCOPE = "https://www.googleapis.com/auth/cloud-platform"
REQUEST_SECONDS = 20
RETRY = Retry(timeout=60)


def read_secret_text(name: str) -> str:
    """The latest version of `projects/PROJECT/secrets/NAME`. No error quotes the value."""
    try:
        value = RETRY(_latest)(name)
    except (api.GoogleAPIError, GoogleAuthError, OSError) as error:
        raise JobFailed(f"The secret {name} cannot be read: {_in_words(error)}") from None
    # `echo` and most editors end a value with a line break.
    return value.strip().decode(errors="replace")


def read_secret(name: str) -> str:
    """Reads a secret that goes into an HTTP header, and so must be one line of ASCII."""
    text = read_secret_text(name)
    if not (text and text.isascii() and text.isprintable()):
        raise JobFailed(f"The secret {name} is not one line of ASCII text. Add a corrected version.")
    return text


def _latest(name: str) -> bytes:
    if endpoint := os.environ.get(EMULATOR):
        credentials: Credentials = AnonymousCredentials()
    elif LOCAL_BUCKETS in os.environ:
        raise JobFailed(f"A local run uses no Google credentials, so it cannot read the secret {name}.")
    else:
        endpoint, (credentials, _) = ENDPOINT, google.auth.default(scopes=[SCOPE])
    # No refresh is needed: anonymous credentials have none, and the account's credentials are new.
    with AuthorizedSession(credentials, refresh_status_codes=()) as session:
        response = session.get(f"{endpoint}/v1/{name}/versions/latest:access", timeout=REQUEST_SECONDS)
    if not response.ok:
        raise api.from_http_response(response)
    return base64.b64decode(response.json()["payload"].get("data", ""))


def _in_words(error: Exception) -> str:
    if isinstance(error, api.NotFound):
        return "it does not exist, or has no version. Add one with `gcloud secrets versions add`."
    said = " ".join(str(error).split())[:300]
    if isinstance(error, api.Forbidden):
        return f"it must exist, and the job's account needs roles/secretmanager.secretAccessor on it. {said}"
    return said
