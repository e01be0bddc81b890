"""Follows an API's pages to the last one. An unexpected response fails the pull, and is never taken for the end."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urljoin

import requests

from lakeform.common.faults import counted
from lakeform.common.manifest_types import HttpSource, Input
from lakeform.common.personal import discreet
from lakeform.model.pull import Pull, cursor_column, cursor_value, value_at
from lakeform.sources.access import Access, SourceError
from lakeform.sources.http.client import BODY_SHOWN, Client
from lakeform.sources.http.urls import origin_of, parameter_of, shown, with_parameter


def pull_pages(spec: Input, source: HttpSource, pull: Pull, access: Access) -> Iterator[bytes]:
    """Yields each page's body unchanged, except that any secret in it is hidden."""
    first, column = source["url"], cursor_column(spec)
    if column and pull.since is not None:
        value = cursor_value(column, pull.since)
        since = (
            f"{value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC).isoformat()[:-6]}Z"
            if isinstance(value, datetime)
            else pull.since
        )
        first = with_parameter(first, source["since"], since)
    paging, url = Paging(source, first), first
    with closing(Client(source, access)) as client:
        while url:
            response = client.get(url)
            page = _parsed(response, url, spec, source, access)
            yield access.hide_in_data(response.content)
            url = paging.after(url, response, page)
    paging.check_total()


def _parsed(response: requests.Response, url: str, spec: Input, source: HttpSource, access: Access) -> Any:
    try:
        # A token that is a long decimal must go back digit for digit.
        page = json.loads(response.content, parse_float=str)
    except ValueError:
        page = None
    if isinstance(value_at(page, source.get("rows")), list):
        return page
    wanted = f'a list at "{source["rows"]}"' if "rows" in source else "a list; if an object holds it, set rows"
    start = discreet(spec["columns"], access.hide(response.text)[:BODY_SHOWN])
    raise SourceError(f"the response from {shown(url)} is not JSON with {wanted}: {start}")


class Paging:
    def __init__(self, source: HttpSource, first: str) -> None:
        self._source, self._how, self._first = source, source.get("pages", {}), first
        self._pages = self._received = 0
        self._totals: list[int] = []
        self._seen = {first}

    def after(self, url: str, response: requests.Response, page: Any) -> str:
        """The next page's address, or nothing after the last page."""
        rows = value_at(page, self._source.get("rows"))
        self._pages, self._received = self._pages + 1, self._received + len(rows)
        if "total" in self._source and str(total := value_at(page, self._source["total"])).isdigit():
            self._totals.append(int(total))
        if counter := self._how.get("offset") or self._how.get("page"):
            return self._counted(counter, rows)
        if "token" in self._how:
            token = value_at(page, self._how["token"])
            following = "" if _is_none(token) else with_parameter(self._first, self._how["param"], str(token))
        else:
            link = (
                value_at(page, self._how["next"]) if "next" in self._how else response.links.get("next", {}).get("url")
            )
            following = "" if _is_none(link) else urljoin(response.url, str(link))
        if following and origin_of(following) != origin_of(self._first):
            raise SourceError(f"the next link of {shown(url)} leads to another origin, {origin_of(following)}")
        self._check_new(following, "a link or token")
        return following

    def check_total(self) -> None:
        """Checks the number of rows. Rows may change during a pull, so any count between the pages' totals passes."""
        if "total" in self._source and not self._totals:
            raise SourceError(f'no page has a number at "{self._source["total"]}". Correct total, or remove it')
        if self._totals and not min(self._totals) <= self._received <= max(self._totals):
            raise SourceError(
                f"the API reports a total of {counted(self._totals[-1], 'row')}, but its pages had {self._received:,}"
            )

    def _counted(self, counter: str, rows: list[Any]) -> str:
        """The next URL by offset or page number. A short page is not the last: a server may cap the page size."""
        is_whole = bool(self._totals) and self._received >= self._totals[-1]
        if not rows or is_whole:
            return ""
        self._check_new(hashlib.sha256(json.dumps(rows).encode()).hexdigest(), "rows")
        start, step = (0, self._received) if "offset" in self._how else (1, self._pages)
        return with_parameter(self._first, counter, str(int(parameter_of(self._first, counter) or start) + step))

    def _check_new(self, mark: str, what: str) -> None:
        if mark in self._seen:
            raise SourceError(f"page {self._pages} repeats {what} that the API gave before. The pages would never end")
        self._seen.add(mark)


def _is_none(value: Any) -> bool:
    return value is None or value is False or value == ""
