"""What a source needs from the machine that pulls: secrets, a deadline, a log, and a Python for the user's code."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus, unquote

from lakeform.common.pace import Pace
from lakeform.engines.own_process import Interpreter

HIDDEN = "[secret]"
SHORTEST_IN_DATA = 6
"""A shorter secret is not hidden in pulled data, since it would match ordinary values too."""
TOO_SLOW = "Give its inputs a cursor, split them among several pipelines, or run this environment on Composer"


class SourceError(Exception):
    """A failed pull, with a message that can be shown to the user as it is."""


@dataclass
class Access:
    read_secret: Callable[[str], str]
    pace: Pace
    say: Callable[[str], None]
    interpreter: Interpreter = field(default_factory=Interpreter)
    is_in_cloud: bool = True
    _spellings: set[str] = field(default_factory=set)

    def secret(self, name: str) -> str:
        value = self.read_secret(name)
        # A URL's password, and the second half of `user:password`, may show alone.
        password = value.partition("://")[2].rpartition("@")[0] if "://" in value else value
        self.protect(password.partition(":")[2], unquote(password.partition(":")[2]), *value.splitlines())
        return self.protect(value)

    def protect(self, *values: str) -> str:
        """Hides these values from now on, also where a URL, JSON or Python has escaped them. Returns the first."""
        for value in filter(None, values):
            escaped = json.dumps(value)[1:-1]
            forms = quote(value), quote(value, safe=""), quote_plus(value), repr(value)[1:-1]
            self._spellings |= {value, escaped, escaped.replace("/", "\\/"), *forms}
        return values[0]

    def hide(self, text: str) -> str:
        for spelling in sorted(self._spellings, key=len, reverse=True):
            text = text.replace(spelling, HIDDEN)
        return text

    def hide_in_data(self, content: bytes) -> bytes:
        for spelling in sorted(self._spellings, key=len, reverse=True):
            if len(spelling) >= SHORTEST_IN_DATA:
                content = content.replace(spelling.encode(), HIDDEN.encode())
        return content

    def check_time(self, after: float = 0) -> None:
        self.pace.check_call("the pull", TOO_SLOW, after)
