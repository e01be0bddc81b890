"""Aggregate and window functions. Those that DuckDB lacks collect their rows in a list for the reference evaluator."""

from collections.abc import Callable
from fractions import Fraction

from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.evaluator import argument_name
from local.googlesql.types import FLOAT64, INT64, Type, array_of
from local.translation.aggregation import Aggregation
from local.translation.comparisons import sort_keys
from local.translation.terms import Term, failing, listed, literal, packed, shared, stored_type

Write = Callable[[Aggregation], str | None]
"""Writes a call in DuckDB's SQL, or returns None to leave the call to the reference evaluator."""

NAN = "CAST('NaN' AS DOUBLE)"
DIGEST_LENGTH = 32


def aggregate_sql(call: Aggregation) -> str:
    is_safe = call.call.error_mode == "SAFE_ERROR_MODE"
    write = None if is_safe else AGGREGATES.get(call.name)
    return f"CAST({write and write(call) or _by_reference(call, is_safe)} AS {stored_type(call.type)})"


def _by_reference(call: Aggregation, is_safe: bool) -> str:
    rows, varying = argument_name(0), [each for each in call.arguments if not each.is_literal]
    if len(varying) == 1:
        values = Term(call.collected(ignores_nulls=True), array_of(call.value.type))
        if call.value.type.kind == "ARRAY":
            raise NotLocal(call.what)
        constants = [call.scope.compiler.analyzer.text_of(each.wrapped) for each in call.call.argument_list[1:]]
        arguments = listed(["value", *constants]) + (" ORDER BY position" if call.name == "string_agg" else "")
    else:
        # A field's name is only for the evaluator, since DuckDB's go by position.
        row = packed(varying)
        names = tuple(f"f{position}" for position in range(len(varying)))
        values = Term(call.of("list", row), array_of(Type("STRUCT", row.type.parts, names)))
        arguments = listed(f"value.{name}" for name in names)
    function = f"{'SAFE.' * is_safe}{call.name}"
    sql = f"(SELECT {function}({arguments}) FROM UNNEST({rows}) AS value WITH OFFSET AS position)"
    return call.scope.compiler.reference.call(call.what, sql, [values], call.type)


def _plain(function: str) -> Write:
    return lambda call: call.of(function, *call.arguments)


def _sum(call: Aggregation) -> str | None:
    x, overflow = call.value, failing(f"{call.value.type.kind.lower()} overflow in SUM")
    total = call.of("sum", x)
    match x.type.kind:
        case "INT64":
            return f"CASE WHEN {total} NOT BETWEEN {-(2**63)} AND {2**63 - 1} THEN {overflow} ELSE {total} END"
        case "NUMERIC":
            return f"CASE WHEN abs({total}) > {'9' * 29}.{'9' * 9} THEN {overflow} ELSE {total} END"
        case "FLOAT64":
            # A compensated sum, so that ten times 0.1 is 1 in any order.
            close, infinite = call.of("fsum", x), call.of("sum", x, where=f"NOT isfinite({x})")
            return f"coalesce({infinite}, CASE WHEN NOT isfinite({close}) THEN {overflow} ELSE {close} END)"
    return None


def _average(call: Aggregation) -> str | None:
    x = call.value
    if x.type == INT64:
        return call.of("avg", x)
    if not (total := _sum(call)):
        return None
    count = Term(f"nullif({call.of('count', x)}, 0)", INT64)
    return call.scope.compiler.inlined("a / b", {"a": Term(total, x.type), "b": count}).sql


def _minimum(call: Aggregation) -> str:
    least = call.of("min", call.value)
    return (
        f"CASE WHEN isnan({call.of('max', call.value)}) THEN {NAN} ELSE {least} END" if call.type == FLOAT64 else least
    )


def _statistic(function: str, min_rows: int) -> Write:
    """Writes a variance, a covariance or the like. A value that is not finite gives NaN, where DuckDB would fail."""

    def write(call: Aggregation) -> str | None:
        if any(each.type != FLOAT64 for each in call.arguments):
            return None
        is_pair = " AND ".join(f"{each} IS NOT NULL" for each in call.arguments)
        is_finite = " AND ".join(f"isfinite({each})" for each in call.arguments)
        rows, finite = (call.of("count", call.value, where=condition) for condition in (is_pair, is_finite))
        result = f"coalesce({call.of(function, *call.arguments, where=is_finite)}, {NAN})"
        return f"CASE WHEN {rows} < {min_rows} THEN NULL WHEN {finite} < {rows} THEN {NAN} ELSE {result} END"

    return write


def _joined(call: Aggregation) -> str | None:
    separator = call.arguments[1] if call.arguments[1:] else literal(",", call.type)
    if call.type.kind != "STRING" or not separator.is_literal or separator.value is None:
        return None
    return f"list_aggr({call.collected(ignores_nulls=True)}, 'string_agg', {separator})"


def _by_extreme(function: str) -> Write:
    def write(call: Aggregation) -> str:
        return call.of(f"arg_{function}_null", *call.arguments, where=f"{call.arguments[1]} IS NOT NULL")

    return write


def _quantiles(call: Aggregation) -> str:
    number, kept = call.arguments[1], f"{call.value} IS NOT NULL" * call.ignores_nulls(True)
    if not number.is_literal or (number.value or 0) < 1:
        raise SqlError("The second argument of APPROX_QUANTILES must be a literal of at least 1")
    order = sort_keys(call.value)[-1:] if call.call.distinct else sort_keys(call.value)
    values = Term(call.of("list", call.value, where=kept, order=order), call.type)

    def pick(values: Term) -> str:
        places = (f"greatest(1, (len({values}) * {step} + {number.value - 1}) // {number.value})" for step in steps)
        return f"list_select({values}, [{listed(places)}])"

    steps = range(number.value + 1)
    return shared([values], pick)


def _top(call: Aggregation) -> str:
    """Writes APPROX_TOP_COUNT or APPROX_TOP_SUM, from the first row of each distinct value."""
    x, *weight, number = call.arguments
    size = call.beside(f"sum({weight[0]})" if weight else "count(*)", call.type.element.parts[1], x)
    is_first = call.is_first_of_value()
    return f"list_slice({call.of('list', packed([x, size]), where=is_first, order=sort_keys(size, True))}, 1, {number})"


def _sketch(digests: str) -> str:
    """A local HLL sketch, which is exact: the values' sorted digests, joined. It is not in BigQuery's format."""
    return f"encode(list_aggr(list_sort(list_distinct({digests})), 'string_agg', ''))"


def _merged_sketches(call: Aggregation) -> str:
    digests = f"regexp_extract_all(decode({call.value}), '.{{{DIGEST_LENGTH}}}')"
    return _sketch(f"flatten({call.of('list', digests)})")


def _navigation(function: str) -> Write:
    def write(call: Aggregation) -> str:
        if call.arguments[1:] and (
            call.arguments[1].value is None or call.arguments[1].value < (function == "nth_value")
        ):
            raise SqlError(f"The second argument of {function.upper()} must be a literal, and not NULL or too small")
        return call.of(function, *call.arguments, tail=" IGNORE NULLS" * call.ignores_nulls(False))

    return write


def _percentile(call: Aggregation) -> str:
    """Writes PERCENTILE_DISC as the value at a rank, and PERCENTILE_CONT as a weighted mean of two values."""
    x, share = call.arguments
    if "BIGNUMERIC" in (x.type.kind, share.type.kind):
        raise NotLocal(f"{call.what} of BIGNUMERIC")
    ignores_nulls = call.ignores_nulls(True)
    count = call.beside(f"count({x if ignores_nulls else '*'})", INT64)
    if not share.is_literal or share.value is None or not 0 <= share.value <= 1:
        raise SqlError(f"The second argument of {call.name.upper()} must be a literal between 0 and 1")

    def ranked(rank: str) -> str:
        keys = listed(sort_keys(x, null_order="NULLS_LAST" if ignores_nulls else "NULLS_FIRST"))
        return call.over_partition(f"nth_value({x}, greatest(1, CAST({rank} AS BIGINT)) ORDER BY {keys})")

    if call.name == "percentile_disc":
        # Exactly, as BigQuery does it: the double 0.1 is a little over a tenth, so of ten rows it picks the second.
        above, below = Fraction(share.value).limit_denominator(2**80).as_integer_ratio()
        return ranked(f"(CAST({count} AS HUGEINT) * {above} + {below - 1}) // {below}")
    place = f"({share} * ({count} - 1))"
    low, high, weight = ranked(f"floor({place}) + 1"), ranked(f"ceil({place}) + 1"), f"({place} - floor({place}))"
    mean = f"{low} * (1 - {weight}) + {high} * {weight}"
    return f"CASE WHEN {weight} = 0 THEN {low} WHEN {low} IS NULL THEN {high} ELSE {mean} END"


AGGREGATES: dict[str, Write] = {
    "$count_star": lambda call: call.of("count", "*"),
    **{name: _plain(name) for name in ("count", "max", "any_value", "bit_and", "bit_or", "bit_xor")},
    "logical_and": _plain("bool_and"),
    "logical_or": _plain("bool_or"),
    "countif": lambda call: call.of("count", call.value, where=call.value.sql),
    "min": _minimum,
    "max_by": _by_extreme("max"),
    "min_by": _by_extreme("min"),
    "sum": _sum,
    "avg": _average,
    **{name: _statistic(name, 1) for name in ("stddev_pop", "var_pop", "covar_pop")},
    **{name: _statistic(name, 2) for name in ("stddev_samp", "var_samp", "covar_samp", "corr")},
    "array_agg": lambda call: call.collected(call.ignores_nulls(False)),
    "array_concat_agg": lambda call: f"flatten({call.collected(ignores_nulls=True)})",
    "string_agg": _joined,
    "approx_count_distinct": lambda call: call.of("count", f"DISTINCT {call.value}"),
    "approx_quantiles": _quantiles,
    "approx_top_count": _top,
    "approx_top_sum": _top,
    "hll_count.init": lambda call: _sketch(call.of("list", f"md5(CAST({call.value} AS VARCHAR))")),
    "hll_count.merge_partial": _merged_sketches,
    "hll_count.merge": lambda call: f"coalesce(octet_length({_merged_sketches(call)}) // {DIGEST_LENGTH}, 0)",
    **{name: _plain(name) for name in ("row_number", "rank", "dense_rank", "percent_rank", "cume_dist", "ntile")},
    **{name: _navigation(name) for name in ("lag", "lead", "first_value", "last_value", "nth_value")},
    "percentile_cont": _percentile,
    "percentile_disc": _percentile,
}
