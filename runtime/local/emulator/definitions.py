"""Runs CREATE, ALTER and DROP, for users of `lakeform query`. Locally a dataset is only a part of a table's name."""

from collections.abc import Sequence
from typing import Any

from local.emulator.database import Database
from local.emulator.tables import put_table
from local.googlesql.errors import NotFound, NotLocal, SqlError, in_words
from local.googlesql.tree import Node
from local.googlesql.types import Field, schema_of, struct_of
from local.googlesql.values import slot
from local.translation.catalog import TEMPORARY, Relation, Routine, full_id, stored_name
from local.translation.columns import fitted_row
from local.translation.compiler import Compiler, Definition
from local.translation.terms import Term, listed


def define(database: Database, compiler: Compiler, definition: Definition) -> None:
    statement = definition.statement
    id = full_id(getattr(statement, "name_path", None) or [""], compiler.project)
    match statement.kind:
        case "CreateSchemaStmt":
            pass
        case "CreateTableStmt" | "CreateTableAsSelectStmt":
            if may_create(statement.create_mode, id, id in database.relations, statement.create_scope):
                _create_table(database, compiler, id, definition)
        case "CreateViewStmt" if not statement.has_explicit_columns:
            if may_create(statement.create_mode, id, id in database.relations, statement.create_scope):
                database.put_relation(id, Relation(query=statement.sql))
        case "CreateFunctionStmt":
            if may_create(statement.create_mode, id, id in database.routines, statement.create_scope):
                database.describe(id, _function(statement))
        case "AlterTableStmt":
            if id in database.relations or not statement.is_if_exists:
                with database.atomically():
                    for action in statement.alter_action_list:
                        _alter(database, compiler, id, action)
        case "DropFunctionStmt":
            _drop(database, id, "FUNCTION", statement.is_if_exists)
        case "DropStmt" if statement.object_type in ("TABLE", "VIEW", "PROCEDURE"):
            _drop(database, id, statement.object_type, statement.is_if_exists)
        case "DropStmt" if statement.object_type == "SCHEMA":
            prefix = f"{full_id([*statement.name_path, 'any'], compiler.project).rpartition('.')[0]}."
            for inside in [each for each in database.relations if each.startswith(prefix)]:
                if statement.drop_mode != "CASCADE":
                    raise SqlError(f"The dataset {prefix[:-1]} is still in use")
                database.drop_relation(inside)
        case _:
            raise NotLocal(f"This {in_words(statement.kind)} statement")


def may_create(mode: str, id: str, exists: bool, scope: str = "") -> bool:
    if id.startswith(f"{TEMPORARY}.") and scope != "CREATE_TEMP":
        raise SqlError(f'"{id.partition(".")[2]}" must be qualified with a dataset (e.g. dataset.table)')
    if exists and mode == "CREATE_DEFAULT":
        raise SqlError(f"Already Exists: {id}")
    return not exists or mode == "CREATE_OR_REPLACE"


def _create_table(database: Database, compiler: Compiler, id: str, definition: Definition) -> None:
    statement, rows = definition.statement, None
    like = statement.like_table if statement.like_table and statement.like_table.full_name else None
    schema = (
        compiler.relation(like.full_name).schema
        if like
        else [_column(each) for each in statement.column_definition_list]
    )
    if query := definition.query:
        values = [Term(slot(position), type) for position, type in enumerate(query.row.parts)]
        rows = f"SELECT {listed(fitted_row(schema, values))} FROM ({query.sql})"
    database.put_relation(id, Relation(schema), rows)


def _column(definition: Node) -> Field:
    (field,) = schema_of(struct_of([(definition.name, definition.type)]))
    return _annotated(field, definition.annotations)


def _annotated(field: Field, annotations: Node | None) -> Field:
    if not annotations:
        return field
    if annotations.collation_name:
        raise NotLocal("COLLATE")
    children: Sequence[Node | None] = annotations.child_list
    if field["mode"] == "REPEATED":
        return {**_annotated({**field, "mode": "NULLABLE"}, children[0] if children else None), "mode": "REPEATED"}
    more: dict[str, Any] = {"mode": "REQUIRED"} if annotations.not_null else {}
    if fields := field.get("fields"):
        more["fields"] = list(map(_annotated, fields, [*children, *[None] * len(fields)]))
    if (parameters := annotations.type_parameters) and (digits := parameters.numeric_type_parameters):
        more |= {"precision": str(digits.precision), "scale": str(digits.scale)}
    elif parameters and (length := parameters.string_type_parameters):
        more["maxLength"] = str(length.max_length)
    return {**field, **more}


def _function(statement: Node) -> Routine:
    if statement.language.upper() != "SQL":
        raise NotLocal(f"A function in the language {statement.language}")
    types = [str(argument.type or "") for argument in statement.signature.argument]
    result = str(statement.return_type) if statement.return_type and statement.signature.return_type.type else ""
    return Routine(False, list(zip(statement.argument_name_list, types, strict=True)), statement.code, result)


def _alter(database: Database, compiler: Compiler, id: str, action: Node) -> None:
    schema = list(compiler.relation(id).schema)
    names = [field["name"].lower() for field in schema]
    match action.kind:
        case "AddColumnAction":
            if action.column_definition.name.lower() not in names:
                put_table(database, compiler, id, [*schema, _column(action.column_definition)])
        case "DropColumnAction":
            put_table(database, compiler, id, [each for each in schema if each["name"].lower() != action.name.lower()])
        case "RenameColumnAction":
            renamed = [
                {**each, "name": action.new_name} if each["name"].lower() == action.name.lower() else each
                for each in schema
            ]
            database.describe(id, Relation(renamed))
        case "RenameToAction":
            renamed_id = f"{id.rpartition('.')[0]}.{action.new_path[-1]}"
            may_create("CREATE_DEFAULT", renamed_id, renamed_id in database.relations)
            database.put_relation(renamed_id, Relation(schema), f"FROM {stored_name(id)}")
            database.drop_relation(id)
        case _:
            raise NotLocal(f"ALTER TABLE with {in_words(action.kind)}")


def _drop(database: Database, id: str, kind: str, may_be_missing: bool) -> None:
    is_relation = kind in ("TABLE", "VIEW")
    if id not in (database.relations if is_relation else database.routines) and not may_be_missing:
        raise NotFound(kind.title(), id)
    (database.drop_relation if is_relation else database.drop_routine)(id)
