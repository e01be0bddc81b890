"""Decodes a file to UTF-8 in one pass, and names the real format of a file that is not text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lakeform.common.faults import Unreadable
from lakeform.common.personal import discreet
from lakeform.readers.code_pages import extends_ascii, name_of, page_named, page_of_locale
from lakeform.readers.misreading import WORD, EncodingChecker, Misreading
from lakeform.readers.source import Source

CHUNK_BYTES = 1 << 22

# A file's first bytes, what a message calls such a file, and the input format that reads it.
SIGNATURES = [
    (rb"PK\x03\x04", "an Excel workbook or another zip file", "excel"),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", "excel"),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", "parquet"),
    (rb"SQLite format 3\x00", "a SQLite database", "sqlite"),
    (rb"%PDF-", "a PDF", None),
    (rb"\x1f\x8b", "a gzip file", None),
]
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# A UTF-8 accent or quote beside a lower-case letter, as Windows-1252 shows it: the sign of mixed encodings.
# Each pattern starts with a literal character, which makes the search many times faster.
MISREAD_UTF8 = [re.compile("Ã[\xa1-\xbf](?:(?<=[a-z]..)|[a-z])"), re.compile("â€[\x80-\u2122]")]


class WrongEncoding(Unreadable):
    def __init__(self, reason: str, likely: str) -> None:
        super().__init__(reason)
        self.likely = likely


def kind_of(head: bytes) -> str | None:
    return next((kind for signature, kind, _ in SIGNATURES if re.match(signature, head)), None)


def markup_in(head: bytes) -> str | None:
    """The reason to refuse a file that is HTML or XML, as many sites' "Excel" downloads are. Otherwise None."""
    text = head.decode(marked_encoding(head) or "latin-1", "replace").lstrip().lower()
    if not re.match(r"<(\?xml|!doctype|!--|html|head|body|meta|table|style|div|workbook)\b|mime-version:", text):
        return None
    is_xml = text.startswith(("<?xml", "<workbook")) and "<html" not in text
    what = "XML, such as Excel 2003 writes" if is_xml else "an HTML page"
    return f"is {what}, whatever its name says. Open it in a spreadsheet program, and save it as .xlsx or CSV"


def wrong_kind(expected: str, found: str | None) -> Unreadable:
    return Unreadable(f"is not {expected}, but {found}" if found else f"is not {expected}")


def marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark or by UTF-16's pattern of zero bytes, if there is either."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:200]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def utf8_chunks(source: Source) -> Iterator[bytes]:
    """The file as UTF-8, in chunks that may end anywhere but within a character.

    A file that is evidently Unicode is read as Unicode whatever `encoding` says, since an input may get both kinds.
    ASCII reads the same in UTF-8 and in the legacy code pages, so the choice waits for the first non-ASCII byte.
    """
    declared = page_named(source.spec["encoding"]) if "encoding" in source.spec else None
    with source.path.open("rb") as stream:
        chunk = stream.read(CHUNK_BYTES)
        if kind := kind_of(chunk):
            raise wrong_kind("text", kind)
        encoding = marked_encoding(chunk)
        if encoding is None and declared and not extends_ascii(declared):
            encoding = declared
        while chunk and encoding is None and chunk.isascii():
            yield _checked(chunk)
            chunk = stream.read(CHUNK_BYTES)
        if not chunk:
            return
        following = stream.read(CHUNK_BYTES)
        # The chunk may end in the very byte that decides, so look a little further.
        if encoding is None and _is_utf8(chunk + following[:8], final=len(following) < 8):
            encoding = "utf-8"
        quoted = partial(discreet, source.spec["columns"])
        if encoding is None and not declared:
            encoding = page_of_locale(source.locale["tag"])
            word = quoted(_first_accented_word(chunk).decode(encoding, "replace"))
            source.notes.append(f"read as {name_of(encoding).capitalize()}, which gives {word!r}")
        decoder = Decoder(encoding or str(declared), bool(declared), quoted)
        while chunk:
            yield _checked(decoder.as_utf8(chunk, final=not following))
            chunk, following = following, stream.read(CHUNK_BYTES)


class Decoder:
    def __init__(self, page: str, is_declared: bool, quoted: Callable[[str], str]) -> None:
        self.page, self.name, self.quoted = page, name_of(page).removesuffix("-sig"), quoted
        self.decoder = codecs.getincrementaldecoder(page)()
        self.checker = None if page.startswith("utf") else EncodingChecker(page, is_declared)
        self.held = b""
        """The previous chunk's unfinished line, kept so that the checker never sees half of a word."""

    def as_utf8(self, chunk: bytes, final: bool) -> bytes:
        if self.checker:
            end = len(chunk) if final else chunk.rfind(b"\n") + 1 or len(chunk)
            found, self.held = self.checker.check(self.held + chunk[:end]), chunk[end:]
            if found:
                raise self._refusal(found)
        unfinished = self.decoder.getstate()[0]
        try:
            text = self.decoder.decode(chunk, final)
        except UnicodeDecodeError as error:
            near = self.quoted(error.object[max(0, error.start - 20) : error.end + 10].decode(self.page, "replace"))
            advice = "; if it is in another code page, set encoding on the input" if self.checker else ""
            raise Unreadable(f"is damaged or mixes encodings: it is not {self.name} at {near!r}{advice}") from None
        except UnicodeError:
            raise Unreadable(f"is not {self.name}, the encoding that the input declares") from None
        if self.page == "utf-8":
            return (unfinished + chunk)[: len(unfinished) + len(chunk) - len(self.decoder.getstate()[0])]
        # ISO 8859 has control characters at the bytes where Windows' code pages have letters.
        if self.page.startswith("iso8859") and (control := re.search("[\x80-\x9f]", text)):
            near = self.quoted(text[max(0, control.start() - 20) : control.end() + 10])
            raise Unreadable(
                f"is not in {self.name}, which gives {near!r};"
                ' set encoding on the input to a Windows code page, such as "windows-1250"'
            )
        for pattern in MISREAD_UTF8 if self.page == "cp1252" else ():
            if mixed := pattern.search(text):
                raise self._mixes("utf-8", self.quoted(text[max(0, mixed.start() - 20) : mixed.end() + 10]))
        return text.encode(errors="replace")

    def _refusal(self, found: Misreading) -> Unreadable:
        wrong, right = (self.quoted(found.word.decode(page, "replace")) for page in (self.page, found.likely_page))
        if found.is_stray or found.likely_page == "utf-8":
            return self._mixes(found.likely_page, wrong)
        likely = name_of(found.likely_page)
        return WrongEncoding(
            f"is not in {self.name}, which gives {wrong!r}."
            f' If that should be {right!r}, set the input\'s encoding: "{likely}"',
            likely,
        )

    def _mixes(self, other: str, near: str) -> Unreadable:
        advice = "" if other == "utf-8" else f'. If the text is right, set encoding: "{self.name}" on the input'
        return Unreadable(
            f"mixes the encodings {name_of(other)} and {self.name}, as at {near!r}; save the file as UTF-8{advice}"
        )


def _is_utf8(chunk: bytes, final: bool) -> bool:
    try:
        codecs.utf_8_decode(chunk, "strict", final)
    except UnicodeDecodeError:
        return False
    return True


def _first_accented_word(chunk: bytes) -> bytes:
    at = int((np.frombuffer(chunk, np.uint8) > 127).argmax())
    return next(word[0] for word in WORD.finditer(chunk, max(0, at - 15), at + 16) if not word[0].isascii())


def _checked(chunk: bytes) -> bytes:
    if b"\0" in chunk:
        raise Unreadable("is not text: it holds zero bytes")
    return chunk
