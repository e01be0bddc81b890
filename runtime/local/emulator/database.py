"""The DuckDB file that holds the tables, and the catalog that says what they are in BigQuery's terms."""

import errno
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import duckdb

from local.googlesql.errors import NotLocal, SqlError
from local.googlesql.types import row_type
from local.googlesql.values import slot
from local.translation.catalog import TEMPORARY, Catalog, Relation, Routine, stored_name
from local.translation.terms import listed, stored_type, text

SETTINGS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
# That cache goes by whole seconds, and so gives the old bytes of a file that is written twice in one.
SETTINGS |= {"enable_external_file_cache": False}
# A new file gets DuckDB's current format, which compresses text in one pass. An older file keeps its own format.
SETTINGS |= {"storage_compatibility_version": "v1.5.0"}
UNWRITABLE = (duckdb.BinderException, duckdb.ParserException, duckdb.NotImplementedException, duckdb.InternalException)
OF_THE_FILE = (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException)
FROM_PYTHON = re.compile(r"Python exception occurred while executing the UDF: \w+: (.*)\n\nAt:\n", re.DOTALL)
WORDING = {
    r"More than one row returned by a subquery.*": "Scalar subquery produced more than one element",
    r"Overflow in \w+ of INT64 \((.*)\)!": r"int64 overflow: \1",
    r"Overflow in \w+ of DECIMAL\(38\) .*": "numeric overflow",
}


class DiskFull(SqlError):
    pass


class Database(Catalog):
    def __init__(self, file: Path | str) -> None:
        super().__init__()
        self._file = file
        self.is_in_transaction = False
        self._open()

    def _open(self) -> None:
        self.connection = duckdb.connect(self._file, config=SETTINGS)
        self.run("SET TimeZone = 'UTC'; CREATE TABLE IF NOT EXISTS catalog (kind VARCHAR, id VARCHAR, entry VARCHAR)")
        self._read_catalog()
        self._find_file_views()

    def run(self, sql: str) -> Any:
        """Gives an Arrow table. An error says nothing of DuckDB's SQL, which the user never wrote."""
        try:
            return self.connection.execute(sql).to_arrow_table()
        except UNWRITABLE as error:
            print(f"{error}\n{sql}", file=sys.stderr)
            raise NotLocal("This combination of clauses") from error
        except duckdb.Error as error:
            if isinstance(error, OF_THE_FILE) and os.strerror(errno.ENOSPC) in str(error):
                raise DiskFull(f"the disk that holds {self._file} is full. Free some space, and run again") from error
            raise SqlError(_in_own_words(str(error))) from error

    def begin(self) -> None:
        self.run("BEGIN")
        self.is_in_transaction, self._version_at_begin = True, self.version

    def commit(self) -> None:
        self.is_in_transaction = False
        self.run("COMMIT")

    def roll_back(self) -> None:
        self.is_in_transaction = False
        self.run("ROLLBACK")
        if self.version != self._version_at_begin:
            self._read_catalog()
        self._find_file_views()

    @contextmanager
    def atomically(self) -> Iterator[None]:
        if self.is_in_transaction:
            yield
            return
        self.begin()
        try:
            yield
        except BaseException:
            self.roll_back()
            raise
        self.commit()

    def put_relation(self, id: str, relation: Relation, rows: str | None = None) -> None:
        """Replaces whatever has this id. `rows` is a query for a new table's rows, which may read the old table."""
        with self.atomically():
            temporary = "TEMP " * id.startswith(f"{TEMPORARY}.")
            if not relation.query:
                columns = listed(
                    f"{slot(at)} {stored_type(type)}" for at, type in enumerate(row_type(relation.schema).parts)
                )
                self.run(f"CREATE {temporary}TABLE new_table ({columns})")
                if rows:
                    self.run(f"INSERT INTO new_table {rows}")
            self.drop_relation(id)
            if not relation.query:
                self.run(f"ALTER TABLE new_table RENAME TO {stored_name(id)}")
            self.describe(id, relation)

    def describe(self, id: str, entry: Relation | Routine) -> None:
        """Changes the catalog alone."""
        with self.atomically():
            self._forget(type(entry), id)
            self.run(
                f"INSERT INTO catalog VALUES ('{type(entry).__name__}', {text(id)}, {text(json.dumps(asdict(entry)))})"
            )
            self._entries(type(entry))[id] = entry

    def drop_relation(self, id: str) -> None:
        if id in self.relations:
            with self.atomically():
                self.run(f"DROP {'VIEW' if id in self._file_views else 'TABLE'} IF EXISTS {stored_name(id)}")
                self._file_views.discard(id)
                self._forget(Relation, id)

    def drop_routine(self, id: str) -> None:
        self._forget(Routine, id)

    def drop_temporaries(self) -> None:
        for entries, drop in ((self.relations, self.drop_relation), (self.routines, self.drop_routine)):
            for id in [id for id in entries if id.startswith(f"{TEMPORARY}.")]:
                drop(id)

    def view_files(self, id: str, rows: str) -> None:
        """Has a table stand for a query of files, which spares a large load its copy of every row."""
        self.run(f"DROP {'VIEW' if id in self._file_views else 'TABLE'} {stored_name(id)}")
        self.run(f"CREATE VIEW {stored_name(id)} AS {rows}")
        self._file_views.add(id)

    def make_writable(self, id: str, keeps_rows: bool = True) -> None:
        if id in self._file_views:
            version = self.version
            self.put_relation(id, self.relations[id], f"FROM {stored_name(id)}" if keeps_rows else None)
            self.version = version

    def empty_lost_file_views(self) -> None:
        """An attempt's files may be deleted at any time, and its staged rows with them."""
        for id in list(self._file_views):
            try:
                self.run(f"SELECT count(*) FROM {stored_name(id)}")
            except SqlError:
                self.make_writable(id, keeps_rows=False)

    def rewrite(self) -> None:
        """Copies the tables into a new file, since DuckDB leaves the bytes of deleted rows where they were."""
        self.empty_lost_file_views()
        file, fresh = Path(self._file), Path(self._file).with_name("rewritten.duckdb")
        for each in (fresh, fresh.with_suffix(".duckdb.wal")):
            each.unlink(missing_ok=True)
        self.run(f"ATTACH {text(str(fresh))} AS fresh; COPY FROM DATABASE {stored_name(file.stem)} TO fresh")
        self.run("DETACH fresh; CHECKPOINT")
        self.connection.close()
        fresh.replace(file)
        self._open()

    def attach(self, file: str, project: str) -> None:
        """Until this warehouse closes, the tables of another can be read as those of `project`."""
        self.run(f"ATTACH {text(file)} AS other (READ_ONLY)")
        self.version += 1
        for row in self.run("FROM other.catalog WHERE kind = 'Relation'").to_pylist():
            relation, (_, dataset, name) = Relation(**json.loads(row["entry"])), row["id"].rsplit(".", 2)
            if not relation.query and not dataset.endswith("_staging"):
                self.relations[id := f"{project}.{dataset}.{name}"] = relation
                self.run(f"CREATE OR REPLACE TEMP VIEW {stored_name(id)} AS FROM other.{stored_name(row['id'])}")

    def _entries(self, kind: type) -> dict[str, Any]:
        return self.relations if kind is Relation else self.routines

    def _forget(self, kind: type, id: str) -> None:
        self.version += 1
        if self._entries(kind).pop(id, None):
            self.run(f"DELETE FROM catalog WHERE kind = '{kind.__name__}' AND id = {text(id)}")

    def _read_catalog(self) -> None:
        self.version += 1
        stored = self.run("FROM catalog").to_pylist()
        for kind in (Relation, Routine):
            entries = self._entries(kind)
            entries.clear()
            entries |= {row["id"]: kind(**json.loads(row["entry"])) for row in stored if row["kind"] == kind.__name__}

    def _find_file_views(self) -> None:
        views = self.run("SELECT view_name FROM duckdb_views() WHERE NOT internal")
        self._file_views: set[str] = set(views.column(0).to_pylist())


def _in_own_words(message: str) -> str:
    if from_python := FROM_PYTHON.search(message):
        return from_python[1]
    message = re.sub(r"\A[A-Za-z ]+ Error: |\n\nLINE \d+:.*", "", message, flags=re.DOTALL)
    for pattern, wording in WORDING.items():
        message = re.sub(rf"\A{pattern}", wording, message, flags=re.DOTALL)
    return message
