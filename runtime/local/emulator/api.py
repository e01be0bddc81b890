"""Answers the requests of Google's client and of the command line. A job is done by the time it is acknowledged."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any
from uuid import uuid4

from local.emulator.cells import rows_as_sent
from local.emulator.checking import check
from local.emulator.database import Database, DiskFull
from local.emulator.loads import load
from local.emulator.scripts import run_script
from local.emulator.statements import Result
from local.emulator.tables import put_table
from local.googlesql.errors import NotFound, SqlError
from local.googlesql.types import schema_of
from local.googlesql.zetasql import ZetaSql
from local.translation.catalog import Catalog, Relation, Routine
from local.translation.compiler import Compiler
from local.translation.reference import Reference

Json = dict[str, Any]
PAGE_ROWS, KEPT_JOBS = 20_000, 50
PATH = re.compile(r"/bigquery/v2/projects/([^/]+)/(?:datasets/([^/]+)/)?(\w+)(?:/([^/]+))?")


class Duplicate(SqlError):
    """A job of this id exists."""


WRONG_QUERY = 400, "invalidQuery"
# Google's client takes tableUnavailable as a result, and the driver as a transient error, which costs no attempt.
ANSWERS = {NotFound: (404, "notFound"), Duplicate: (409, "duplicate"), DiskFull: (400, "tableUnavailable")}


@dataclass(frozen=True)
class Request:
    project: str
    name: str
    """A job's id, or the full id of a table or a routine."""
    body: Json
    """With the parameters of the URL."""


class Api:
    def __init__(self, database: Database, zetasql: ZetaSql) -> None:
        self._database, self._zetasql, self._reference = database, zetasql, Reference(zetasql)
        self._reference.install(database.connection)
        self._compiler = cache(lambda project: self._compiler_of(database, project))
        self._jobs: dict[str, tuple[Json, Result]] = {}
        self._routes: dict[str, Callable[[Request], Json | None]] = {
            "POST jobs": self._insert_job,
            "GET jobs": lambda request: self._job(request)[0],
            "POST queries": self._query,
            "GET queries": self._page,
            "GET tables": self._get_table,
            "PUT tables": self._put_table,
            "DELETE tables": lambda request: database.drop_relation(request.name),
            "PUT routines": self._put_procedure,
            "DELETE routines": lambda request: database.drop_routine(request.name),
            "POST attachments": lambda request: database.attach(request.body["file"], request.project),
            "POST rewrites": self._rewrite,
            "POST checks": lambda request: check(request.body, lambda each: self._compiler_of(each, request.project)),
        }

    def answer(self, method: str, path: str, body: Json) -> tuple[int, Json]:
        try:
            parts = PATH.fullmatch(path)
            if not parts or not (route := self._routes.get(f"{method} {parts[3]}")):
                raise NotFound("Method", f"{method} {path}")
            project, dataset, _, name = parts.groups("")
            return 200, route(Request(project, f"{project}.{dataset}.{name}" if dataset else name, body)) or {}
        except SqlError as error:
            status, _ = ANSWERS.get(type(error), WRONG_QUERY)
            return status, {"error": {"code": status, "message": str(error), "errors": [_described(error)]}}

    def _compiler_of(self, catalog: Catalog, project: str) -> Compiler:
        return Compiler(self._zetasql, self._reference, catalog, project)

    def _run(self, project: str, sql: str) -> Result:
        return run_script(self._database, self._compiler(project), sql)

    def _keep(self, job: Json, result: Result) -> Json:
        self._jobs[job["jobReference"]["jobId"]] = job, result
        if len(self._jobs) > KEPT_JOBS:
            del self._jobs[next(iter(self._jobs))]
        return job

    def _job(self, request: Request) -> tuple[Json, Result]:
        if request.name not in self._jobs:
            raise NotFound("Job", request.name)
        return self._jobs[request.name]

    def _insert_job(self, request: Request) -> Json:
        if (job_id := request.body["jobReference"]["jobId"]) in self._jobs:
            raise Duplicate(f"Already Exists: Job {job_id}")
        settings, result, status = request.body["configuration"], Result(), dict[str, Any](state="DONE")
        try:
            if loading := settings.get("load"):
                id = "{projectId}.{datasetId}.{tableId}".format(**loading["destinationTable"])
                replaces_rows = loading.get("writeDisposition") in ("WRITE_TRUNCATE", "WRITE_TRUNCATE_DATA")
                load(self._database, id, loading["sourceUris"], loading["sourceFormat"], replaces_rows)
            else:
                result = self._run(request.project, settings["query"]["query"])
        except SqlError as error:
            status |= {"errorResult": _described(error), "errors": [_described(error)]}
        return self._keep({**request.body, "status": status}, result)

    def _query(self, request: Request) -> Json:
        reference = {"projectId": request.project, "jobId": uuid4().hex}
        self._keep({"jobReference": reference}, self._run(request.project, request.body["query"]))
        return self._page(Request(request.project, reference["jobId"], {}))

    def _page(self, request: Request) -> Json:
        job, result = self._job(request)
        schema, total = schema_of(result.row), result.rows.num_rows if result.rows else 0
        start = int(request.body.get("pageToken") or request.body.get("startIndex") or 0)
        end = min(total, start + int(request.body.get("maxResults", PAGE_ROWS)))
        page = {
            "jobReference": job["jobReference"],
            "jobComplete": True,
            "schema": {"fields": schema},
            "totalRows": str(total),
            "rows": rows_as_sent(schema, result.rows.slice(start, end - start)) if end > start else [],
            "pageToken": str(end) if end < total else None,
            "numDmlAffectedRows": None if result.changed is None else str(result.changed),
        }
        return {name: value for name, value in page.items() if value is not None}

    def _rewrite(self, _: Request) -> None:
        self._database.rewrite()
        self._reference.install(self._database.connection)

    def _get_table(self, request: Request) -> Json:
        row = self._compiler(request.project).row_of(request.name)
        reference = dict(zip(("projectId", "datasetId", "tableId"), request.name.rsplit(".", 2), strict=True))
        return {"tableReference": reference, "schema": {"fields": schema_of(row)}}

    def _put_table(self, request: Request) -> None:
        """Makes it, or changes it and keeps its rows."""
        if view := request.body.get("view"):
            self._database.put_relation(request.name, Relation(query=view["query"]))
        else:
            put_table(self._database, self._compiler(request.project), request.name, request.body["schema"]["fields"])

    def _put_procedure(self, request: Request) -> None:
        arguments = [(each["name"], each["dataType"]["typeKind"], "IN") for each in request.body["arguments"]]
        self._database.describe(request.name, Routine(True, arguments, request.body["definitionBody"]))


def _described(error: SqlError) -> Json:
    return {"reason": ANSWERS.get(type(error), WRONG_QUERY)[1], "message": str(error)}
