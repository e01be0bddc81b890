"""Reads the files as `lakeform run` will, and adjusts the proposed input until no file is refused."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lakeform.common.faults import Unreadable, printable
from lakeform.common.manifest_types import Locale
from local.propose.keys import is_key_in, likely_key
from local.propose.survey import Survey, spec_of


class Misfit(Unreadable):
    """No input could read this file together with the others of its kind."""

    def __init__(self, survey: Survey, reason: str) -> None:
        super().__init__(reason)
        self.survey = survey


class SummaryMisfit(Misfit):
    pass


def options_for(kind: Sequence[Survey]) -> dict[str, Any]:
    """The options that the files agree on. Raises Misfit for a file that needs different options.

    Options apply to all of an input's files, so `footerRows` would drop records from a file with no footer.
    """
    options: dict[str, Any] = {}
    for survey in kind:
        for option, value in survey.options.items():
            if options.setdefault(option, value) != value:
                raise Misfit(survey, f"needs {option}: {json.dumps(value)}, unlike other files with its columns")
    if "footerRows" not in options:
        return options
    for survey in kind:
        own = survey.options.get("footerRows", survey.footer_rows + bool(survey.summary))
        if own != options["footerRows"]:
            odd = next(each for each in kind if "footerRows" in each.options)
            raise Misfit(odd, f"needs footerRows: {options['footerRows']}, unlike other files with its columns")
    return options


def tried(
    kind: Sequence[Survey], columns: list[Any], options: dict[str, Any], locale: Locale, scratch: Path
) -> list[str]:
    """Reads each file, loosens the `columns` that fail, and returns notes for the user."""
    notes: list[str] = []
    waiting = list(kind)
    while waiting:
        survey, file = waiting[0], waiting[0].file
        if not columns:
            raise Misfit(survey, "has no column that a table could hold")
        reading, target = file.read(spec_of(file.format, columns, options), locale, scratch)
        with target.faults.open("rb") as lines:
            # The first fault of each column.
            faults = {fault.get("column"): fault for fault in reversed(list(map(json.loads, lines)))}
        if reading.unreadable or reading.doubts:
            raise Misfit(survey, [*reading.first_faults, *reading.doubts][0])
        if failed := [fault for path, fault in faults.items() if path]:
            notes += filter(None, (_fall_back(columns, fault["column"].split("."), fault) for fault in failed))
            waiting = list(kind)
        elif faults:
            raise (SummaryMisfit if survey.summary else Misfit)(survey, reading.first_faults[0])
        elif survey.schema is None and reading.rows != survey.rows:
            raise Misfit(survey, f"seems to have {survey.rows:,} records, but {reading.rows:,} were read")
        else:
            survey.notes += [note for note in reading.notes if not note.startswith("extra columns")]
            survey.rows = reading.rows  # The survey of a Parquet file does not count them.
            survey.has_key = bool((key := likely_key(columns)) and is_key_in(target.typed, key))
            survey.typed = target.typed.rename(Path(tempfile.mkdtemp(dir=scratch), "typed"))
            waiting.pop(0)
    return notes


def _fall_back(columns: list[Any], path: list[str], fault: dict[str, Any]) -> str | None:
    """Loosens a failed column: a typed column becomes text, a nested one JSON text, and a text column is dropped."""
    column = next((column for column in columns if column["name"] == path[0]), None)
    if column is None:
        return None
    if path[1:]:
        note = _fall_back(column["fields"], path[1:], fault)
        if not column["fields"]:
            columns.remove(column)
        return note
    value = f' "{printable(fault["value"][:40])}"' if "value" in fault else ""
    why = f"record {fault['record']}{value}: {fault['reason']}"
    # A null in a list has no value to show, and only the list as JSON text can hold it.
    is_whole = column["type"] in ("STRING", "RECORD") or not value
    if is_whole and (column["type"], column["mode"]) == ("STRING", "NULLABLE"):
        columns.remove(column)
        return f"{fault['column']} is left out, because of {why}"
    for key in ("precision", "scale", "nulls", "fields"):
        column.pop(key, None)
    column |= {"type": "STRING", "mode": "NULLABLE" if is_whole else column["mode"]}
    return f"{fault['column']} is {'JSON text' if is_whole else 'text'}, because of {why}"
