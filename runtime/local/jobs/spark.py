"""Runs a Spark job on this machine from the uploaded files, as Dataproc would."""

import runpy
import sys
import threading
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from lakeform.cloud.errors import JobFailed
from lakeform.cloud.urls import locate
from lakeform.common.manifest_types import DataprocLaunch, Job, Manifest
from lakeform.engines.spark import Spark
from local.jobs.guard.sitecustomize import guarding
from local.jobs.imports import environment_for, rules_for
from local.jobs.spark_process import run_apart
from local.jobs.uploads import uploaded

CATALOG = "spark.sql.catalog.lake"
LOOPBACK = ("localhost", "127.0.0.1", "::1")
SMALL_BYTES = 32_000_000

# With little data, compiling and planning take all the time, so the JVM and Spark are told to do less of both.
SMALL_DATA = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms512m -XX:-UsePerfData",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.default.parallelism": "1",
}
LARGE_DATA = {"spark.driver.extraJavaOptions": "-XX:+UseParallelGC", "spark.sql.shuffle.partitions": "32"}


def needs_spark(manifest: Manifest) -> bool:
    """Whether every batch launches Spark. Locally no batch counts as large, so other pipelines start no JVM."""
    settings = manifest["job"]["launch"]
    return settings is not None and settings["service"] == "dataproc" and settings["isForEveryBatch"]


class LocalSpark:
    """One session for every pipeline of a run, since starting one costs more than a small batch does."""

    def __init__(
        self,
        state: Path,
        jars: list[str],
        launches: list[DataprocLaunch],
        small: bool,
        master: str = "local[*]",
        is_scratch: bool = False,
    ) -> None:
        self._is_scratch = is_scratch
        self._settings = {
            "spark.master": master,
            "spark.driver.memory": "2g",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.warehouse.dir": str(state / "tmp" / "spark-warehouse"),
            "spark.driver.extraClassPath": ":".join(jars),
            "spark.executor.extraClassPath": ":".join(jars),
            **{f"spark.executorEnv.{name}": value for name, value in environment_for(rules_for(Spark())).items()},
            **(SMALL_DATA if small else LARGE_DATA),
        }
        self._catalog = {
            f"{CATALOG}.type": "jdbc",
            f"{CATALOG}.uri": f"jdbc:sqlite:{(state / 'iceberg.db').as_uri()}",
            f"{CATALOG}.jdbc.schema-version": "V1",
        }
        for settings in launches:
            self._settings |= {key: value for key, value in self.properties(settings).items() if _fixed_at_start(key)}
        self._session: Any = None
        self._lock = threading.Lock()

    def start(self) -> Any:
        from pyspark.sql import SparkSession

        with self._lock:
            self._session = self._session or SparkSession.builder.config(map=self._settings).getOrCreate()  # type: ignore[arg-type]
        return self._session

    def start_early(self) -> None:
        """The JVM takes seconds to start, in which the driver can read."""
        threading.Thread(target=self.start, daemon=True).start()

    def run(
        self, settings: DataprocLaunch, args: list[str], job: Job | None = None, python: str = sys.executable
    ) -> None:
        libraries = [uploaded(url) for url in settings["libraries"]]
        session = self.start()
        for library in libraries:
            session.sparkContext.addPyFile(Path(library).as_uri())
        changed = {key: value for key, value in self.properties(settings).items() if not _fixed_at_start(key)}
        before = {key: session.conf.get(key, None) for key in changed}
        own_args = sys.argv
        try:
            for key, value in changed.items():
                session.conf.set(key, value)
            if job and (job["modules"] or job["packages"]):
                run_apart(session, python, job, libraries, [uploaded(settings["entry"]), *args])
            else:
                sys.argv = [settings["entry"], *args]
                with guarding(rules_for(Spark())):
                    runpy.run_path(uploaded(settings["entry"]), run_name="__main__")
        except SystemExit as error:
            raise JobFailed(f"The job does not take the arguments {args}.") from error
        finally:
            sys.argv = own_args
            for key, old in before.items():
                session.conf.unset(key) if old is None else session.conf.set(key, old)

    def properties(self, settings: DataprocLaunch) -> dict[str, str]:
        """The job's properties, with a SQLite file in place of any catalog that is not on this machine."""
        properties = settings["properties"]
        own = {key: value for key, value in properties.items() if not key.startswith(f"{CATALOG}.")}
        if CATALOG not in properties:
            return own
        # A scratch state's files are deleted, and a server would go on naming them.
        chosen = properties if _has_loopback_catalog(properties) and not self._is_scratch else own | self._catalog
        return {**chosen, f"{CATALOG}.warehouse": locate(properties[f"{CATALOG}.warehouse"])}


def _has_loopback_catalog(properties: dict[str, str]) -> bool:
    return properties.get(f"{CATALOG}.type") == "rest" and urlsplit(properties[f"{CATALOG}.uri"]).hostname in LOOPBACK


def _fixed_at_start(key: str) -> bool:
    return not key.startswith("spark.sql.") or key.startswith((CATALOG, "spark.sql.extensions"))
