"""Runs a Spark job that has files or packages of its own, in a Python process that joins the run's JVM.

Python cannot unload a module, so in a shared process one job's modules would reach the next job. A new JVM for each
job would take seconds.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

from lakeform.cloud.errors import JobFailed
from lakeform.common.manifest_types import Job
from lakeform.engines.spark import Spark
from local.jobs.errors import in_words
from local.jobs.guard.sitecustomize import VARIABLE
from local.jobs.imports import environment_for, files_of, rules_for


def run_apart(session: Any, python: str, job: Job, libraries: list[str], argv: list[str]) -> None:
    """Runs the job in a new process. `argv` starts with the entry file."""
    gateway = session.sparkContext._gateway.gateway_parameters
    guard = environment_for(rules_for(Spark(), files_of(job), job["packages"]))
    env = {
        **os.environ,
        **guard,
        "PYTHONPATH": os.pathsep.join([guard["PYTHONPATH"], *libraries, str(Path(__file__).parents[2])]),
        "PYSPARK_PYTHON": python,
        "PYSPARK_GATEWAY_PORT": str(gateway.port),
        "PYSPARK_GATEWAY_SECRET": gateway.auth_token,
    }
    with tempfile.NamedTemporaryFile("r") as cause:
        command = [python, "-P", "-m", "local.jobs.spark_process", cause.name, *argv]
        status = subprocess.run(command, env=env, stdin=subprocess.DEVNULL).returncode
        _end_workers(session)
        if status:
            raise JobFailed(cause.read() or f"The job's process ended with status {status}.")


def _end_workers(session: Any) -> None:
    """Spark would reuse its Python workers, with the job's modules in them. It offers no way to end them."""
    environment = session._jvm.org.apache.spark.SparkEnv.get()
    field = environment.getClass().getDeclaredField("pythonWorkers")
    field.setAccessible(True)
    factories = field.get(environment).valuesIterator()
    while factories.hasNext():
        factories.next().stop()
    field.get(environment).clear()


def _join_session(libraries: list[str]) -> None:
    from pyspark import SparkConf, SparkContext
    from pyspark.java_gateway import launch_gateway

    gateway = launch_gateway()
    shared = gateway.jvm.JavaSparkContext(gateway.jvm.SparkSession.getDefaultSession().get().sparkContext())
    context = SparkContext(gateway=gateway, jsc=shared, conf=SparkConf(_jconf=shared.getConf()))
    context.environment[VARIABLE] = os.environ[VARIABLE]
    for library in libraries:
        context.addPyFile(Path(library).as_uri())


def _main() -> int:
    cause, *sys.argv = sys.argv[1:]
    _, *libraries, own_folder = os.environ["PYTHONPATH"].split(os.pathsep)
    _join_session(libraries)
    # The cloud has no such package, so a job may name a file of its own that way.
    sys.path.remove(own_folder)
    for name in [name for name in sys.modules if name.partition(".")[0] == "local"]:
        del sys.modules[name]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except Exception as error:
        traceback.print_exc()
        Path(cause).write_text(in_words(error))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main())
