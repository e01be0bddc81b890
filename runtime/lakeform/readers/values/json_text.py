"""Writes a nested value as JSON text, for a `string()` column."""

from __future__ import annotations

import base64
import json
from decimal import Decimal
from typing import Any


def json_text(value: Any) -> str:
    """The value as JSON with no spaces, with its keys in the file's order and every digit of its numbers."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{json_text(str(key))}:{json_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(json_text, value))}]"
    if isinstance(value, Decimal):
        return str(value)
    return json.dumps(
        base64.b64encode(value).decode() if isinstance(value, bytes) else value, ensure_ascii=False, default=str
    )
