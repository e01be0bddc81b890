"""A reader function for each file format. Code outside this package does not depend on the format."""

from __future__ import annotations

from collections.abc import Iterator

from lakeform.readers.formats.cleaned_copy import read_copy
from lakeform.readers.formats.delimited import read_delimited
from lakeform.readers.formats.excel import read_excel
from lakeform.readers.formats.json import read_json
from lakeform.readers.formats.parquet import read_parquet
from lakeform.readers.formats.pulled import read_pulled
from lakeform.readers.formats.sqlite import read_sqlite
from lakeform.readers.source import Block, Format, Source

FORMATS: dict[str, Format] = {
    "csv": read_delimited,
    "excel": read_excel,
    "json": read_json,
    "parquet": read_parquet,
    "pulled": read_pulled,
    "sqlite": read_sqlite,
}


def blocks_of(source: Source) -> Iterator[Block]:
    return read_copy(source) if source.copy else FORMATS[source.spec["format"]](source)
