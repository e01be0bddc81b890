"""Rewrites the format elements of dates and times for the reference evaluator.

The evaluator hands some elements to the C library, which in its build lacks a few of BigQuery's. That library would
silently end the text at such an element, so each is rewritten as elements that it knows.
"""

import re

from local.googlesql.errors import NotLocal

ELEMENT = re.compile(r"%([-_0^#]*\d*(?:E\*|E\d*|O)?)(.?)", re.DOTALL)
KNOWN = "aAbBcCdDeFgGhHIjJmMnpQrRsStTuUVwWxXyYzZ%"
LOWER_CASE = "\ue000"
"""A character for private use. It marks an AM or a PM that is to be in lower case."""


def for_formatting(format: str) -> str:
    def spelt(element: re.Match[str]) -> str:
        flags, letter = element.groups()
        if "^" in flags or "#" in flags:
            raise NotLocal(f"The format element {element[0]}")
        if letter in ("k", "l"):
            return f"%{flags or '_'}{'H' if letter == 'k' else 'I'}"
        if letter == "P":
            return f"{LOWER_CASE}%p"
        # Anything that is not an element is printed as it is.
        return element[0] if letter and letter in KNOWN else f"%{element[0]}"

    return ELEMENT.sub(spelt, format)


def for_parsing(format: str) -> str:
    return ELEMENT.sub(lambda element: {"%F": "%Y-%m-%d", "%k": " %H"}.get(element[0], element[0]), format)
