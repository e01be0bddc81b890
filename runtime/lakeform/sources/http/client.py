"""Fetches one page of an API, with retries. Credentials are sent only to the API's own origin."""

from __future__ import annotations

import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from itertools import count
from urllib.parse import urljoin

import requests

from lakeform.common.manifest_types import HttpSource, Oauth
from lakeform.sources.access import Access, SourceError
from lakeform.sources.http.urls import is_safe, origin_of, shown, with_parameter

REQUEST_SECONDS = 120
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 60
MAX_FAILURES, MAX_REDIRECTS = 5, 10
PATIENCE_SECONDS = 900
"""How long one page may wait on a rate limit. A 429 is no failure, so it uses up no attempt."""
BODY_SHOWN = 200
CUT_OFF = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)


class Client:
    def __init__(self, source: HttpSource, access: Access) -> None:
        self._auth, self._access = source.get("auth", {}), access
        self.origin = origin_of(source["url"])
        self._session = requests.Session()
        # Without an `auth` of its own, a request would take one from ~/.netrc.
        self._session.auth = lambda request: request
        self._session.headers.update({"Accept": "application/json", "User-Agent": "lakeform"})
        self._secret = access.secret(self._secret_name) if self._auth else ""
        self._token: str | None = None

    def close(self) -> None:
        self._session.close()

    def get(self, url: str) -> requests.Response:
        for _ in range(MAX_REDIRECTS):
            response = self._with_retries(partial(self._send, url), url)
            if response.status_code == 401 and self._token and origin_of(url) == self.origin:
                self._token = None
                response = self._with_retries(partial(self._send, url), url)
            if not response.is_redirect:
                return self._checked(response, url)
            url = urljoin(url, response.headers["Location"])
            if not is_safe(url):
                raise SourceError(f"the API redirects to {shown(url)}, but plain http is allowed only for localhost")
        raise SourceError(f"{shown(url)} redirects more than {MAX_REDIRECTS} times")

    @property
    def _secret_name(self) -> str:
        auth = self._auth
        return auth["oauth"]["secret"] if "oauth" in auth else auth.get("bearer") or auth.get("basic") or auth["secret"]

    def _send(self, url: str) -> requests.Response:
        is_own = origin_of(url) == self.origin
        headers = self._headers() if is_own else {}
        if "param" in self._auth:
            url = with_parameter(url, self._auth["param"], self._secret if is_own else None)
        if not is_own and self._access.hide_in_data(url.encode()) != url.encode():
            raise SourceError(f"the API redirects to {origin_of(url)} with a secret in the URL")
        self._session.cookies.clear()
        return self._session.get(url, headers=headers, allow_redirects=False, timeout=REQUEST_SECONDS)

    def _headers(self) -> dict[str, str]:
        auth = self._auth
        if "oauth" in auth:
            self._token = self._token or self._new_token(auth["oauth"])
            return {"Authorization": f"Bearer {self._token}"}
        if "basic" in auth:
            return self._basic()
        if "bearer" in auth:
            return {"Authorization": f"Bearer {self._secret}"}
        return {auth["header"]: self._secret} if "header" in auth else {}

    def _basic(self) -> dict[str, str]:
        if ":" not in self._secret:
            raise SourceError(f"the secret {self._secret_name} must have two parts, as in user:password or id:secret")
        self._access.protect(self._secret.removesuffix(":"))  # Some APIs take their key as the user.
        return {"Authorization": f"Basic {self._access.protect(b64encode(self._secret.encode()).decode())}"}

    def _new_token(self, oauth: Oauth) -> str:
        """Gets a token by the client credentials grant. Servers take the secret in a header or in the body."""
        url, form = oauth["tokenUrl"], {"grant_type": "client_credentials", "scope": oauth.get("scope")}
        post = partial(self._session.post, url, allow_redirects=False, timeout=REQUEST_SECONDS)
        response = self._with_retries(partial(post, form, headers=self._basic()), url)
        if response.status_code in (400, 401):
            client, _, secret = self._secret.partition(":")
            response = self._with_retries(partial(post, {**form, "client_id": client, "client_secret": secret}), url)
        try:
            return self._access.protect(self._checked(response, url).json()["access_token"])
        except (ValueError, KeyError, TypeError):
            raise SourceError(f"{shown(url)} returned no access_token") from None

    def _with_retries(self, send: Callable[[], requests.Response], url: str) -> requests.Response:
        failures, waited = 0, 0.0
        for attempt in count():
            pause = min(FIRST_PAUSE_SECONDS * 2**attempt, LONGEST_PAUSE_SECONDS)
            try:
                response = send()
            except CUT_OFF as error:
                if (failures := failures + 1) == MAX_FAILURES or isinstance(error, requests.exceptions.SSLError):
                    raise SourceError(f"{shown(url)} cannot be reached: {_cause_of(error)}") from None
            else:
                failures += response.status_code >= 500
                if failures == MAX_FAILURES or not (response.status_code == 429 or response.status_code >= 500):
                    break
                pause = max(FIRST_PAUSE_SECONDS, _retry_after(response) or pause)
            if (waited := waited + pause) > PATIENCE_SECONDS:
                raise SourceError(
                    f"{shown(url)} asks to wait for over {PATIENCE_SECONDS // 60} minutes. Pull less often"
                )
            self._access.check_time(after=pause)
            time.sleep(pause)
        return response

    def _checked(self, response: requests.Response, url: str) -> requests.Response:
        if not 200 <= response.status_code < 300:
            body = self._access.hide(response.text)[:BODY_SHOWN]
            raise SourceError(f"{shown(url)} answered {response.status_code} {response.reason}: {body}")
        return response


def _retry_after(response: requests.Response) -> float | None:
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        return parsedate_to_datetime(text).timestamp() - time.time()
    return None


def _cause_of(error: BaseException) -> str:
    """The root cause of an error. The errors that wrap it quote the whole URL."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return f"{type(error).__name__}: {error}"
