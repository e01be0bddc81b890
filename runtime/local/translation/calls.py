"""Function calls and casts: in DuckDB's own SQL where that is exact, and otherwise through the reference evaluator."""

import copy
import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.evaluator import argument_name
from local.googlesql.tree import Node
from local.googlesql.types import INT64, STRING, Type, type_to_message
from local.translation.forms import FORMS
from local.translation.functions import native_for
from local.translation.functions.format_elements import LOWER_CASE, for_formatting, for_parsing
from local.translation.functions.in_python import IN_PYTHON
from local.translation.scope import Scope
from local.translation.terms import Term, each_element, literal, packed, shared, stored_type

# The evaluator gets only values, and not an argument's error or collation. It has no user, and no list of suffixes.
NOT_LOCAL = ("iferror", "iserror", "nulliferror", "collate", "session_user", "net.public_suffix", "net.reg_domain")


def name_of(call: Node) -> str:
    return str(call.function.name.partition(":")[2]).lower()


def arguments_of(call: Node) -> list[Node]:
    return call.argument_list or [each.expr for each in call.generic_argument_list]


def function_call(scope: Scope, call: Node) -> str:
    if product := _whole_multiple(scope, call):
        return product
    name, terms = name_of(call), [scope.term(each) for each in arguments_of(call)]
    what, is_safe = f"The function {name.lstrip('$').upper()}", call.error_mode == "SAFE_ERROR_MODE"
    if name in NOT_LOCAL:
        raise NotLocal(what)
    if name == "error":
        return f"CAST({'NULL' if is_safe else FORMS[name](*terms)} AS {stored_type(call.type)})"
    if name in FORMS:
        return FORMS[name](*terms)
    if name in IN_PYTHON:
        return scope.compiler.reference.in_python(IN_PYTHON[name], terms, call.type, is_safe)
    if name == "contains_substr" and terms[0].type != STRING:
        return _search(scope, terms[0], terms[1])
    if with_format := re.fullmatch("(format|parse)_(date|datetime|time|timestamp)", name):
        respell = for_formatting if with_format[1] == "format" else for_parsing
        if terms[0].value is None or respell(terms[0].value) != terms[0].value:
            terms[0] = Term(scope.compiler.reference.in_python(respell, terms[:1], STRING, is_safe), STRING)
            sql = _computed(scope, call, what, name, terms, is_safe)
            lowered = f"replace(replace({sql}, '{LOWER_CASE}AM', 'am'), '{LOWER_CASE}PM', 'pm')"
            return lowered if call.type == STRING else sql
    return _computed(scope, call, what, name, terms, is_safe)


def cast(scope: Scope, node: Node) -> str:
    parameters = node.type_modifiers and node.type_modifiers.type_parameters
    if parameters and parameters.message.ListFields():
        raise SqlError("Parameterized types are not allowed in CAST expressions")
    terms = [scope.term(each) for each in (node.expr, node.format, node.time_zone) if each]
    source, target = terms[0], node.type
    if len(terms) == 1 and _is_alike(source.type, target):
        return source.sql
    if source.is_literal and source.value is None:
        return literal(None, target).sql
    if target.contains("STRUCT"):
        if node.return_null_on_error:
            raise NotLocal("SAFE_CAST of a STRUCT")
        return converted(scope, source, target).sql
    return _computed(scope, node, f"A cast of {source.type} to {target}", target.kind, terms, node.return_null_on_error)


def converted(scope: Scope, term: Term, type: Type) -> Term:
    if _is_alike(term.type, type):
        return Term(term.sql, type)
    if type.kind == "ARRAY":
        return Term(each_element(term, lambda element: converted(scope, element, type.element).sql), type)
    if type.kind != "STRUCT":
        return scope.compiler.inlined(f"CAST(a AS {type})", {"a": term})

    def write(value: Term) -> str:
        fields = [converted(scope, field, part) for field, part in zip(value.fields, type.parts, strict=True)]
        return f"CASE WHEN {value} IS NOT NULL THEN {packed(fields)} END"

    return Term(shared([term], write), type)


def json_field(scope: Scope, node: Node) -> str:
    return _by_reference(scope, node, "A field of JSON", [scope.term(node.expr)])


def _whole_multiple(scope: Scope, call: Node) -> str | None:
    """Writes an integer times a NUMERIC. That needs no rounding, which makes other NUMERIC products 30 times slower."""
    if name_of(call) != "$multiply" or call.type.kind != "NUMERIC":
        return None
    for whole, other in permutations(arguments_of(call)):
        if whole.kind == "Cast" and whole.expr.type == INT64:
            return f"(CAST({scope.term(whole.expr)} AS BIGINT) * CAST({scope.term(other)} AS {stored_type(call.type)}))"
    return None


def _is_alike(source: Type, target: Type) -> bool:
    """Whether two types differ only in the names of their fields."""
    is_same_shape = (source.kind, len(source.parts)) == (target.kind, len(target.parts))
    return is_same_shape and all(map(_is_alike, source.parts, target.parts))


def _search(scope: Scope, value: Term, text: Term) -> str:
    """CONTAINS_SUBSTR looks into every field and element, and reads any other value as text."""

    def search(term: Term, text: Term) -> str:
        if term.type.kind == "STRUCT":
            return f"({' OR '.join(search(field, text) for field in term.fields)})"
        if term.type.kind == "ARRAY":
            found = each_element(term, lambda element: search(element, text))
            return f"CASE WHEN len({term}) = 0 THEN FALSE ELSE list_bool_or({found}) END"
        if term.type.kind == "JSON":
            raise NotLocal("CONTAINS_SUBSTR of JSON")
        return scope.compiler.inlined("CONTAINS_SUBSTR(CAST(a AS STRING), b)", {"a": term, "b": text}).sql

    return shared([value, text], search)


def _computed(scope: Scope, node: Node, what: str, name: str, terms: Sequence[Term], is_safe: bool) -> str:
    native = native_for(name, terms)
    if not native or (is_safe and native.is_googlesql and native.is_exact):
        return _by_reference(scope, node, what, terms)

    def write(*values: Term) -> str:
        named = {letter: value for letter, value in zip("abc", values, strict=False) if value.type.kind != "ENUM"}
        sql = scope.compiler.inlined(native.sql, named).sql if native.is_googlesql else native.sql.format(*values)
        if not native.is_exact:
            return sql
        is_exact, reference = native.is_exact.format(*values), _by_reference(scope, node, what, values, is_rare=True)
        return f"CASE WHEN {is_exact} THEN {sql} WHEN NOT ({is_exact}) THEN {reference} END"

    is_repeated = native.is_exact or any(native.sql.count(f"{{{position}}}") > 1 for position in range(len(terms)))
    return shared(terms, write) if is_repeated else write(*terms)


def _by_reference(scope: Scope, node: Node, what: str, terms: Sequence[Term], is_rare: bool = False) -> str:
    """Hands a call to the reference evaluator, as GoogleSQL. Literals stay in the text, as a JSON path must."""
    call, passed = Node(copy.deepcopy(node.wrapped)), list[Term]()
    for operand, term in zip(_operands(call), terms, strict=True):
        if not (operand.kind == "Literal" and term.is_literal) and term.type.kind != "ENUM":
            placeholder = operand.wrapped.resolved_expression_column_node
            placeholder.Clear()
            placeholder.name = argument_name(len(passed))
            placeholder.parent.type.CopyFrom(type_to_message(term.type))
            passed.append(term)
    return scope.compiler.reference.call(
        what, scope.compiler.analyzer.text_of(call.wrapped), passed, node.type, is_rare
    )


def _operands(node: Node) -> Iterator[Any]:
    if node.kind == "FunctionCall":
        return iter(arguments_of(node))
    return filter(None, (getattr(node, name, None) for name in ("expr", "format", "time_zone")))
