"""What all passes over a file share, whether they load the file or clean it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lakeform.common.manifest_types import Column
from lakeform.readers.headings import candidates
from lakeform.readers.source import Block, ReadAgain, Source
from lakeform.readers.values.arrays import Failure
from lakeform.readers.values.column import Fields

T = TypeVar("T")


def until_settled(source: Source, one_pass: Callable[[Source], T]) -> T:
    """Runs a pass over the file, and repeats it with the new hints for as long as it raises ReadAgain."""
    while True:
        try:
            return one_pass(replace(source, notes=[], doubts=[]))
        except ReadAgain as again:
            source = replace(source, hints={**source.hints, **again.hints})


def fields_of(source: Source, columns: Sequence[Column]) -> Fields:
    nulls = None if source.pulled else source.spec["nulls"]
    return Fields(columns, source.locale, nulls, source.hints.get("styles", source.styles))


def typed(fields: Fields, source: Source, records: pa.RecordBatch) -> tuple[list[pa.Array], list[Failure]]:
    fields.may_vary = source.headings_vary
    return fields.read(records.schema.names, records.columns, len(records))


def settle_styles(fields: Fields, source: Source) -> None:
    """Raises ReadAgain if a whole column shows another decimal mark or date order than it was read with."""
    voting = [reader for reader in fields.all_readers() if not reader.is_exact]
    styles = {reader.path: source.styles.get(reader.path, reader.vote.verdict) for reader in voting}
    if any(reader.vote.in_use not in (None, styles[reader.path]) for reader in voting):
        raise ReadAgain({"styles": styles})


def numbers_of(block: Block, before: int) -> np.ndarray:
    """The record numbers of the block's rows, given how many records came before the block."""
    return np.arange(before + 1, before + len(block) + 1) if block.numbers is None else block.numbers


def with_folder_values(records: pa.RecordBatch, source: Source, values: Mapping[str, str | None]) -> pa.RecordBatch:
    """Adds the values of `key=value` folders, for the declared columns that the file itself lacks."""
    columns = source.spec["columns"]
    for key, value in values.items():
        own, given = candidates(records.schema.names, columns), candidates([key], columns)
        if any(in_folder and not in_file for in_file, in_folder in zip(own, given, strict=True)):
            records = records.append_column(key, pa.repeat(pa.scalar(value, pa.string()), len(records)))
    return records
