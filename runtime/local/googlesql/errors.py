"""The errors that a statement can raise."""

import re

from local.googlesql.text import Place


class SqlError(Exception):
    """An error in a statement. Unless it is a `NotLocal`, BigQuery would refuse the statement too."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.message, self.place = message, place
        self.view: str | None = None
        """The view whose SQL has the error, if the error is not in the statement itself."""

    def __str__(self) -> str:
        text = f"{self.message}, in the view {self.view}" if self.view else self.message
        return f"{text} at [{self.place.line}:{self.place.column}]" if self.place else text


class NotFound(SqlError):
    """A table, a routine or a job does not exist. `name` is its full id."""

    def __init__(self, kind: str, name: str, place: Place | None = None) -> None:
        super().__init__(f"Not found: {kind} {name}", place)
        self.name = name


class NotLocal(SqlError):
    """BigQuery may well run the statement, but this machine cannot be sure to give the same answer."""

    def __init__(self, what: str, place: Place | None = None) -> None:
        super().__init__(f"{what} cannot run locally", place)


def in_words(name: str) -> str:
    """A node's kind as SQL keywords. For example, `MatchRecognizeScan` gives MATCH RECOGNIZE."""
    return " ".join(re.findall("[A-Z]+(?![a-z])|[A-Z][a-z]*", re.sub("Scan|Stmt|Statement|Action", "", name))).upper()
