"""From a file's bytes to lines of text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.records.formats import refuse_known_format

BLOCK_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\0\x1a\ufeff\u200b-\u200f\u202a-\u202e]")
_MARKUP = re.compile(r"\s*<[?!a-zA-Z]")
_MOST_COLUMNS = 512


class TextFile:
    """A file, a gzipped file or a pipe, read once: in pieces, or in blocks of whole lines."""

    def __init__(self, file: io.BufferedReader, path: Path) -> None:
        self._path = path
        self._file = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        self._start = self._read()
        self._is_at_end = False
        self.encoding = _find_encoding(self._start)
        text = self._start.decode(self.encoding, "replace")
        is_text = len(_CONTROL.findall(text)) <= 0.02 * len(text)
        refuse_known_format(path, self._start, is_text and "\0" not in text)
        self.head = _INVISIBLE.sub("", text)  # the first block
        if not self.head.strip():
            raise InputError(f"{path} is empty")
        if not is_text and path.suffix.lower() == ".dat":
            raise InputError(f"{path} is not text; if it is WFDB, {path.stem}.hea is missing")
        if not is_text:
            raise InputError(f"{path} is not text, nor of a known format: export it as CSV or EDF")
        if _MARKUP.match(self.head) and not re.search(r"([\r\n]+[-\d].{0,200}){3}", self.head):
            raise InputError(f"{path} is XML or HTML: export the samples as CSV")

    def pieces(self) -> Iterator[str]:
        """The text, cut anywhere."""
        characters = codecs.getincrementaldecoder(self.encoding)("replace")
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        content = self._start
        while content:
            following = self._read()
            self._is_at_end = not following
            text = decoder.decode(content, final=self._is_at_end)
            if not text.isascii() or any(mark in text for mark in "\0\x1a\x1b"):
                text = _INVISIBLE.sub("", text)
            yield text
            content = following

    def blocks(self) -> Iterator[list[str]]:
        row_separator, rest = self._find_row_separator(self.head), ""
        for piece in self.pieces():
            text = row_separator.sub("\n", rest + piece) if row_separator else rest + piece
            *lines, rest = text.split("\n")
            if len(rest) > BLOCK_BYTES:
                raise InputError(f"{self._path} has a line of over {BLOCK_BYTES} characters")
            if self._is_at_end and rest:
                lines.append(rest)
            if lines:
                yield lines

    def _read(self) -> bytes:
        try:
            return self._file.read(BLOCK_BYTES)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self._path} is truncated or damaged ({error})") from error

    def _find_row_separator(self, text: str) -> re.Pattern[str] | None:
        """What stands between the samples, if they are all on one line."""
        lines = [line for line in text.splitlines() if len(line) > 2 * _MOST_COLUMNS]
        for separator in (r"; *", r"\t", r", +", r" +", r","):
            wide = [
                line
                for line in lines
                if len(re.findall(rf"\d{separator}[-+\d]", line[:50_000])) > _MOST_COLUMNS
            ]
            if len(wide) > 1:
                raise InputError(
                    f"{self._path} has its samples along several rows: save one signal a column"
                )
            if wide:
                return re.compile(separator)
        return None


def _find_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = (start[parity:4096:2].count(0) / len(start[:4096] or b" ") for parity in (0, 1))
    if max(even, odd) > 0.3 and min(even, odd) < 0.05:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    try:
        codecs.getincrementaldecoder("UTF-8")().decode(start)
    except UnicodeDecodeError:
        return "Windows-1252"  # digits are the same in every code page, so only names can suffer
    return "UTF-8"
