"""Serves `lakeform test`: splits the CSV files that are its arguments into cells, and prints them as JSON.

The pipelines' reader does not suit expected files: it drops empty rows, repeated headers and rows of totals, and reads
`""` as null. Here every row counts, an empty cell is null, and `""` is empty text.
"""

import codecs
import io
import json
import re
import sys
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv


def text_of(content: bytes) -> str:
    """Decodes the encodings that spreadsheets save: UTF-16, UTF-8 and Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def cells_of(text: str) -> dict[str, Any]:
    """Returns the separator and the rows. The first row is the header."""
    if not text.strip():
        return {"separator": ",", "rows": []}
    text = text.lstrip("\r\n")
    header = text.splitlines()[0]
    # A column name never contains a separator.
    separators = re.findall(r"[,;\t]", header)
    separator = separators[0] if separators else ","
    content = (text if text.endswith(("\n", "\r")) else f"{text}\n").encode()
    table = csv.read_csv(
        io.BytesIO(content),
        # With one block and one thread, a cell may be of any length and an error names its row.
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(content) + 1),
        # In a file of one column, an empty line is the only way to write null.
        csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=bool(separators)),
        csv.ConvertOptions(
            column_types={f"f{at}": pa.string() for at in range(len(separators) + 1)},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return {"separator": separator, "rows": list(zip(*(column.to_pylist() for column in table.columns), strict=True))}


def outcome_of(path: str) -> dict[str, Any]:
    try:
        return cells_of(text_of(Path(path).read_bytes()))
    except (pa.ArrowInvalid, OSError) as error:
        return {"error": str(error).removeprefix("CSV parse error: ").splitlines()[0]}


if __name__ == "__main__":
    print(json.dumps([outcome_of(path) for path in sys.argv[1:]]))
