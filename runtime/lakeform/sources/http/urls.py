"""Compares, shortens and edits an API's URLs."""

from __future__ import annotations

from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import parse_qsl, unquote_plus, urlencode, urlsplit

PORTS = {"http": 80, "https": 443}


def origin_of(url: str) -> str:
    parts = urlsplit(url)
    # Libraries differ on which host such an address names, so it is nobody's origin.
    host = "(unclear)" if {"@", "\\"} & set(parts.netloc) else parts.hostname
    port = "" if parts.port in (None, PORTS.get(parts.scheme)) else f":{parts.port}"
    return f"{parts.scheme}://{host}{port}"


def is_safe(url: str) -> bool:
    """Whether the URL is https, or plain http to this machine."""
    parts = urlsplit(url)
    with suppress(ValueError):
        if parts.scheme == "http" and "@" not in parts.netloc:
            return parts.hostname == "localhost" or ip_address(parts.hostname or "").is_loopback
    return parts.scheme == "https"


def shown(url: str) -> str:
    """The URL for a message: without its query, which may hold keys and signatures."""
    return origin_of(url) + urlsplit(url).path


def parameter_of(url: str, name: str) -> str | None:
    return dict(parse_qsl(urlsplit(url).query)).get(name)


def with_parameter(url: str, name: str, value: str | None) -> str:
    """Sets a query parameter, or removes it with None. The others keep their spelling, which a signature may cover."""
    parts = urlsplit(url)
    others = [each for each in parts.query.split("&") if each and unquote_plus(each.partition("=")[0]) != name]
    return parts._replace(query="&".join(others + ([] if value is None else [urlencode({name: value})]))).geturl()
