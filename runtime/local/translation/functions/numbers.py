"""Arithmetic."""

from local.translation.functions.native import Entry, Native
from local.translation.terms import Term

NUMERIC = "DECIMAL(38, 9)"
MIN_INT64 = "-9223372036854775807 - 1"
OPERATORS = {"add": "+", "subtract": "-", "multiply": "*"}


def _finite(sql: str) -> Native:
    return Native(sql, f"isfinite({sql})")


def _magnitude(operator: str, limit: str) -> str:
    return f"abs(CAST({{0}} AS DOUBLE) {operator} CAST({{1}} AS DOUBLE)) < {limit}"


def numeric_quotient(dividend: str, divisor: str) -> Native:
    """Divides NUMERICs in whole billionths, and rounds a half away from zero. DuckDB would use floating point."""
    a, b = (f"CAST(abs({value}) * 1000000000 AS HUGEINT)" for value in (dividend, divisor))
    billionths = f"({a} * 2000000000 + {b}) // ({b} * 2) * sign({dividend}) * sign({divisor})"
    is_small = f"abs({dividend}) < 10000000000000000000 AND abs({divisor}) < 10000000000000000000"
    return Native(f"(CAST({billionths} AS DECIMAL(38, 0)) * 0.000000001)", f"{divisor} <> 0 AND {is_small}")


def _unless_by_zero(quotient: Native) -> Native:
    return Native(f"CASE WHEN {{1}} <> 0 THEN {quotient.sql} END", f"{{1}} = 0 OR {quotient.is_exact}")


def _round_numeric(_: Term, digits: Term) -> Native | None:
    if digits.is_literal and digits.value in range(10):
        return Native(f"CAST(round({{0}}, {digits.value}) AS {NUMERIC})", "abs({0}) < 1e28")
    return None


_SCALED = "({0} * pow(10, {1}))"
_PRODUCT = Native(f"CAST({{0}} * {{1}} AS {NUMERIC})", _magnitude("*", "9e19"))

NATIVE: dict[str, Entry] = {
    # DuckDB refuses an overflow of these itself.
    **{f"${name}(INT64, INT64)": f"({{0}} {sign} {{1}})" for name, sign in OPERATORS.items()},
    "$add(NUMERIC, NUMERIC)": "({0} + {1})",
    "$subtract(NUMERIC, NUMERIC)": "({0} - {1})",
    **{f"$unary_minus({type})": "(- {0})" for type in ("INT64", "FLOAT64", "NUMERIC")},
    **{
        f"{prefix}{name}(FLOAT64, FLOAT64)": _finite(f"({{0}} {sign} {{1}})")
        for name, sign in OPERATORS.items()
        for prefix in ("$", "safe_")
    },
    **{
        f"safe_{name}(INT64, INT64)": Native(f"({{0}} {sign} {{1}})", _magnitude(sign, "9e18"))
        for name, sign in OPERATORS.items()
    },
    "$multiply(NUMERIC, NUMERIC)": _PRODUCT,
    "safe_multiply(NUMERIC, NUMERIC)": _PRODUCT,
    "$divide(FLOAT64, FLOAT64)": _finite("({0} / {1})"),
    "$divide(NUMERIC, NUMERIC)": numeric_quotient("{0}", "{1}"),
    "safe_divide(FLOAT64, FLOAT64)": _unless_by_zero(_finite("({0} / {1})")),
    "safe_divide(NUMERIC, NUMERIC)": _unless_by_zero(numeric_quotient("{0}", "{1}")),
    "ieee_divide(FLOAT64, FLOAT64)": "({0} / {1})",
    "div(INT64, INT64)": Native("({0} // {1})", "{1} NOT IN (0, -1)"),
    "mod(INT64, INT64)": Native("({0} % {1})", "{1} NOT IN (0, -1)"),
    "$bitwise_and(INT64, INT64)": "({0} & {1})",
    "$bitwise_or(INT64, INT64)": "({0} | {1})",
    "abs(INT64)": Native("abs({0})", f"{{0}} > {MIN_INT64}"),
    "abs(FLOAT64)": "abs({0})",
    "abs(NUMERIC)": "abs({0})",
    "sign(INT64)": "CAST(sign({0}) AS BIGINT)",
    "sign(NUMERIC)": f"CAST(sign({{0}}) AS {NUMERIC})",
    **{f"{name}(FLOAT64)": f"{name}({{0}})" for name in ("round", "trunc", "floor", "ceil")},
    **{
        f"{name}(NUMERIC)": Native(f"CAST({name}({{0}}) AS {NUMERIC})", "abs({0}) < 1e28")
        for name in ("round", "trunc", "floor", "ceil")
    },
    "round(NUMERIC, INT64)": _round_numeric,
    # GoogleSQL scales with more digits than a double has, which matters only close to a half.
    "round(FLOAT64, INT64)": Native(
        f"(round({_SCALED}) / pow(10, {{1}}))",
        f"{{1}} BETWEEN 0 AND 9 AND abs({_SCALED}) < 1e11 AND abs(abs({_SCALED}) % 1 - 0.5) > 1e-4",
    ),
    "is_nan(FLOAT64)": "isnan({0})",
    "is_inf(FLOAT64)": "isinf({0})",
    "sqrt(FLOAT64)": Native("sqrt({0})", "{0} >= 0"),
    **{f"{name}(FLOAT64)": Native(f"{name}({{0}})", "{0} > 0") for name in ("ln", "log10")},
    "log(FLOAT64)": Native("ln({0})", "{0} > 0"),
    "exp(FLOAT64)": _finite("exp({0})"),
    "pow(FLOAT64, FLOAT64)": _finite("pow({0}, {1})"),
    **{f"{name}(FLOAT64)": Native(f"{name}({{0}})", "isfinite({0})") for name in ("sin", "cos", "tan", "atan")},
    "rand()": "random()",
    # The evaluator stops at 16,000 elements.
    "generate_array(INT64, INT64)": Native("generate_series({0}, {1})", _magnitude("-", "1e8")),
    "generate_array(INT64, INT64, INT64)": Native(
        "generate_series({0}, {1}, {2})", f"{{2}} <> 0 AND {_magnitude('-', '1e8 * abs(CAST({2} AS DOUBLE))')}"
    ),
}
