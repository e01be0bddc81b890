"""Finds erased people in a file, and writes a cleaned copy of the file without their personal values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lakeform.cloud.lake import file_checksum
from lakeform.common.faults import Unreadable
from lakeform.common.manifest import write_mode
from lakeform.common.manifest_types import Column, Manifest
from lakeform.common.personal import is_personal, kinds_in
from lakeform.model.erasure import Cleaned, Dropped, Erased
from lakeform.model.plan import PlannedFile
from lakeform.readers.blanking import Blanking, only_rows
from lakeform.readers.file_names import folder_values
from lakeform.readers.formats import blocks_of
from lakeform.readers.formats.cleaned_copy import Header, write_copy, write_part
from lakeform.readers.matching import sharing
from lakeform.readers.passes import fields_of, numbers_of, settle_styles, typed, until_settled, with_folder_values
from lakeform.readers.pulls import source_for
from lakeform.readers.row_hash import field_hashes
from lakeform.readers.source import Block, CopiedInput, Flaw, Source
from lakeform.readers.values.arrays import Failure, failed_at, mask_of
from lakeform.readers.values.column import Fields

WORD = re.compile(r"""[^\s,;|<>()"']+""")


@dataclass
class _Pass:
    copy: CopiedInput
    blanked: int = 0
    dropped: int = 0
    blanking: Blanking = field(default_factory=Blanking)


class Cleaner:
    """Cleans one file, for all the inputs that read it. Raises Unreadable if the file cannot be cleaned."""

    def __init__(self, manifest: Manifest, erased: Erased, file: PlannedFile, path: Path) -> None:
        self._manifest, self._erased, self._file, self._path = manifest, erased, file, path
        self._inputs, self._from_folders = sharing(manifest, file.input), folder_values(file.name)

    def finds_anyone(self) -> bool:
        """Whether the file holds an erased person. Most files do not, so only identifying columns are converted."""
        for name in (name for name in self._inputs if kinds_in(self._manifest["inputs"][name]["columns"])):
            try:
                if until_settled(self._source(name), self._scan):
                    return True
            except Unreadable:
                # An error in another input's part of the file is reported when that input is read.
                if name == self._file.input:
                    raise
        return False

    def write(self, target: Path, checksum: str) -> Cleaned | None:
        """Writes the cleaned copy. Returns None if the erased people's rows hold nothing more to erase."""
        passes = {name: self._copy_for(name, target.parent) for name in self._inputs}
        if not any(each.dropped or each.blanking.has_changed for each in passes.values()):
            return None
        parts = {name: target.with_name(name) for each in passes.values() for name in each.copy.parts}
        write_copy(Header(checksum, {name: each.copy for name, each in passes.items()}), parts, target)
        own = passes[self._file.input]
        return Cleaned(own.blanked, own.dropped, file_checksum(target))

    def _source(self, input_name: str) -> Source:
        return source_for(self._manifest, input_name, self._path, self._file.name)

    def _scan(self, source: Source) -> bool:
        fields = fields_of(source, [column for column in source.spec["columns"] if kinds_in([column])])
        for block in _with_summary(source):
            if self._matches(block, fields.columns, self._typed(fields, source, block.records)[0]).any():
                return True
        settle_styles(fields, source)
        if fields.headings:
            fields.refuse_missing()
        return False

    def _copy_for(self, input_name: str, folder: Path) -> _Pass:
        try:
            return until_settled(
                replace(self._source(input_name), keeps_all=True), partial(self._copy, input_name, folder)
            )
        except Unreadable as error:
            # A published workbook may lack the sheet of an input that was declared later.
            if not self._file.was_published:
                raise
            return _Pass(CopiedInput(problem=str(error)))

    def _copy(self, input_name: str, folder: Path, source: Source) -> _Pass:
        done = _Pass(CopiedInput(salt=source.copy.salt if source.copy else 0, pulled=source.pulled))
        done.copy.dropped = deepcopy(source.copy.dropped) if source.copy else Dropped()
        fields, needed, records = fields_of(source, source.spec["columns"]), self._as_needed(input_name, source), 0
        for block in _with_summary(source):
            cleaned = self._cleaned(replace(block, numbers=numbers_of(block, records)), source, fields, needed, done)
            name, records = f"{self._inputs.index(input_name)}-{len(done.copy.parts)}.arrow", records + len(block)
            done.copy.parts[name] = write_part(cleaned, folder / name)
        settle_styles(fields, source)
        voted = (each for each in fields.all_readers() if each.vote.agreeing or each.vote.contrary)
        done.copy.styles = {each.path: each.vote.verdict for each in voted if not each.is_exact} | source.styles
        done.copy.headings_vary, done.copy.left_out = source.headings_vary, source.left_out
        done.copy.notes, done.copy.doubts = source.notes, source.reasons_to_doubt
        return done

    def _cleaned(self, block: Block, source: Source, fields: Fields, needed: list[Column], done: _Pass) -> Block:
        columns, names = source.spec["columns"], [column["name"] for column in needed]
        before, failures = self._typed(fields, source, block.records)
        matches, records = self._matches(block, columns, before), block.records
        drops = matches & np.isin(np.arange(len(block)), list(block.flaws))
        if matches.any():
            was_good = ~drops & ~failed_at(failures, len(block))
            records = done.blanking.records(records, columns, matches, source.headings_vary)
            styles = {each.path: each.vote.in_use for each in fields.all_readers()}
            after, lacks = self._typed(fields_of(replace(source, hints={"styles": styles}), needed), source, records)
            # A row that was refused for a personal value would be valid once blanked, and so reach the tables.
            personal = [each for each in (*failures, *lacks) if is_personal(columns, each.path)]
            drops |= matches & failed_at(personal, len(block))
            if self._file.was_published:
                self._note_dropped(done.copy.dropped, columns, before, drops & was_good)
            gone = field_hashes(names, before) - field_hashes(names, after) * ~drops
            for each in gone[matches & was_good & (gone != 0)]:
                done.copy.salt = (done.copy.salt + int.from_bytes(self._erased.keyed(each.tobytes())[:8])) % 2**64
        done.blanked += int((matches & ~drops).sum())
        done.dropped += int(drops.sum())
        rest = block.filter(~drops)
        return replace(rest, records=only_rows(records, ~drops), numbers=numbers_of(block, 0)[~drops])

    def _note_dropped(
        self, dropped: Dropped, columns: Sequence[Column], values: Sequence[pa.Array], rows: np.ndarray
    ) -> None:
        dropped.rows += int(rows.sum())
        tables = (each for each in self._manifest["tables"].values() if write_mode(each).replaces_partitions)
        names = {by["column"] for table in tables if (by := table["partitionBy"])}
        for column, array in zip(columns, values, strict=True):
            if column["name"] in names and pa.types.is_temporal(array.type) and not column.get("personal"):
                days = {each.isoformat()[:10] for each in array.filter(pa.array(rows)).drop_null().to_pylist()}
                dropped.days[column["name"]] = sorted(days.union(dropped.days.get(column["name"], ())))

    def _typed(self, fields: Fields, source: Source, records: pa.RecordBatch) -> tuple[list[pa.Array], list[Failure]]:
        return typed(fields, source, with_folder_values(records, source, self._from_folders))

    def _matches(self, block: Block, columns: Sequence[Column], values: Sequence[pa.Array]) -> np.ndarray:
        found = np.zeros(len(block), bool)
        for kind, identifiers in _identifiers(columns, values):
            erased = [each for each in identifiers.unique().drop_null().to_pylist() if self._erased.has(kind, each)]
            found |= mask_of(pc.is_in(identifiers, pa.array(erased, identifiers.type)))
        # In a row with too many or too few values, the identifier may stand in any column, or share its cell.
        for position, flaw in block.flaws.items():
            cells = [str(cell) for cell in flaw.row or ()]
            cells += [word for cell in cells for word in WORD.findall(cell)]
            hashes = (each for kind in kinds_in(columns) for each in self._erased.hashes_of(kind, cells))
            found[position] |= any(each in self._erased.hashes for each in hashes)
        return found

    def _as_needed(self, input_name: str, source: Source) -> list[Column]:
        """The input's columns, with a personal column made required if a table requires it or has it in its key."""
        columns = list(source.spec["columns"])
        for table in self._manifest["tables"].values():
            if table["source"] in (input_name, None):
                columns = _required_like(columns, {each["name"]: each for each in table["columns"]}, table["key"])
        return columns


def _with_summary(source: Source) -> Iterator[Block]:
    """The file's blocks, followed by any summary row that does not add up, marked as a bad row."""
    yield from blocks_of(source)
    if summary := source.summary:
        yield replace(summary.block, flaws={0: Flaw(summary.reason(source), None)})


def _identifiers(columns: Sequence[Column], values: Sequence[pa.Array]) -> Iterator[tuple[str, pa.Array]]:
    for column, array in zip(columns, values, strict=True):
        if "identifies" in column:
            yield column["identifies"], array
        elif kinds_in([column]):
            yield from _identifiers(column["fields"], array.flatten())


def _required_like(columns: Sequence[Column], others: Mapping[str, Column], key: Sequence[str] = ()) -> list[Column]:
    strict = []
    for column in columns:
        other = others.get(column["name"], column)
        fields = _required_like(column.get("fields", []), {each["name"]: each for each in other.get("fields", [])})
        is_required = column.get("personal") and (column["name"] in key or other["mode"] == "REQUIRED")
        strict.append(column | {"fields": fields, "mode": "REQUIRED" if is_required else column["mode"]})
    return strict
