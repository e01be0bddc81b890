"""The functions and casts that DuckDB computes itself, which is far quicker than the reference evaluator.

An entry is only a short cut, so a function that is missing here still works. `test/sql/test_functions.py` checks every
entry against the evaluator.
"""

import re
from collections.abc import Sequence

from local.translation.functions import casts, dates, geography, numbers, strings
from local.translation.functions.native import Entry, Native
from local.translation.terms import Term

NATIVE: dict[str, Entry] = {**casts.NATIVE, **dates.NATIVE, **geography.NATIVE, **numbers.NATIVE, **strings.NATIVE}


def signature_of(name: str, arguments: Sequence[Term]) -> str:
    """A call's key in `NATIVE`, such as `date_trunc(DATE, MONTH)`. TIMESTAMP_TRUNC and the like use DATE's name."""
    name = re.sub("^(?:datetime|timestamp)_(add|sub|diff|trunc)$", r"date_\1", name)
    return f"{name}({', '.join(str(each.value if each.type.kind == 'ENUM' else each.type) for each in arguments)})"


def native_for(name: str, arguments: Sequence[Term]) -> Native | None:
    entry = NATIVE.get(signature_of(name, arguments)) or NATIVE.get(name)
    found = entry(*arguments) if callable(entry) else entry
    return Native(found) if isinstance(found, str) else found
