"""Surveys a file: reads all of it with no declared columns, and gathers evidence about its columns."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, cast

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.common.faults import Fault, Unreadable, printable
from lakeform.common.manifest_types import Input, Locale
from lakeform.readers.encoding import WrongEncoding
from lakeform.readers.formats import FORMATS
from lakeform.readers.passes import until_settled
from lakeform.readers.source import Block, Doubt, Source, SummaryRow
from local.propose.evidence import TEXT_TYPES, Evidence
from local.propose.files import File


@dataclass(eq=False)
class Survey:
    file: File
    options: dict[str, Any]
    """The input options that this file needs."""
    headings: list[str] = field(default_factory=list)
    columns: dict[str, Evidence] = field(default_factory=dict)
    schema: pa.Schema | None = None
    """A Parquet file's schema, whose types need no guessing."""
    rows: int = 0
    typed: Path | None = None
    """A Parquet file of the rows, typed with the proposed columns."""
    has_key: bool = False
    """Whether its likely key is filled and unique."""
    separator: str | None = None
    summary: SummaryRow | None = None
    footer_rows: int = 0
    """How many rows of notes were left out. They stand under the summary row, if there is one."""
    notes: list[str] = field(default_factory=list)

    @property
    def summary_is_apart(self) -> bool:
        """Whether the summary row cannot be data: it has a word among numbers, or a gap where no record has one."""
        assert self.summary
        records = self.summary.block.records
        for heading, values in zip(records.schema.names, records.columns, strict=True):
            found, cell = self.columns.get(heading.strip(), Evidence()), str(values[0].as_py() or "").strip()
            is_words = "text" in found.kinds and found.unfit >= TEXT_TYPES.keys()
            is_new_gap = values[0].as_py() in (None, "") and not found.has_gaps
            if (cell == self.summary.label and not is_words) or is_new_gap:
                return True
        return self.footer_rows > 0


def spec_of(form: Any, columns: list[Any], options: Any) -> Input:
    usual = {"format": form, "patterns": [], "required": False, "header": "required", "nulls": [], "columns": columns}
    return cast(Input, usual | options)


def survey_of(file: File, locale: Locale, **options: Any) -> Survey:
    notes: list[str] = []
    while True:
        source = Source(file.path, spec_of(file.format, [], options), locale)
        try:
            return until_settled(source, partial(_surveyed, file, options, notes))
        except _InDoubt as error:
            doubt = error.doubt
            chosen = doubt.to_leave_out if doubt.is_likely else doubt.to_keep
            if not chosen or chosen.items() <= options.items():
                raise Unreadable(str(doubt)) from None
            options |= chosen
            notes.append(f"{doubt}. The proposal {'leaves it out' if doubt.is_likely else 'keeps it'}")
        except WrongEncoding as wrong:
            if "encoding" in options:
                raise
            options["encoding"] = wrong.likely


class _InDoubt(Exception):
    def __init__(self, doubt: Doubt) -> None:
        self.doubt = doubt


def _surveyed(file: File, options: dict[str, Any], notes: list[str], source: Source) -> Survey:
    survey = Survey(file, dict(options), notes=list(notes))
    flaw, twice = None, set[str]()
    for block in FORMATS[survey.file.format](source):
        headings = block.records.schema.names
        if survey.file.format == "parquet":
            survey.schema, survey.headings = _with_instants(block.records.schema, survey.file), headings
            return survey
        if not source.headings_vary:
            headings = [heading.strip() for heading in headings]
        twice |= {heading for heading, times in Counter(headings).items() if times > 1}
        for heading, values in zip(headings, block.records.columns, strict=True):
            survey.columns.setdefault(heading, Evidence()).add(values)
        flaw = flaw or _first_flaw(block, survey.rows)
        survey.rows += len(block)

    if source.doubts:
        raise _InDoubt(source.doubts[0])
    if flaw:
        raise Unreadable(str(flaw))
    _drop_unreadable(survey, twice)
    if not survey.columns:
        raise Unreadable("has no records to take the columns from")
    for found in survey.columns.values():
        found.end_file()
    survey.headings, survey.summary, survey.footer_rows = list(survey.columns), source.summary, source.footer_rows
    survey.separator = source.hints.get("separator")
    survey.notes += source.notes
    if "sheet" in source.hints:
        survey.options["sheet"] = source.hints["sheet"]
    if (header_rows := source.hints.get("header_rows", 1)) == 0:
        survey.options["header"] = "optional"
    elif header_rows > 1:
        survey.options["headerRows"] = header_rows
    return survey


def _drop_unreadable(survey: Survey, twice: set[str]) -> None:
    """Drops the columns with an empty or repeated name, since columns are matched by name."""
    unnamed = survey.columns.get("")
    if unnamed and (not unnamed.kinds or survey.file.format == "excel"):
        twice.add("")
    for heading in sorted(twice):
        if survey.columns.pop(heading).kinds:
            which = f'with the same header, "{printable(heading)}",' if heading else "with no header"
            survey.notes.append(f"the columns {which} are left out; to read them, give each a unique name in the file")


def _first_flaw(block: Block, before: int) -> Fault | None:
    if not block.flaws:
        return None
    at = min(block.flaws)
    return Fault(block.flaws[at].reason, record=before + at + 1, line=block.lines()[at] if block.lines else None)


def _with_instants(schema: pa.Schema, file: File) -> pa.Schema:
    """Spark and Hive write instants as INT96, which does not say that it is in UTC."""
    for leaf in pq.read_metadata(file.path).schema:
        if leaf.physical_type == "INT96" and (at := schema.get_field_index(leaf.path)) >= 0:
            schema = schema.set(at, pa.field(leaf.path, pa.timestamp("us", "UTC")))
    return schema
