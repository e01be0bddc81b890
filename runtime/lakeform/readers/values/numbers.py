"""Parses one number as people write it, and fits it to a column's type."""

from __future__ import annotations

import math
import re
from decimal import ROUND_HALF_UP, Context, Decimal

from lakeform.common.manifest_types import Column

SIGN = r"(?:(?:[A-Z]{1,3})?\$|[€£¥₹]|BRL|USD|EUR|GBP|CHF)"
CURRENCY = re.compile(rf"^([-+(\s]*){SIGN}|{SIGN}(?=[-)\s]*$)")
CODES = {"$": "USD", "US$": "USD", "R$": "BRL", "€": "EUR", "£": "GBP"}
PERCENT = re.compile(r"%(?=[-)\s]*$)")
WIDE = Context(prec=100, rounding=ROUND_HALF_UP)
SIGNED = re.compile(r"\((?P<bracketed>[^()]*)\)|(?P<before>[-+]?)(?P<body>[^()]*?)(?P<after>-?)")
MINUS_SIGNS = str.maketrans("\u2212\u2013\u2012\u2010\u2011", "-----")
SPACERS = " \u00a0\u202f\u2009'\u2019"


def _digits(mark: str, other: str) -> re.Pattern[str]:
    # India writes groups of two before the last group. A thousands separator never follows a leading zero.
    groups = rf"[1-9]\d{{0,2}}(?P<g>[{other}{SPACERS}])(?:(?:\d{{3}}(?P=g))*|(?:\d\d(?P=g))*)\d{{3}}"
    pattern = rf"(?P<whole>{groups}|\d*)(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,3}}))?"
    return re.compile(pattern, re.ASCII)


DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


def parse_number(text: str, decimal_mark: str) -> Decimal:
    """Raises ValueError unless the whole text is a number with this decimal mark."""
    bare, has_currency = CURRENCY.subn(r"\1", text.strip().translate(MINUS_SIGNS), count=1)
    if has_currency and bare.strip() == "-":
        return Decimal(0)  # This is how a spreadsheet's accounting format shows zero.
    bare, is_percentage = (bare, 0) if has_currency else PERCENT.subn("", bare, count=1)
    signed = SIGNED.fullmatch(bare.strip())
    if signed and not (signed["before"] and signed["after"]):
        body = signed["body"] if signed["bracketed"] is None else signed["bracketed"]
        number = DIGITS[decimal_mark].fullmatch(body.strip())
        if number and (number["whole"] or number["fraction"]):
            negative = signed["bracketed"] is not None or "-" in (signed["before"], signed["after"])
            whole = number["whole"].replace(number["g"], "") if number["g"] else number["whole"]
            exponent = int(number["exponent"] or 0) - 2 * is_percentage
            return Decimal(f"{'-' * negative}{whole or 0}.{number['fraction'] or ''}e{exponent}")
    raise ValueError("is not a number")


def currency_of(text: str) -> str | None:
    """The currency in the text, under one name however it is written. A bare `$` counts as the US dollar."""
    sign = re.search(SIGN, text)
    return sign and CODES.get(sign[0], sign[0])


def fitted(column: Column, value: int | float | Decimal) -> int | float | Decimal:
    """The value in the column's type. Raises ValueError if it is too large, or loses decimals without `rounded()`."""
    if column["type"] == "FLOAT":
        if not math.isfinite(Decimal(value)):
            raise ValueError("is not a number that a FLOAT can hold")
        return float(value)
    # A double is exact to 15 digits. Beyond them lies only noise, as in 0.1 + 0.2.
    number = Decimal(f"{value:.15g}") if isinstance(value, float) and not value.is_integer() else Decimal(value)
    scale = int(column.get("scale", 0))
    name = f"NUMERIC({column['precision']}, {scale})" if "precision" in column else "an INTEGER"
    if not number.is_finite() or (number and number.adjusted() > 40):
        raise ValueError(f"does not fit {name}")
    exact = number.quantize(Decimal(1).scaleb(-scale), context=WIDE)
    if exact != number and not column.get("rounds"):
        raise ValueError(f"has more decimals than {name} holds")
    limit = 10 ** (int(column["precision"]) - scale) if "precision" in column else None
    if not (-limit < exact < limit if limit else -(2**63) <= exact < 2**63):
        raise ValueError(f"does not fit {name}")
    return exact if limit else int(exact)
