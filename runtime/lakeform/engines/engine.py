"""The interface of an engine. The driver and the hosts use it, and never ask which engine a pipeline has."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod

from lakeform.cloud.lake import Lake
from lakeform.common.manifest_types import Manifest
from lakeform.engines.launcher import Launcher
from lakeform.model.places import TryFolder
from lakeform.model.plan import Plan, Written

# The images hold more. These are the ones that a laptop has too, so a local run must tell them from its own tools.
IN_EVERY_IMAGE = """
    lakeform google google_crc32c numpy pyarrow python_calamine
    certifi cffi charset_normalizer cryptography dateutil fastavro grpc grpc_status httplib2 idna packaging PIL pip
    pkg_resources proto pyasn1 pyasn1_modules pycparser pyparsing pytz requests setuptools six typing_extensions
    urllib3 yaml zstandard
"""


class Engine(ABC):
    title: str
    """The engine's name in progress messages."""
    in_image: str
    """The top-level modules that the engine's image has, beside `IN_EVERY_IMAGE`."""
    on_workers_alone: tuple[str, ...] = ()
    """Modules that a job's workers have, and its `transform` function lacks."""
    has_workers = True
    """Whether workers can read a batch that is too large for the driver. If not, such a batch is refused."""
    ships_runtime_to_workers = True
    """Whether workers can always import `lakeform`. If not, they can only when the job has files beside it."""

    def transform_in_driver(self, lake: Lake, manifest: Manifest, folder: TryFolder, plan: Plan) -> Written | None:
        """Does the transform in the driver and returns its result, or returns None if a job must be launched."""
        return None if plan.has_runs else Written()

    @abstractmethod
    def launcher(self, lake: Lake, manifest: Manifest, manifest_url: str) -> Launcher:
        """The launcher for the cloud. It imports the service's client only when called, since few machines have it."""

    @property
    def provided(self) -> set[str]:
        """The top-level modules that a job can import in the cloud with no pin, Python's own among them."""
        return {*sys.stdlib_module_names, *IN_EVERY_IMAGE.split(), *self.in_image.split()}
