"""Builds a proposal: finds the files, surveys each, groups them, chooses the columns, and tests those on the files."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lakeform.common.faults import Unreadable, printable
from lakeform.common.manifest_types import Locale
from lakeform.readers.file_names import is_zip
from local.propose.columns import Chooser
from local.propose.expected import expected_rows
from local.propose.files import copy_sample, data_files, named_after
from local.propose.keys import likely_key
from local.propose.kinds import found_in, kinds_among
from local.propose.locales import AMERICAN, locale_for
from local.propose.names import unused, words_of
from local.propose.patterns import patterns_for, title_of
from local.propose.personal import MadeUp
from local.propose.samples import sample_files
from local.propose.survey import Survey, spec_of, survey_of
from local.propose.trial import Misfit, SummaryMisfit, options_for, tried

SHOWN = 10


def propose(name: str, paths: Sequence[str], sample: Path, locale: Locale | None = None) -> dict[str, Any]:
    """Returns the proposal and fills `sample`. If no file can be read, raises Unreadable and writes nothing."""
    left_out: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        files, surveys = data_files(paths, Path(scratch), left_out), []
        for file in files:
            try:
                surveys.append(survey_of(file, locale or AMERICAN))
            except Unreadable as error:
                left_out[file.name] = str(error)
        locale = locale or locale_for(surveys)
        made_up = MadeUp()
        kinds = [(kind, _input_for(kind, locale, Path(scratch), left_out, made_up)) for kind in kinds_among(surveys)]
        kinds = [(kind, spec) for kind, spec in kinds if kind]
        reasons = [f"{printable(file)}: {reason}" for file, reason in left_out.items()]
        if not kinds:
            raise Unreadable("\n".join(reasons[:SHOWN]) or "The paths given to --from hold no data file.")
        if len(files) == len(paths) == 1 and Path(paths[0]).is_file() and not is_zip(paths[0]):
            surveys[0].file = named_after(name, surveys[0].file)
        inputs = _named(name, kinds)
        copy_sample([survey.file for kind, _ in kinds for survey in kind], list(left_out), sample)
    is_cut = any(survey.file.is_cut for kind, _ in kinds for survey in kind)
    return {"locale": locale["tag"], "inputs": inputs, "leftOut": reasons, "isCut": is_cut}


def _named(pipeline: str, kinds: list[tuple[list[Survey], dict[str, Any]]]) -> list[dict[str, Any]]:
    names = [[survey.file.name for survey in kind] for kind, _ in kinds]
    inputs: dict[str, dict[str, Any]] = {}
    for at, patterns in patterns_for(names).items():
        title = "_".join(words_of(title_of(names[at])))[:60] if len(kinds) > 1 else pipeline
        is_usable = title[:1].isalpha() and not title.startswith("lakeform_")
        name = unused(title if is_usable else pipeline, inputs)
        inputs[name] = {"name": name, "patterns": patterns, **kinds[at][1]}
        if any("*" not in pattern for pattern in patterns):
            inputs[name]["notes"].append(
                "its patterns are exact file names, since no wildcard separates its files; widen them if you can"
            )
    return list(inputs.values())


def _input_for(
    kind: list[Survey], locale: Locale, scratch: Path, left_out: dict[str, str], made_up: MadeUp
) -> dict[str, Any]:
    """Proposes one input for a kind of file. Files that do not fit are moved from `kind` to `left_out`."""
    while kind:
        chooser = Chooser(kind[0].file.format, locale)
        columns = chooser.columns(found_in(kind))
        try:
            options = options_for(kind)
            notes = chooser.notes + tried(kind, columns, options, locale, scratch)
            spec = spec_of(chooser.format, columns, options)
            notes += sample_files(kind, spec, locale, scratch, made_up)
        except SummaryMisfit as misfit:
            kind[kind.index(misfit.survey)] = _with_footer_rows(misfit.survey, locale)
        except Misfit as misfit:
            left_out[misfit.survey.file.name] = str(misfit)
            kind.remove(misfit.survey)
        else:
            notes = [made_up.in_note(note) for note in (*_notes_on(kind, options, columns), *notes)]
            expected = expected_rows(kind, spec, locale, scratch)
            return {
                "format": chooser.format,
                "columns": columns,
                "options": options,
                "notes": notes,
                "expected": expected,
            }
    return {}


def _with_footer_rows(survey: Survey, locale: Locale) -> Survey:
    """Surveys a file again with `footerRows`. A summary row that does not add up stays if it could be data."""
    assert survey.summary
    count = survey.footer_rows + 1 if survey.summary_is_apart else 0
    kept = {option: value for option, value in survey.options.items() if option in ("encoding", "headerRows")}
    again = survey_of(survey.file, locale, footerRows=count, **kept)
    verdict = "is left out of every file" if count else "is read as data; if it is not data, set footerRows: 1"
    label = printable(survey.summary.label)
    again.notes = [f'the last row, "{label}", is not the sum of the others. With footerRows: {count} it {verdict}']
    return again


def _notes_on(kind: Sequence[Survey], options: dict[str, Any], columns: list[Any]) -> list[str]:
    notes = list(dict.fromkeys(note for survey in kind for note in survey.notes))[: 3 * SHOWN]
    if "encoding" in options:
        notes.append(f"the encoding {options['encoding']} is a guess from the text; check its accents in the table")
    if all(survey.has_key for survey in kind):
        merge = f'write: "merge", key: ["{likely_key(columns)}"]'
        notes.append(
            f"{likely_key(columns)} looks like the key. If later files bring changed rows again, declare {merge}"
        )
    if "headerRows" in options:
        notes.append(f"the header seems to have {options['headerRows']} rows; if one is data, lower headerRows")
    if "header" in options:
        notes.append("the first row looks like data and not a header, so the columns are read by position; rename them")
    elif kind[0].file.format == "csv" and all(column["type"] == "STRING" for column in columns):
        notes.append('the first row is read as the header; if it is data, set header: "optional" on the input')
    return notes
