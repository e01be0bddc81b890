"""Maps the lake's URLs to local paths in a local run."""

from __future__ import annotations

import os

LOCAL_BUCKETS = "LAKEFORM_BUCKETS"


def locate(url: str) -> str:
    """The URL itself in the cloud, or its path under the state folder in a local run."""
    root = os.environ.get(LOCAL_BUCKETS)
    return f"{root}/{url.removeprefix('gs://')}" if root and url.startswith("gs://") else url
