"""Runs BigQuery's procedural language. Every query job is run as a script, even if it has one statement."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from local.emulator.database import Database
from local.emulator.definitions import may_create
from local.emulator.frames import Frame, Job
from local.emulator.statements import Result
from local.googlesql.analyzer import Analyzer
from local.googlesql.errors import NotFound, SqlError
from local.googlesql.text import Sql
from local.googlesql.tree import Node
from local.googlesql.types import INT64
from local.googlesql.values import slot
from local.translation.catalog import Routine, full_id
from local.translation.compiler import Compiler
from local.translation.terms import literal


class Jump(Exception):
    """Raised for BREAK, CONTINUE or RETURN, and caught by the loop, block or script that it leaves."""

    def __init__(self, kind: str, label: str | None = None) -> None:
        self.kind, self.label = kind, label


def run_script(database: Database, compiler: Compiler, sql: str) -> Result:
    """Runs a script, and returns its last statement's result. A transaction that is left open is rolled back."""
    job = Job(database, compiler)
    try:
        _run(Frame(job, Sql.of(sql)))
    finally:
        if database.is_in_transaction:
            database.roll_back()
        database.drop_temporaries()
    return job.result


@lru_cache(200)
def _parsed(analyzer: Analyzer, sql: Sql) -> Node:
    return analyzer.parse_script(sql)


def _run(frame: Frame) -> None:
    try:
        _block(frame, _parsed(frame.job.compiler.analyzer, frame.sql).statement_list_node)
    except Jump as jump:
        if jump.kind != "Return":
            raise SqlError(f"{jump.kind.upper()} is only allowed inside a loop") from None


def _run_apart(frame: Frame) -> None:
    """Runs a procedure's body or dynamic SQL. Errors lose their position, since it is not in the user's statement."""
    try:
        _run(frame)
    except SqlError as error:
        error.place = None
        raise


def _block(frame: Frame, statements: Node | None) -> None:
    outer = dict(frame.variables)
    try:
        for statement in statements.statement_list if statements else []:
            _statement(frame, statement)
    finally:
        frame.variables = outer


def _statement(frame: Frame, node: Node) -> None:
    match node.kind:
        case "VariableDeclaration":
            _declare(frame, node)
        case "SingleAssignment":
            frame.assign(node.variable, frame.value(node.expression, frame.type_of(node.variable)))
        case "AssignmentFromStruct":
            frame.assign_fields(node.variables.identifier_list, frame.value(node.struct_expression))
        case "IfStatement":
            others = node.elseif_clauses.elseif_clauses if node.elseif_clauses else []
            branches = [(node.condition, node.then_list), *((each.condition, each.body) for each in others)]
            _block(frame, next((body for condition, body in branches if frame.holds(condition)), node.else_list))
        case "CaseStatement":
            _case(frame, node)
        case "BeginEndBlock":
            with _until_left(node, "Break", needs_label=True):
                _guarded(frame, node)
        case "WhileStatement" | "RepeatStatement" | "ForInStatement":
            with _until_left(node, "Break"):
                for _ in _turns(frame, node):
                    with _until_left(node, "Continue"):
                        _block(frame, node.body)
        case "BreakStatement" | "ContinueStatement" | "ReturnStatement":
            raise Jump(node.kind.removesuffix("Statement"), _label(node))
        case "RaiseStatement":
            if message := node.field("message"):
                raise SqlError(frame.string(message))
            raise frame.error or SqlError("Cannot re-raise an existing exception outside of an exception handler")
        case "AssertStatement":
            if not frame.holds(node.expr):
                raise SqlError(node.description.string_value if node.description else "Assertion failed")
        case "BeginStatement" | "CommitStatement" | "RollbackStatement":
            _transaction(frame.job, node.kind)
        case "CallStatement":
            _call(frame, node)
        case "CreateProcedureStatement":
            _create_procedure(frame, node)
        case "ExecuteImmediateStatement":
            _execute_immediate(frame, node)
        case _:
            frame.job.result = frame.execute(node)


def _declare(frame: Frame, node: Node) -> None:
    type = frame.job.compiler.type_named(frame.text(node.type).text) if node.type else None
    value = frame.value(node.default_value, type) if node.default_value else None
    for name in node.variable_list.identifier_list:
        frame.declare(name.id_string, type or (value and value.type) or INT64, value.sql if value else "NULL")


def _case(frame: Frame, node: Node) -> None:
    subject = f"({frame.text(node.expression).text}) = " if node.expression else ""
    clauses = node.when_then_clauses.when_then_clauses
    chosen = (each.body for each in clauses if frame.holds(Sql.of(f"{subject}({frame.text(each.condition).text})")))
    _block(frame, next(chosen, node.else_list))


def _turns(frame: Frame, loop: Node) -> Iterator[None]:
    if loop.kind == "ForInStatement":
        result = frame.execute(loop.query)
        for row in result.rows.to_pylist():
            with frame.holding(loop.variable.id_string, literal(row, result.row)):
                yield
    elif loop.kind == "RepeatStatement":
        yield
        while not frame.holds(loop.until_clause.condition):
            yield
    else:
        while not loop.condition or frame.holds(loop.condition):
            yield


@contextmanager
def _until_left(node: Node, kind: str, needs_label: bool = False) -> Iterator[None]:
    try:
        yield
    except Jump as jump:
        if jump.kind != kind or (jump.label != _label(node) if jump.label else needs_label):
            raise


def _label(node: Node) -> str | None:
    return str(label.name.id_string).lower() if (label := getattr(node, "label", None)) else None


def _guarded(frame: Frame, block: Node) -> None:
    try:
        _block(frame, block.statement_list_node)
    except SqlError as error:
        if not block.handler_list:
            raise
        database = frame.job.database
        if database.is_in_transaction:
            # DuckDB runs nothing more in a failed transaction. The handler gets a new one, which it can only roll back.
            database.roll_back()
            database.begin()
            frame.job.has_failed_transaction = True
        outer, frame.error = frame.error, error
        try:
            _block(frame, block.handler_list.exception_handler_list[0].statement_list)
        finally:
            frame.error = outer


def _transaction(job: Job, kind: str) -> None:
    database = job.database
    if database.is_in_transaction == (kind == "BeginStatement"):
        raise SqlError("A transaction is already open" if database.is_in_transaction else "No transaction is open")
    if kind == "CommitStatement" and job.has_failed_transaction:
        raise SqlError("The transaction has failed, and can only be rolled back")
    job.has_failed_transaction = False
    {"BeginStatement": database.begin, "CommitStatement": database.commit}.get(kind, database.roll_back)()


def _call(frame: Frame, node: Node) -> None:
    compiler = frame.job.compiler
    id = full_id([name.id_string for name in node.procedure_name.names], compiler.project)
    procedure = frame.job.database.routines.get(id)
    if not procedure or not procedure.is_procedure:
        raise NotFound("Procedure", id, frame.text(node.procedure_name).place_of_byte(0))
    if len(node.arguments) != len(procedure.arguments):
        raise SqlError(f"The procedure {id} takes {len(procedure.arguments)} arguments")
    called = frame.inner(Sql.of(procedure.body, is_code=True))
    pairs = list(zip(procedure.arguments, node.arguments, strict=True))
    for (name, type_name, mode), given in pairs:
        type = compiler.type_named(type_name)
        called.declare(name, type, "NULL" if mode == "OUT" else frame.value(given.expr, type).sql)
    _run_apart(called)
    for (name, _, mode), given in pairs:
        if mode != "IN":
            frame.assign(given.expr.names[0], called.variables[name.lower()])


def _create_procedure(frame: Frame, node: Node) -> None:
    job = frame.job
    id = full_id([name.id_string for name in node.name.names], job.compiler.project)
    mode = "OR_REPLACE" if node.is_or_replace else "IF_NOT_EXISTS" if node.is_if_not_exists else "DEFAULT"
    if may_create(f"CREATE_{mode}", id, id in job.database.routines):
        arguments = [
            (each.name.id_string, frame.text(each.type).text, each.procedure_parameter_mode.replace("NOT_SET", "IN"))
            for each in node.parameters.parameter_entries
        ]
        job.database.describe(id, Routine(True, arguments, frame.text(node.body).text))
    job.result = Result()


def _execute_immediate(frame: Frame, node: Node) -> None:
    dynamic = frame.inner(Sql.of(frame.string(node.sql)))
    for position, each in enumerate(node.using_clause.arguments if node.using_clause else []):
        value = frame.value(each.expression)
        dynamic.declare(f"@{each.alias.identifier.id_string if each.alias else position}", value.type, value.sql)
    _run_apart(dynamic)
    if node.into_clause:
        result = frame.job.result
        if len(result.values) > 1:
            raise SqlError("EXECUTE IMMEDIATE ... INTO got more than one row")
        row = {slot(at): value for at, value in enumerate(result.values[0])} if result.values else None
        frame.assign_fields(node.into_clause.identifiers.identifier_list, literal(row, result.row))
