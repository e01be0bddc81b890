"""Opens the warehouse of a state folder, or says why it cannot."""

import errno
import os
import sys
from pathlib import Path
from typing import NoReturn

import duckdb

from local.channel import tell
from local.emulator.database import Database
from local.emulator.legacy import OLD_FILE, migrate
from local.googlesql.errors import SqlError


def open_state(state: Path) -> Database:
    file = state / "warehouse" / "warehouse.duckdb"
    found = next((each for each in (file, file.with_name(OLD_FILE)) if each.exists()), None)
    # An empty warehouse in its place would have forgotten which files were loaded.
    if not found and (state / "stack.json").exists():
        _give_up(file, "is missing")
    try:
        migrate(file)
        database = Database(file)
        database.drop_temporaries()
        database.empty_lost_file_views()
    except (duckdb.Error, SqlError) as error:
        if os.strerror(errno.ENOSPC) in str(error):
            _stop(f"The disk that holds {file} is full. Free some space, and run again.")
        _give_up(found or file, f"cannot be opened: {str(error).splitlines()[0]}")
    return database


def _give_up(file: Path, problem: str) -> NoReturn:
    archive = file.parents[1] / "buckets" / "*-datalake" / "processados"
    _stop(
        f"{file} {problem}\nIt holds the tables and the ledger. Restore it from a backup, or deliver the files in "
        f"{archive} to a new state, one batch's folder at a time, oldest first: "
        "lakeform run PIPELINE --state NEW --input FOLDER/*\n"
        "The archive also has the files that an overwrite replaced or a replay left out. Skip those files."
    )


def _stop(failure: str) -> NoReturn:
    tell(failure=failure)
    sys.exit(1)
