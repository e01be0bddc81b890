"""Entry point that builds a Beam job's graph. The launcher downloads only this file, so it fetches the runtime."""

import argparse
import logging
import shutil
import sys
import tempfile

from apache_beam.io.filesystems import FileSystems


def start() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--runtime", required=True)
    args, rest = parser.parse_known_args()
    # Airflow finds the Dataflow job's id in the log.
    logging.basicConfig(level=logging.INFO)
    with tempfile.NamedTemporaryFile(suffix=".zip") as runtime:
        with FileSystems.open(args.runtime) as stream:
            shutil.copyfileobj(stream, runtime)
        runtime.flush()
        sys.path.insert(0, runtime.name)
        from lakeform.beam.main import main

        main(rest)


if __name__ == "__main__":
    start()
