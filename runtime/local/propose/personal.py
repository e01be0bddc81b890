"""Finds the columns of emails, phone numbers and tax ids, and makes up values to stand in their place."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lakeform.common.personal import HIDDEN, leaves
from local.propose.names import words_of

EMAIL = r"[^\s@,;<>\"]+@[^\s@,;<>\"]+\.[^\W\d]{2,}"
# By its values alone, a column is personal only where they could be nothing else.
PLAINLY_PERSONAL = re.compile(
    rf"(.*[\s<,;])?{EMAIL}([\s>,;].*)?|\+\d{{1,3}}[ ()-]*\d(?:[ ()-]*\d){{7,12}}|\(\d{{2,3}}\) ?\d{{3,5}}[- ]\d{{4}}"
    r"|\d{3}\.\d{3}\.\d{3}-\d{2}|\d{3}-\d{2}-\d{4}|\d{3}-\d{3}-\d{4}"
)
COULD_BE_PERSONAL = re.compile(r".*@.*|(\D{0,3}\d){7,}.*")
HEADING = re.compile(
    r"(^|_)(e_?mail|(tele|cell_?|mobile_?)?phone|tel|telefone|telefono|fone|celular|mobile|whatsapp|fax"
    r"|cpf|ssn|nif|tin|tax_?(id|number)|social_security)"
    r"(_?(s|address|number|no|nr|\d+|cliente|contato|comercial|residencial|home|work|cnpj))*$"
)
SHORTEST = 5
"""Shorter values are not replaced: they identify nobody, and may well appear in other columns too."""
ROWS_JUDGED = 5_000


def is_named_personal(column: Any, path: str) -> bool:
    name = "_".join(words_of(path.rpartition(".")[2]))
    return column["type"] in ("STRING", "INTEGER") and bool(HEADING.search(name))


def mark_personal(columns: Sequence[Any], typed: Sequence[Path]) -> list[str]:
    """Marks the personal columns in `columns`, and returns their paths."""
    marked = []
    for path, column in leaves(columns):
        if column["type"] not in ("STRING", "INTEGER"):
            continue
        values = set(first_values(typed, path, shortest=1))
        sign = COULD_BE_PERSONAL if is_named_personal(column, path) else PLAINLY_PERSONAL
        fitting = sum(bool(sign.fullmatch(value)) for value in values)
        if 2 * fitting >= len(values) and (values or sign is COULD_BE_PERSONAL):
            column["personal"] = True
            marked.append(path)
    return marked


def note_on(marked: Sequence[str]) -> str:
    return f"marked personal(): {', '.join(marked)}. Check these columns, and mark any names and addresses yourself"


def first_values(typed: Sequence[Path], path: str, shortest: int = SHORTEST) -> Iterator[str]:
    name, *fields = path.split(".")
    for file in typed:
        rows = next(pq.ParquetFile(file).iter_batches(ROWS_JUDGED, columns=[name]), None)
        texts = (str(value).strip() for value in _inner(rows.column(0), fields).to_pylist()) if rows else ()
        yield from (text for text in texts if len(text) >= shortest)


def _inner(values: pa.Array, fields: Sequence[str]) -> pa.Array:
    values = values.drop_null()
    if pa.types.is_list(values.type):
        return _inner(values.flatten(), fields)
    return _inner(values.field(fields[0]), fields[1:]) if fields else values


class MadeUp:
    """Made-up replacements for personal values. Equal values get equal replacements, so keys and joins still work."""

    def __init__(self) -> None:
        self.by_value: dict[str, str] = {}

    def add(self, values: Iterable[str]) -> None:
        for value in values:
            self.by_value.setdefault(value, _like(value, len(self.by_value) + 1))

    def swapped(self, value: Any) -> Any:
        """The value with any personal value replaced, in the same type."""
        if isinstance(value, dict):
            return {key: self.swapped(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self.swapped, value))
        text = f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value).strip()
        return type(value)(self.by_value[text]) if text in self.by_value else value

    def in_note(self, note: str) -> str:
        """Replaces the personal values in a note, which may also quote a part of an email address."""
        return re.sub(r"[^\s'\"]+@[^\s'\"]*", HIDDEN, self.in_text(note)) if self.by_value else note

    def in_text(self, text: str) -> str:
        """Replaces the personal values in delimited text, which may be decoded as Latin-1 and has doubled quotes."""
        spellings: dict[str, str] = {}
        for value, made_up in self.by_value.items():
            for each in (value, value.replace('"', '""')):
                forms = (each.encode(encoding, "replace").decode("latin-1") for encoding in ("utf-8", "cp1252"))
                spellings |= dict.fromkeys([each, *forms], made_up)
        if not spellings:
            return text
        known = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
        return re.sub(rf"(?<![\w.@])(?:{known})(?![\w@])", lambda found: spellings[found[0]], text)


def _like(value: str, number: int) -> str:
    if "@" in value:
        return f"person{number}@example.org"
    places = len(re.findall(r"\d", value))
    if places < SHORTEST:
        return f"hidden {number}"
    # No phone number or tax id starts with a 1 and then zeros.
    digits = iter(str(10 ** (places - 1) + number))
    return re.sub(r"\d", lambda _: next(digits), re.sub(r"[^\W\d]", "x", value.replace('"', "")))
