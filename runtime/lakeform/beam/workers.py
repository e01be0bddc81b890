"""Lets Beam's workers call the runtime. They have only what was staged, and cannot import it by name."""

from __future__ import annotations

import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from apache_beam.io.filesystems import FileSystems

from lakeform.cloud.urls import locate
from lakeform.common.manifest_types import Manifest


def from_runtime(function: Callable[..., Any], manifest: Manifest) -> Callable[..., Any]:
    """Wraps a runtime function for Beam's workers. The wrapper fetches the uploaded runtime, then calls the function.

    Pickling the reader by value would fail on its first cache or late import. Pass and return only plain data.
    """
    url, module, name = locate(manifest["job"]["runtime"]), function.__module__, function.__name__

    def call(*args: Any) -> Any:
        if module not in sys.modules and not importlib.util.find_spec("lakeform"):
            sys.path.append(_local_copy(url))
        return getattr(importlib.import_module(module), name)(*args)

    return call


def _local_copy(url: str) -> str:
    if not FileSystems.get_scheme(url):
        return url
    with FileSystems.open(url) as stream, tempfile.NamedTemporaryFile(suffix=".zip", delete=False) as copy:
        shutil.copyfileobj(stream, copy)
    return copy.name
