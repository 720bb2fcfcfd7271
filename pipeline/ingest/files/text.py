"""An input file, and its lines as text. All decoding happens here."""

import codecs
import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path
from typing import IO

from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.ingest.files import limits
from pipeline.ingest.files.unpack import Container, container, truncated, unpacked

Line = tuple[int, str]  # its number, from 1, and its text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Windows-1252 agrees with Latin-1 on every printable character.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_CHUNK = 1 << 18


@dataclass
class InputFile:
    """A file on this machine, perhaps compressed, with how to read it and what was noticed."""

    path: Path
    name: str  # for messages
    sha256: str
    part: str | None = None  # a workbook's sheet, or a layer of an h5ad file
    encoding: str | None = None
    notices: list[Notice] = field(default_factory=list)  # gathered while it is read

    def warn(self, code: Code, text: str, samples: tuple[str, ...] = ()) -> None:
        if (notice := Notice(code, text, samples)) not in self.notices:
            self.notices.append(notice)

    def container(self) -> Container:
        with unpacked(self.path, self.name) as stream:
            return container(stream.peek(), self.name)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes, for the formats that are not read from front to back."""
        with unpacked(self.path, self.name) as stream:
            if stream.seekable():
                yield stream
                return
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy

    def lines(self) -> Iterator[Line]:
        """The lines that are not blank. A carriage return within one becomes a space."""
        return chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[Line]]:
        with unpacked(self.path, self.name) as stream:
            encoding = self._encoding(stream.peek())
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            text = io.TextIOWrapper(stream, encoding, errors, newline="")
            try:
                yield from self._split(text)
            except UnicodeError as error:
                raise InputError(
                    f"{self.name} is not valid {encoding} text, or is truncated. "
                    "Save it as UTF-8, or name its code page with --encoding."
                ) from error

    def _encoding(self, head: bytes) -> str:
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        start = head[:400]
        for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            # Without a mark, UTF-16 shows by high bytes that are zero and low ones that are not.
            high_are_zero = high_bytes.count(0) > 0.7 * len(high_bytes) > 0
            if high_are_zero and start.count(0) < 0.6 * len(start):
                return encoding
        if b"\0" in start:
            raise InputError(f"{self.name} is a binary file, not a table or a GEO file.")
        # One option serves all of a source's files, and valid UTF-8 is hardly ever anything else.
        if self.encoding and not head.isascii() and _is_utf8(head):
            return "utf-8"
        return self.encoding or "utf-8"

    def _split(self, text: IO[str]) -> Iterator[list[Line]]:
        chunk = text.read(_CHUNK).removeprefix("\ufeff")
        newline = _newline(chunk)
        number, unfinished = 1, []
        while chunk:
            if "\0" in chunk:  # what an interrupted copy leaves
                raise truncated(self.name, f"it has zero bytes after line {number}")
            last = chunk.rfind(newline)
            unfinished.append(chunk[: last + 1] if last >= 0 else chunk)
            if sum(map(len, unfinished)) > limits.LINE_CHARACTERS + _CHUNK:
                raise InputError(
                    f"{self.name}, line {number}, is longer than the limit of "
                    f"{limits.LINE_CHARACTERS:,} characters."
                )
            if last >= 0:
                passage, unfinished = "".join(unfinished), [chunk[last + 1 :]]
                yield self._numbered_lines(passage, newline, number)
                number += passage.count(newline)
            chunk = text.read(_CHUNK)
        yield self._numbered_lines("".join(unfinished).rstrip("\x1a"), newline, number)

    def _numbered_lines(self, passage: str, newline: str, first: int) -> list[Line]:
        if passage.isspace():
            return []
        if not passage.isascii() and _STRAY_BYTE.search(passage):
            passage = passage.translate(_WESTERN)
            self.warn(
                Code.ENCODING,
                f"{self.name} is not UTF-8, and was read as Western European (Windows-1252). "
                "If its letters look wrong, name the code page with --encoding.",
            )
        other = "\r" if newline == "\n" else "\n"
        if other in passage:
            passage = passage.replace("\r\n", newline).replace(other, " ")
        texts = passage.split(newline)
        return list(compress(enumerate(texts, first), map(str.strip, texts)))


def _newline(start: str) -> str:
    """A carriage return ends lines only in the files of old Macintosh programs."""
    first = re.search(r"\r*\n|\r", start)
    return (
        "\r" if first and first[0] == "\r" and start.count("\r") > 2 * start.count("\n") else "\n"
    )


def _is_utf8(head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True
