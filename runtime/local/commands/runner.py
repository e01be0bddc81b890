"""Loads the driver's libraries while the stack is still being synthesized, and then runs the module that it is told.

The first line on standard input names that module, and the folder that the uploaded `lakeform` package is in.
"""

import gc
import importlib
import json
import os
import runpy
import sys

SLOW_TO_IMPORT = ("pyarrow.compute", "pyarrow.parquet", "pyarrow.csv", "google.cloud.bigquery")


def main() -> None:
    # What is imported stays for good, so the collector need not look at it.
    gc.disable()
    for name in SLOW_TO_IMPORT:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()
    if not (line := sys.stdin.readline()):
        os._exit(0)
    told = json.loads(line)
    sys.path[:0] = told["path"]
    os.environ["PYTHONPATH"] = os.pathsep.join([*told["path"], os.environ["PYTHONPATH"]])
    runpy.run_module(f"local.commands.{told['module']}", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
