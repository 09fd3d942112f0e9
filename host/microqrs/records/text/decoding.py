"""From a file's bytes to lines of text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from microqrs.common.errors import InputError

BLOCK_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive: save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"%PDF": "a PDF, which holds only a picture of the ECG: export the samples as CSV",
    b"MATLAB": "a MATLAB file: save the signal as CSV",
    b"\x89HDF": "an HDF5 file: save the signal as CSV",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\0\x1a\ufeff\u200b-\u200f\u202a-\u202e]")
_MARKUP = re.compile(r'\ufeff?\s*((\[\s*)?\{\s*"|<[?!a-zA-Z])')
# Rows below a header in JSON, or an object a line, which reads as labelled values.
_DATA_LINES = re.compile(r"([\r\n]+([-\d][^\r\n]{0,200}|\{[^\r\n\[{]{1,200}\})(?=[\r\n])){2}")
_MOST_COLUMNS = 512


class TextFile:
    """A file, a gzipped file or a pipe, read once in blocks of whole lines."""

    def __init__(self, file: io.BufferedReader, path: Path) -> None:
        self._path = path
        self._file = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        self._start = self._read()
        for signature, what in _OTHER_FORMATS.items():
            if self._start.startswith(signature):
                raise InputError(f"{path} is {what}")
        self.encoding = _find_encoding(self._start)
        text = self._start.decode(self.encoding, "replace")
        if not _INVISIBLE.sub("", text).strip():
            raise InputError(f"{path} is empty")
        if len(_CONTROL.findall(text)) > 0.02 * len(text):
            raise InputError(
                f"{path} is not text, EDF, BDF, WAV or NumPy; "
                f"if it is a WFDB signal file, {path.stem}.hea is missing"
            )
        if _MARKUP.match(text) and not _DATA_LINES.search(text):
            raise InputError(f"{path} is JSON, XML or HTML: export the samples as CSV")
        self._row_separator = self._find_row_separator(text)

    def blocks(self) -> Iterator[list[str]]:
        characters = codecs.getincrementaldecoder(self.encoding)("replace")
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        content, rest = self._start, ""
        while content:
            text = rest + decoder.decode(content)
            if not text.isascii() or any(mark in text for mark in "\0\x1a\x1b"):
                text = _INVISIBLE.sub("", text)
            if self._row_separator:
                text = self._row_separator.sub("\n", text)
            *lines, rest = text.split("\n")
            if len(rest) > BLOCK_BYTES:
                raise InputError(f"{self._path} has a line of over {BLOCK_BYTES} characters")
            content = self._read()
            if not content and (rest := rest + decoder.decode(b"", final=True).rstrip("\n")):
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
