"""Why a statement gives no answer."""

import re

from local.googlesql.text import Place


class SqlError(Exception):
    """BigQuery would refuse the statement too."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.message, self.place = message, place
        self.view: str | None = None
        """The view in whose SQL it lies, where that is not the statement itself."""

    def __str__(self) -> str:
        text = f"{self.message}, in the view {self.view}" if self.view else self.message
        return f"{text} at [{self.place.line}:{self.place.column}]" if self.place else text


class NotFound(SqlError):
    """`name` is the full id of a table or a procedure."""

    def __init__(self, kind: str, name: str, place: Place | None = None) -> None:
        super().__init__(f"Not found: {kind} {name}", place)
        self.name = name


class NotLocal(SqlError):
    """BigQuery may well run the statement, but this machine cannot be sure to give the same answer."""

    def __init__(self, what: str, place: Place | None = None) -> None:
        super().__init__(f"{what} cannot run locally", place)


def in_words(name: str) -> str:
    """`MatchRecognizeScan` gives MATCH RECOGNIZE."""
    return " ".join(re.findall("[A-Z]+(?![a-z])|[A-Z][a-z]*", re.sub("Scan|Stmt|Statement|Action", "", name))).upper()
