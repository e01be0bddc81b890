"""Groups files that have the same format and columns. Each group, or kind, becomes an input and a table."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from lakeform.readers.file_names import folder_values
from lakeform.readers.headings import spelling_of
from local.propose.evidence import Evidence, merged_members
from local.propose.survey import Survey

SHARED_KEYS = 0.7


def kinds_among(surveys: Sequence[Survey]) -> list[list[Survey]]:
    kinds: list[list[Survey]] = []
    for survey in surveys:
        if kind := next((kind for kind in kinds if _are_alike(kind[0], survey)), None):
            kind.append(survey)
        else:
            kinds.append([survey])
    return kinds


def found_in(kind: Sequence[Survey]) -> dict[str, Any]:
    """Each column's evidence from all the files, or its Parquet type. The keys of `key=value` folders come last."""
    spellings = {spelling_of(heading)[1:]: heading for survey in reversed(kind) for heading in survey.headings}

    def usual(heading: str, survey: Survey) -> str:
        """The spelling of a column's name that all the files share, unless this file has both spellings."""
        first = spellings.get(spelling_of(heading)[1:], heading)
        return heading if first in survey.headings else first

    files, types = [], dict[str, list[pa.DataType]]()
    for survey in kind:
        files.append({usual(heading, survey): found for heading, found in survey.columns.items()})
        for each in survey.schema or ():
            types.setdefault(usual(each.name, survey), []).append(each.type)
        own = {spelling_of(heading).letters for heading in survey.headings}
        for key, value in folder_values(survey.file.name).items():
            if spelling_of(key).letters not in own:
                files[-1][key] = found = Evidence(signs={"folder"})
                found.add(pa.array([value], pa.string()))
                found.end_file()
    return {heading: _widest(each) for heading, each in types.items()} | merged_members(files)


def _are_alike(one: Survey, other: Survey) -> bool:
    if (one.file.format, one.options.get("header")) != (other.file.format, other.options.get("header")):
        return False
    ours, theirs = ({spelling_of(heading)[1:] for heading in each.headings} for each in (one, other))
    # JSON leaves out the keys that have no value.
    return len(ours & theirs) >= len(ours | theirs) * (SHARED_KEYS if one.file.format == "json" else 1)


def _widest(types: list[pa.DataType]) -> pa.DataType:
    try:
        return pa.unify_schemas([pa.schema([("", each)]) for each in types], promote_options="permissive")[0].type
    except pa.ArrowException:
        return types[0] if pa.types.is_nested(types[0]) else pa.string()
