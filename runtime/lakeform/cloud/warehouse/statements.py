"""Tells a plain query from a script, since only a query can name the KMS key for its result."""

from __future__ import annotations

import re

_COMMENT = r"--[^\n]*|\#[^\n]*|/\*.*?\*/"
_QUOTED = r"""('''|\"\"\"|['"`])(?:\\.|[^\\])*?\1"""


def is_plain_query(sql: str) -> bool:
    code = re.sub(f"{_QUOTED}|{_COMMENT}", " ", sql, flags=re.DOTALL).strip().removesuffix(";")
    return ";" not in code and re.match(r"[(\s]*(SELECT|WITH|FROM)\b", code, re.IGNORECASE) is not None
