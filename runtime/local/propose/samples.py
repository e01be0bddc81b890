"""Chooses what goes into the pipeline's sample, which is committed: no large file, and no personal value."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lakeform.common.manifest_types import Input, Locale
from lakeform.model.plan import Reading
from lakeform.readers.source import Source
from local.propose.cutters import CUTTERS
from local.propose.expected import MAX_ROWS
from local.propose.personal import MadeUp, first_values, mark_personal, note_on
from local.propose.survey import Survey
from local.propose.trial import Misfit

LARGE_BYTES = 2_000_000


def sample_files(kind: Sequence[Survey], spec: Input, locale: Locale, scratch: Path, made_up: MadeUp) -> list[str]:
    """Marks the personal columns, gives each survey its sample file, and returns notes for the user."""
    typed = [survey.typed for survey in kind if survey.typed]
    personal = mark_personal(spec["columns"], typed)
    real = {value for path in personal for value in first_values(typed, path)}
    made_up.add(value for path in personal for value in first_values(typed, path))
    samples = {}
    for survey in kind:
        file = survey.file
        if not real and (file.path.stat().st_size <= LARGE_BYTES or survey.rows <= MAX_ROWS):
            continue
        cut = replace(file, path=Path(tempfile.mkdtemp(dir=scratch), "cut"), log=None, is_cut=True)
        CUTTERS[file.format](Source(file.path, spec, locale), cut.path, made_up)
        reading, target = cut.read(spec, locale, cut.path.parent)
        left = {value for each in personal for value in first_values([target.typed], each)} - set(
            made_up.by_value.values()
        )
        if _is_sound(reading) and not left:
            samples[survey] = cut, reading.rows
        elif real:
            raise Misfit(
                survey, f"has personal values in {', '.join(personal)}, and no sample could be made without them"
            )
    for survey, sample in samples.items():
        survey.file, survey.rows = sample
    return [note_on(personal)] if personal else []


def _is_sound(reading: Reading) -> bool:
    """Whether the shortened file reads cleanly. It may not, for example if it starts with the total of all the rows."""
    return not reading.fault_count and not reading.doubts
